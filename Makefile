PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv-lowest
PYTEST_ARGS ?= -q -n 2

.PHONY: demo test test-lowest lint compiled docs

demo: .venv/installed
	$(BIN)/specc solve specs/hydrothermal/hydrothermal.yaml --gap 0.05

test: compiled
	$(BIN)/pytest $(PYTEST_ARGS)

# The tests with each dependency at the lowest version that pyproject.toml allows. Use the oldest Python too.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/specc solve specs/reservoir.yaml --lp simplex --iterations 0 --gap 0 > /dev/null
	$(LOWEST)/bin/pytest $(PYTEST_ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build

# The bytecode and the LP solver are compiled once here, and not by each of the tests' processes.
compiled: .venv/installed-dev
	$(BIN)/python -m compileall -q specc
	$(BIN)/specc solve specs/reservoir.yaml --lp simplex --iterations 0 --gap 0 > /dev/null

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable ".[dev,docs,mpi]"
	touch $@

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -n '/^dependencies = /,/^]/s/^ *"\(.*\)>=\([0-9.]*\).*",$$/\1==\2/p' pyproject.toml > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/pins.txt --editable ".[dev,mpi]"
	touch $@
