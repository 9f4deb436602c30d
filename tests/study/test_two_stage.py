"""Two stages with a large state, on which plain cuts oscillate."""

import numpy as np
import pytest

import specc
from specc.study.two_stage import solved_whole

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


def test_one_lp_gives_the_optimum_and_a_first_stage_that_reaches_it():
    model = specc.compile(SPEC)
    optimum, fixed = solved_whole(model._compiled, None)
    assert -optimum == pytest.approx(sampled_optimum(model))
    assert specc.solve(specc.Model(fixed), lp="highs").bound == pytest.approx(-optimum)


def test_damped_training_ends_at_the_optimum():
    policy = specc.solve(model := specc.compile(SPEC), lp="highs")
    assert policy.iterations > 20
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(sampled_optimum(model), rel=1e-6))


def test_assess_brackets_the_true_optimum():
    """An order of 20 sells 40 / 3 on average."""
    found = specc.assess(SPEC, samples=60, paths=300, lp="highs")
    assert len(found.bounds) == 20
    assert 0.9 * PRODUCTS * 20 < found.lower < PRODUCTS * 20 < found.upper < 1.1 * PRODUCTS * 20
