"""Small trees that are solved in one piece."""

import numpy as np
import pytest

import specc
from specc.methods import whole_tree
from tests.horizon.models import SHOP, WEATHER
from tests.integer.specs import TENT

PRODUCTS = 12


def shops(demand, **more):
    """Each product is bought at 1, and sold at 3 up to its demand."""
    return {
        "stages": 2,
        "sets": {"product": f"1..{PRODUCTS}"},
        "noise": {"demand[product]": demand},
        "variables": {
            "buy[product]": {"where": "t == 1", "upper": 1000},
            "sell[p in product]": {"where": "t == 2", "upper": "demand[p]"},
        },
        "constraints": {"stock[p in product]": {"holds": "sell[p] <= buy[p, t-1]", "where": "t == 2"}},
        "maximize": "sum(3 * sell[p] - buy[p] for p in product)",
        **more,
    }


SPEC = shops({"distribution": "uniform", "low": 0, "high": 30}, sampling={"outcomes": 6})


def sampled_optimum(model):
    """Each newsvendor's best order is one of the demands."""
    demands = np.hstack([s.trained for s in model._compiled.stages[1].words.noise])
    gains = 3 * np.minimum(demands[:, None], demands[None]).mean(axis=1) - demands
    return gains.max(axis=0).sum()


LAKE = {
    "stages": 8,
    "noise": {"rain": {"values": [3]}},
    "variables": {"level": {"upper": 100, "initial": 16}, "hydro": None, "cost": None},
    "constraints": {
        "water": "level == level[t-1] + rain - hydro",
        "cheap": "cost >= 10 - hydro",
        "dear": "cost >= 5 + 4 * (5 - hydro)",
    },
    "minimize": "cost",
}
"""The water allows 5 units a stage, at a cost of 5. A unit less costs 4, and a unit more saves only 1."""


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(whole_tree, "HEAD_START", 0.0)


def test_a_wide_first_stage_needs_few_iterations_but_for_the_classic_schedule():
    policy = specc.solve(model := specc.compile(SPEC), lp="highs", iterations=20)
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(sampled_optimum(model), rel=1e-6))
    assert policy.history[-1][1] == policy.bound
    for options in ({"schedule": "classic"}, {"gap": 0}):
        assert specc.solve(model, lp="highs", iterations=20, **options).bound > 1.0001 * policy.bound


def test_a_saved_plan_decides_on_its_path_and_near_it(at_once, tmp_path):
    assert specc.solve(LAKE, output=tmp_path / "lake.policy").iterations == 1
    policy = specc.load(tmp_path / "lake.policy")
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(40))
    assert specc.simulate(policy, 2).mean == pytest.approx(40)
    for level in (12, 12.001, 11.9):
        step = policy.decide(3, {"level": level}, {"rain": 3})
        assert step["hydro"] == pytest.approx(5, abs=abs(level - 12) + 1e-7)
    assert specc.solve(LAKE, resume=policy).gap.policy_bound == pytest.approx(40)


def test_wrong_duals_and_decisions_cost_only_time(at_once, monkeypatch):
    solve_lp = whole_tree._ScaledTree.solve_lp

    def spoilt(*arguments):
        x, duals = solve_lp(*arguments)
        return 0.9 * x, 1.5 * duals

    monkeypatch.setattr(whole_tree._ScaledTree, "solve_lp", spoilt)
    policy = specc.solve(LAKE)
    assert policy.iterations > 1 and policy.status == "optimal"
    assert [policy.bound, policy.gap.policy_bound] == pytest.approx([40, 40])


def test_the_cuts_that_a_model_ends_on_count(at_once, tmp_path):
    long = specc.solve(SHOP, set=WEATHER | {"stages": 5}, output=tmp_path / "long.policy")
    future = {"policy": str(tmp_path / "long.policy"), "stage": 3}
    short = specc.solve(SHOP, set=WEATHER | {"stages": 3, "future": future}, iterations=1)
    assert (short.status, short.bound) == ("optimal", pytest.approx(long.bound, rel=3e-6))


def test_integers_whose_cuts_stall_get_a_proven_optimum():
    """The second stage costs 1 - |x|, so every x costs 1 in all."""
    policy = specc.solve(TENT)
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(1))


def test_assess_brackets_the_true_optimum():
    """An order of 20 sells 40 / 3 on average."""
    found = specc.assess(SPEC, samples=30, paths=300, lp="highs")
    assert len(found.bounds) == 20
    assert 0.9 * PRODUCTS * 20 < found.lower < PRODUCTS * 20 < found.upper < 1.1 * PRODUCTS * 20
