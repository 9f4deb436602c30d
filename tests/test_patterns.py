"""Each spec of the page of patterns means what the page says, by a calculation that knows no specc."""

from itertools import product

import numpy as np
import pytest
import yaml
from scipy.optimize import linprog

import specc
from tests import oracle
from tests.shared import ROOT
from tests.test_docs import BLOCK, read

BLOCKS = BLOCK.findall(read(ROOT / "docs" / "patterns.md"))
SPECS = {
    body.split()[1].removesuffix(".yaml"): yaml.safe_load(body) for kind, body in BLOCKS if kind == "yaml"
}


def solved(name, **changes):
    policy = specc.solve(SPECS[name] | changes, lp="highs")
    assert policy.status == "optimal"
    return policy


def simulated(name):
    policy = solved(name)
    assert policy.bound == pytest.approx(oracle.optimum(SPECS[name]))
    return specc.simulate(policy, 20, lp="highs")


def test_an_order_arrives_after_one_stage_or_two():
    run = simulated("lead_time")
    arrived = np.diff(run["stock"]) + 10 - run["rush"][:, 1:]
    due = np.zeros((20, 6))
    for path, t in product(range(20), range(3)):
        due[path, t + 1 + int(run["late"][path, t + 1])] += run["order"][path, t]
    assert arrived == pytest.approx(due[:, 1:4], abs=1e-6) and run["late"].any()


def test_the_peak_is_paid_once():
    run = simulated("peak")
    assert run.totals == pytest.approx(run["grid"].sum(axis=1) + 6 * run["grid"].max(axis=1))


def test_a_random_end_is_a_discount():
    prices, stored = 0.8 ** np.arange(5) * [10, 14, 12, 20, 25], np.tri(5)
    needed = 10 * np.arange(1, 6)
    best = linprog(prices, np.vstack([stored, -stored]), [*(needed + 15), *-needed])
    assert solved("random_end").bound == pytest.approx(best.fun)


def test_a_tree_in_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nodes.csv").write_text(next(body for kind, body in BLOCKS if kind == "csv"))
    # Waiting is best. After `up` sell 60 at 50 and 40 at a mean of 45; after `down`, 40 at 22 and 60 at 28.
    waiting = 0.4 * (60 * 50 + 40 * 45) + 0.6 * (40 * 22 + 60 * 28)
    policy = solved("tree")
    assert policy.bound == pytest.approx(waiting) and not policy.warnings


def test_each_stage_has_its_own_law():
    run = simulated("laws")
    assert specc.check(SPECS["laws"]).outcomes == [1, 2, 4]
    assert [
        set(stage) <= row
        for stage, row in zip(run["demand"].T, [{10}, {8, 14}, {5, 12, 20, 30}], strict=True)
    ] == [True] * 3
    seasonal = SPECS["laws"] | {"stages": 5, "seasons": 3}
    assert specc.check(seasonal).outcomes == [1, 2, 4, 1, 2]


@pytest.mark.parametrize(
    ("key", "law", "words"),
    [
        ("demand", {"values": [[1], [2, 3]]}, "2 rows for 3 stages"),
        ("demand", {"values": [1, [2, 3], [4]]}, "mixes rows"),
        ("demand", {"values": [[1], [], [4]]}, "an empty row"),
        ("demand", {"values": [[1], [2, 3], [4]], "probabilities": [[1], [1], [1]]}, "1 entries for 2"),
        ("other[three]", {"values": [[1], [2, 3], [4]]}, "by index or by stage"),
    ],
)
def test_rows_that_could_be_misread_are_refused(key, law, words):
    with pytest.raises(specc.InputError, match=words):
        specc.compile(
            SPECS["laws"] | {"sets": {"three": [1, 2, 3]}, "noise": SPECS["laws"]["noise"] | {key: law}}
        )


def test_the_budget_limits_the_mean_and_is_cheaper_than_the_conditional_limit():
    # One LP over the 7 nodes, with coal, gas, wind and the excess over 15 at each.
    chances, demands = np.array([1, 0.5, 0.5, *[0.25] * 4]), [30, *[10, 50] * 3]
    rows = np.vstack([np.kron(np.eye(7), [0, 1, 1, -1]), np.kron(chances, [1, 0.4, 0, 0])])
    supply, bounds = np.kron(np.eye(7), [1, 1, 1, 0]), [(0, None), (0, 20), (0, None), (0, None)] * 7
    best = linprog(np.kron(chances, [20, 35, 90, 200]), rows, [*[15] * 7, 60], supply, demands, bounds)
    policy = solved("budget")
    assert policy.bound == pytest.approx(best.fun) and best.ineqlin.marginals[-1] < 0
    conditional = {
        "supply": SPECS["budget"]["constraints"]["supply"],
        "so_far": "total == total[t-1] + emitted",
        "limit": {"holds": "cvar(total, 1) <= 60", "where": "t == T"},
    }
    variables = {"coal": None, "gas": {"upper": 20}, "wind": None, "total": {"initial": 0}}
    assert solved("budget", constraints=conditional, variables=variables).bound > 1.01 * best.fun


def test_the_logarithm_of_the_inflow_is_autoregressive():
    policy = solved("log_inflow", sampling={"outcomes": 3})
    run = specc.simulate(policy, 200, fresh=True, lp="highs")
    residuals = np.log(run["inflow"][:, 1:]) - 0.6 * np.log(run["inflow"][:, :-1])
    assert residuals == pytest.approx(np.log(run["shock"][:, 1:]))
    assert (residuals.mean(), residuals.std()) == pytest.approx((1.5, 0.4), abs=0.06)
    discrete = {"shock": {"values": [2, 4, 8], "first": 4}}
    assert solved("log_inflow", noise=discrete).bound == pytest.approx(
        oracle.optimum(SPECS["log_inflow"] | {"noise": discrete}), rel=1e-5
    )


def test_the_investment_is_the_cheapest_size():
    demand, chances, years = np.array([40, 70, 100]), np.array([0.3, 0.5, 0.2]), 0.9 + 0.81 + 0.729
    costs = {
        size: 60 * size + years * chances @ (10 * demand + 40 * np.maximum(demand - size, 0))
        for size in range(101)
    }
    policy = solved("invest")
    assert (policy.first_stage["size"], policy.bound) == pytest.approx(
        min(costs.items(), key=lambda pair: pair[1])
    )
