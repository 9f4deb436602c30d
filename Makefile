PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint compiled

demo: .venv/installed
	$(BIN)/specc solve specs/hydrothermal/hydrothermal.yaml --time-limit 10

test: compiled
	$(BIN)/pytest -q -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The bytecode and the LP solver are compiled once here, and not by each of the tests' processes.
compiled: .venv/installed-dev
	$(BIN)/python -m compileall -q specc
	$(BIN)/specc solve specs/reservoir.yaml --lp simplex --iterations 0 --gap 0 > /dev/null

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable ".[dev,mpi]"
	touch $@
