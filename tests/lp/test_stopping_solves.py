"""A deadline or Ctrl-C ends a solve that is under way, and HiGHS leaves no thread behind."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

import specc
from specc.lp.highs import model as highs_model
from specc.lp.mip.highs import run_highs
from specc.lp.stop import OutOfTime, Stop

USE = np.floor(500 + 499 * np.sin(7.3 * np.outer(range(1, 9), range(1, 81)) + np.arange(1, 81) ** 2))
GAIN = np.floor(USE.sum(axis=0) / 8 + 250 + 250 * np.sin(3.1 * np.arange(1, 81) ** 2))
KNAPSACK = {
    "stages": 1,
    "sets": {"p": "1..80", "r": "1..8"},
    "parameters": {"use[r, p]": USE.tolist(), "gain[p]": GAIN.tolist()},
    "variables": {"go[p]": {"type": "binary"}},
    "constraints": {"limit[k in r]": "sum(use[k, i] * go[i] for i in p) <= 10000"},
    "maximize": "sum(gain[i] * go[i] for i in p)",
}


def market_split():
    """A MIP that branch and bound needs days for (Cornuéjols and Dawande, 1999)."""
    weights = np.random.default_rng(0).integers(100, size=(6, 50)).astype(float)
    halves, ones = weights.sum(axis=1) // 2, np.ones(50)
    return run_highs(ones, (0 * ones, ones), csr_array(weights), (halves, halves), np.arange(50))


def test_a_deadline_ends_a_running_mip():
    with pytest.raises(OutOfTime), Stop(time.perf_counter() + 0.1):
        market_split()


def test_ctrl_c_seen_by_another_thread_ends_a_running_mip():
    stop = Stop()
    threading.Timer(0.1, setattr, [stop, "interrupted", True]).start()
    with pytest.raises(KeyboardInterrupt), stop:
        market_split()


def test_a_search_that_runs_out_of_time_keeps_a_valid_bound():
    relaxed = -linprog(-GAIN, USE, np.full(8, 1e4), bounds=(0, 1), method="highs")["fun"]
    order = np.argsort(-GAIN / USE.sum(axis=0))
    greedy = GAIN[order][(USE[:, order].cumsum(axis=1) <= 1e4).all(axis=0)].sum()
    with Stop(search_deadline=time.perf_counter() + 0.3):
        policy = specc.solve(KNAPSACK, iterations=1, lp="highs")
    assert greedy <= policy.bound <= relaxed + 1e-6
    assert policy.status != "optimal"


def test_large_lps_give_the_same_answer_in_a_thread_that_can_be_left(monkeypatch):
    monkeypatch.setattr(highs_model, "MOST_BRIEF_ENTRIES", 0)
    relaxed = KNAPSACK | {"variables": {"go[p]": {"upper": 1}}}
    best = -linprog(-GAIN, USE, np.full(8, 1e4), bounds=(0, 1))["fun"]
    assert specc.solve(relaxed, lp="highs").bound == pytest.approx(best)


def test_wide_integers_reach_their_optimum():
    """Under a feasibility tolerance of 1e-8, HiGHS never ends here."""
    rows = [[-1.4, -0.9, -1.4, 4.2, 4.8, 0, 0, -2.2], [-0.1, 0.8, 2.5, 1.3, 0, -1.6, 3.2, 0]]
    spec = {
        "stages": 1,
        "sets": {"item": "1..8", "row": "1..2"},
        "parameters": {
            "a[row, item]": rows,
            "b[row]": [5.4, 9.1],
            "cost[item]": [36, 39, 31, 55, 55, 13, 36, 38],
        },
        "variables": {"x[item]": {"type": "integer", "upper": 1e9}},
        "constraints": {"equal[k in row]": "sum(a[k, i] * x[i] for i in item) == b[k]"},
        "minimize": "sum(cost[i] * x[i] for i in item)",
    }
    assert specc.solve(spec, lp="highs", time_limit=60).bound == pytest.approx(252)


FORKING = """
import os, highspy, specc
spec = {"stages": 2, "variables": {"x": {"type": "integer", "lower": 0.5}}, "minimize": "x"}
specc.solve(spec, lp="highs")
if not os.fork():
    os._exit(round(specc.solve(spec, lp="highs").bound))
print(os.waitstatus_to_exitcode(os.wait()[1]))
highs = highspy.Highs()
highs.silent()
highs.setOptionValue("threads", 2)
print(highs.run().name)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_process_may_fork_after_a_solve():
    """HiGHS refuses a run with two threads once its pool has another size."""
    printed = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, text=True, timeout=120)
    assert printed.stdout.split() == ["2", "kError"], printed.stderr
