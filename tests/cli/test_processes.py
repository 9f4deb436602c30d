"""Real processes: signals, kills, a terminal, and MPI ranks."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import specc
from tests.shared import CASES, ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these need POSIX signals")

SPEC = CASES / "regimes.yaml"
SPECC = [sys.executable, "-m", "specc"]
SAVING_OFTEN = "import sys, specc.cli, specc.api.solving as s; s.CHECKPOINT_SECONDS = 0; "
ENDLESS = ["solve", SPEC, "--gap", "0", "--time-limit", "100", "--lp", "highs", "--json"]
MPIEXEC = Path(sys.executable).with_name("mpiexec")
needs_mpi = pytest.mark.skipif(not MPIEXEC.exists(), reason="the extra `mpi` is not installed")


def script(setup):
    return [sys.executable, "-c", f"{SAVING_OFTEN}\n{setup}\nsys.exit(specc.cli.main())"]


@contextlib.contextmanager
def training(*command):
    """A process that has done four iterations."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.startswith("iteration     4") for line in process.stderr)
            yield process
        finally:
            process.terminate()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_policy_and_exits_with_130(number, tmp_path):
    with training(*SPECC, *ENDLESS, "-o", tmp_path / "policy") as process:
        process.send_signal(number)
        result = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, result["status"]) == (130, "interrupted")
    assert specc.load(tmp_path / "policy").bound == result["bound"]


def test_a_kill_amid_checkpoints_leaves_a_whole_policy(tmp_path):
    with training(*script(""), *ENDLESS, "-o", tmp_path / "policy") as process:
        process.kill()
    assert specc.load(tmp_path / "policy").iterations >= 4
    assert specc.solve(SPEC, resume=tmp_path / "policy").status == "optimal"


def test_a_terminal_gets_a_live_line():
    import pty

    ours, theirs = pty.openpty()
    command = [*SPECC, "solve", SPEC, "--gap", "0", "--iterations", "60", "--lp", "highs"]
    shown = b""
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        with contextlib.suppress(OSError):  # how a terminal tells that its other end is closed
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert b"bound" in shown and b"\x1b[2K" in shown


@needs_mpi
def test_one_two_and_four_ranks_give_the_same_policy(tmp_path):
    changes = {"stages": 16, "risk": {}}
    alone = specc.solve(SPEC, set=changes, iterations=4, forward_passes=4, lp="simplex", seed=3)
    assert alone.gap.kind == "statistical"
    for ranks in (1, 2, 4):
        options = ["--set", "stages=16", "--set", "risk={}", "--iterations", "4", "--forward-passes", "4"]
        options += ["--lp", "simplex", "--seed", "3", "--json", "-o", tmp_path / "policy"]
        command = [MPIEXEC, "-n", str(ranks), *SPECC, "solve", SPEC, *options]
        done = subprocess.run(command, capture_output=True, timeout=200, check=True)
        assert json.loads(done.stdout)["gap"] == alone.to_dict()["gap"]
        for ours, theirs in zip(
            alone._trained.cuts, specc.load(tmp_path / "policy")._trained.cuts, strict=True
        ):
            assert all(np.array_equal(a.columns, b.columns) for a, b in zip(ours, theirs, strict=True))


@needs_mpi
def test_ranks_give_the_policy_of_one_process_under_the_default_options(tmp_path):
    spec, options = ROOT / "specs" / "hydrothermal" / "hydrothermal.yaml", ["--iterations", "120"]
    alone = specc.solve(spec, set={"stages": 5}, iterations=120)
    command = [MPIEXEC, "-n", "2", *SPECC, "solve", spec, "--set", "stages=5", *options, "--threads", "2"]
    subprocess.run([*command, "-o", tmp_path / "policy"], capture_output=True, timeout=200, check=True)
    together = specc.load(tmp_path / "policy")
    assert (together.bound, together.gap) == (alone.bound, alone.gap)
    assert np.array_equal(together.cuts(2).slopes, alone.cuts(2).slopes)


@needs_mpi
@pytest.mark.parametrize(
    ("other", "words"),
    [
        (["--set", "stages=3"], "differ in their model"),
        (["--seed", "1"], "differ in their options"),
        (["--set", "stages=none"], "rank 1: "),
    ],
    ids=["model", "options", "an error on the second alone"],
)
def test_ranks_that_were_given_different_things_end_with_an_error(other, words, tmp_path):
    solve = [*SPECC, "solve", SPEC, "-o", tmp_path / "policy"]
    command = [MPIEXEC, "-n", "1", *solve, ":", "-n", "1", *solve, *other]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode != 0 and words in done.stderr
    assert not (tmp_path / "policy").exists()


@needs_mpi
@pytest.mark.parametrize("rank", ["0", "1"])
def test_a_rank_of_another_launcher_notices_that_it_is_alone(rank, tmp_path):
    told = os.environ | {"OMPI_COMM_WORLD_RANK": rank, "OMPI_COMM_WORLD_SIZE": "2"}
    command = [*SPECC, "solve", SPEC, "-o", tmp_path / "policy"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, env=told)
    assert done.returncode == 2 and "each finds itself alone" in done.stderr
    assert not (tmp_path / "policy").exists()


FAILING = """
import os
from specc.methods import rounds
from specc.sddp import training
def fail_later(*given, work={0}, calls=[]):
    calls.append(1)
    if os.environ["PMI_RANK"] == "{1}" and len(calls) == 4:
        {2}
    return work(*given)
{0} = fail_later
"""


@needs_mpi
@pytest.mark.parametrize(
    ("setup", "words"),
    [
        (FAILING.format("training.walk", 0, "raise OSError('broken task')"), "broken task"),
        (FAILING.format("rounds.choose_states", 1, "raise OSError('broken rank')"), "broken rank"),
        (FAILING.format("rounds.choose_states", 1, "os.kill(os.getpid(), 9)"), "signal 9"),
    ],
    ids=["in a task", "between tasks", "killed"],
)
def test_a_failing_rank_ends_the_job_and_the_checkpoint_resumes(setup, words, tmp_path):
    command = [MPIEXEC, "-n", "2", *script(setup), *ENDLESS, "-o", tmp_path / "policy"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode != 0
    assert words in done.stderr + done.stdout
    assert specc.solve(SPEC, resume=tmp_path / "policy", iterations=1).iterations >= 2


@needs_mpi
def test_ranks_tell_bad_input_once():
    command = [MPIEXEC, "-n", "2", *SPECC, "solve", SPEC, "--set", "stages=none"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("error:")) == (2, 1)


@needs_mpi
def test_a_signal_stops_all_ranks_together(tmp_path):
    with training(MPIEXEC, "-n", "2", *SPECC, *ENDLESS, "-o", tmp_path / "policy") as process:
        process.send_signal(signal.SIGTERM)
        process.communicate(timeout=60)
    assert specc.load(tmp_path / "policy").status == "interrupted"
