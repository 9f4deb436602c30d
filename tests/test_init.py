"""`specc init` gives a spec that solves, and harms no file."""

import json
import shlex
from pathlib import Path

import pytest

import specc
from specc.cli import main
from tests import oracle


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("careful", [False, True])
def test_the_spec_reaches_its_optimum_without_a_compilation(careful):
    spec = specc.init()
    if careful:
        spec.write_text(spec.read_text().replace("# risk:", "risk:"))
    assert ("risk" in specc.compile(spec)._compiled.document) == careful
    policy = specc.solve(spec)
    assert (policy.status, policy.warnings) == ("optimal", ())
    assert policy.bound == pytest.approx(oracle.optimum(oracle.load(spec)), rel=2e-6)
    assert not any(graph.compiled for graph in policy._graphs.values())


@pytest.mark.parametrize("folder", [[], ["new/my dam"]])
def test_the_next_command_runs_as_it_is_told(folder, capsys):
    assert main(["init", *folder]) == 0
    told = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert told[0] == "specc"
    assert main(told[1:]) == 0
    assert specc.load(Path(*folder, "model.policy")).status == "optimal"


def test_the_comments_lead_to_the_fitted_process():
    comments = [line.lstrip("# ") for line in specc.init().read_text().splitlines()]
    (fit,) = (line for line in comments if line.startswith("specc fit"))
    (extends,) = (line for line in comments if line.startswith("extends:"))
    assert main(fit.split()[1:]) == 0
    Path("plan.yaml").write_text(extends)
    found = specc.check("plan.yaml")
    assert (found.state[1], found.outcomes[1], found.warnings) == (["volume", "inflow"], 25, [])


@pytest.mark.parametrize("name", ["model.yaml", "inflow.csv"])
def test_a_users_file_stops_everything(name, capsys):
    Path(name).write_text("mine")
    assert main(["init"]) == 2
    assert f"would replace {name}" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {name: "mine"}


def test_a_link_is_not_written_through():
    Path("model.yaml").symlink_to("elsewhere.yaml")
    with pytest.raises(specc.InputError, match="would replace"):
        specc.init()
    assert not Path("elsewhere.yaml").exists()


def test_a_second_run_restores_what_is_missing(capsys):
    specc.init()
    Path("inflow.csv").unlink()
    assert main(["init", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"output": "model.yaml"}
    assert Path("inflow.csv").is_file()


def test_a_file_is_no_folder():
    Path("notes").write_text("mine")
    with pytest.raises(specc.InputError, match="notes: cannot use this as a folder"):
        specc.init("notes")
