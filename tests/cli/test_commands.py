"""The command line: streams, JSON and exit codes."""

import json
import re
import subprocess
import sys

import pytest

from specc.cli import main
from tests.shared import CASES

RESERVOIR = str(CASES / "reservoir.yaml")


def test_solve_prints_one_json_object_and_progress_elsewhere(capsys):
    assert main(["solve", str(CASES / "newsvendor.yaml"), "--json"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert (result["status"], result["sense"], result["bound"]) == ("optimal", "maximize", pytest.approx(5.2))
    assert len(result["history"]) == result["iterations"]
    assert "iteration     1" in printed.err and "\x1b" not in printed.err


def test_a_limit_reached_is_success_and_what_is_not_finite_is_null(capsys):
    assert main(["solve", RESERVOIR, "--json", "--gap", "0", "--iterations", "1", "--set", "stages=2"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["first_stage"], result["gap"]["value"]) == (
        "iteration_limit",
        None,
        None,
    )


def test_a_time_limit_ends_the_run(capsys):
    assert main(["solve", RESERVOIR, "--json", "--gap", "0", "--time-limit", "0.05"]) == 0
    assert json.loads(capsys.readouterr().out)["status"] == "time_limit"


def test_check_gives_a_list_entry_per_stage(capsys):
    assert main(["check", RESERVOIR, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["state"], result["outcomes"]) == ([["volume"], ["volume"], []], [3, 3, 3])


def test_a_compiled_model_is_a_source_but_takes_no_set(tmp_path, capsys):
    model = str(tmp_path / "model")
    assert main(["compile", RESERVOIR, "-o", model]) == main(["solve", model]) == 0
    assert "8333.33" in capsys.readouterr().out
    assert main(["solve", model, "--set", "stages=2"]) == main(["simulate", model]) == 2


@pytest.mark.parametrize("spec", sorted((CASES / "refused").glob("*.yaml")), ids=lambda path: path.stem)
def test_each_refused_spec_gets_its_exit_code_and_words(spec, capsys):
    code, words = re.match(r"# exit (\d); names: (.*)", spec.read_text()).groups()
    assert main(["solve", str(spec)]) == int(code)
    printed = capsys.readouterr()
    assert printed.out == "" and "Traceback" not in printed.err
    assert [word for word in words.split(", ") if word not in printed.err] == []


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve"],
        ["solve", "no-such-file.yaml"],
        ["solve", RESERVOIR, "--iterations", "many"],
        ["solve", RESERVOIR, "--set", "stages"],
        ["solve", RESERVOIR, "--resume", RESERVOIR],
        ["solve", str(CASES)],
        ["export", RESERVOIR, "-o", "model.docx"],
        ["slove"],
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(arguments, capsys):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert printed.err and "Traceback" not in printed.err


@pytest.mark.parametrize(("arguments", "unwanted"), [(["--help"], "numpy"), (["solve", RESERVOIR], "numba")])
def test_small_jobs_do_not_load_heavy_libraries(arguments, unwanted):
    script = f"import sys, specc.cli; sys.exit(specc.cli.main({arguments!r}) or {unwanted!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
