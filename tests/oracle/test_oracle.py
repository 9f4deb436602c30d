"""The oracle against values that were found without it."""

import csv
import subprocess
import sys
from math import inf

import pytest

from tests import oracle
from tests.shared import CASES, ROOT, SHARED, needs_shared

ROWS = [
    pytest.param(row, id=f"{row['spec']} {row['set']}", marks=[needs_shared] if "/" in row["spec"] else [])
    for row in csv.DictReader((CASES / "expected.csv").read_text().splitlines())
]


@pytest.mark.parametrize("row", ROWS)
def test_the_known_optima(row):
    folder = SHARED / "cases" if "/" in row["spec"] else CASES
    spec = oracle.load(folder / row["spec"], row["set"])
    assert oracle.optimum(spec) == pytest.approx(float(row["optimum"]), rel=1e-8)


@pytest.mark.parametrize("folder", ["curves", "measures"])
def test_the_known_optima_of_what_is_not_linear(folder):
    for row in csv.DictReader((CASES / folder / "expected.csv").read_text().splitlines()):
        spec = oracle.load(CASES / folder / row["spec"], row["set"])
        assert oracle.optimum(spec) == pytest.approx(float(row["optimum"]), rel=3e-8), row


def test_infeasible_and_unbounded_specs():
    assert oracle.optimum(oracle.load(CASES / "refused/impossible.yaml")) == inf
    assert oracle.optimum(oracle.load(CASES / "refused/unbounded.yaml")) == -inf


def test_the_cost_to_go_of_the_last_reservoir_stage():
    # With 60 in store, the shortfalls are 90, 40 and 0, at a price of 150.
    spec = oracle.load(CASES / "reservoir.yaml")
    assert oracle.cost_to_go(spec, 2, {("volume", (), 2): 60}) == pytest.approx(150 * 130 / 3)


@pytest.mark.parametrize(("margin", "is_feasible"), [(0.01, True), (-0.01, False)])
def test_the_feasible_states_are_those_of_guigues(margin, is_feasible):
    past = {("inflow", (), 2): 4, ("volume", (), 2): 7 - 0.75 * 4 + margin}
    assert (oracle.cost_to_go(oracle.load(CASES / "final_level.yaml"), 2, past) < inf) == is_feasible


def test_the_state_of_guigues_figure():
    state = oracle.minimal_state(oracle.load(CASES / "lag_pattern.yaml"))
    assert [len(state[t]) - 1 for t in (4, 5, 6, 7)] == [3, 2, 2, 3]
    assert set(state[5]) == {"volume", "inflow", "inflow[t-1]"}


def test_a_cvar_constraint():
    # The worst half is 20 at 0.2 and 10 at 0.3, and (0.2 (20 - x) + 0.3 (10 - x)) / 0.5 = 6 at x = 8.
    spec = {
        "stages": 2,
        "noise": {"demand": {"values": [0, 10, 20], "probabilities": [0.4, 0.4, 0.2]}},
        "variables": {"stock": {"where": "t == 1"}},
        "constraints": {"service": {"holds": "cvar(demand - stock[1], 0.5) <= 6", "where": "t == 2"}},
        "minimize": "stock",
    }
    assert oracle.optimum(spec) == pytest.approx(8)


def test_the_oracle_imports_nothing_of_specc():
    code = "import sys, tests.oracle; sys.exit('specc' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
