"""Numbers that people really write, and that lie far from the others, leave the optimum where it is."""

from math import isfinite

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from tests import oracle
from tests.properties.solving import both_back_ends, near, share_of_examples, solved_value
from tests.properties.strategies import specs

SHOP = {
    "stages": 4,
    "noise": {"demand": {"values": [5, 12, 19], "first": 8}},
    "variables": {"stock": {"initial": 0}, "buy": {}, "waste": {}, "sell": {}},
    "constraints": {
        "balance": "stock == stock[t-1] + buy - sell - waste",
        "on_hand": "sell <= stock[t-1]",
        "wanted": "sell <= demand",
    },
    "minimize": "0.1 * stock + (2 + t % 2) * buy - 6 * sell",
}


def with_bounds(spec, **bounds):
    return spec | {"variables": {key: bounds | body for key, body in spec["variables"].items()}}


def with_constraints(spec, **constraints):
    return spec | {"constraints": spec["constraints"] | constraints}


SAME_SHOPS = {
    "bounds that mean no limit": with_bounds(SHOP, upper=1e12),
    "rows that mean no limit": with_constraints(SHOP, **{x: f"{x} <= 1e10" for x in SHOP["variables"]}),
    "bounds that mean 0": with_bounds(SHOP, lower=1e-15),
    "a coefficient that means 0": with_constraints(SHOP, wanted="sell + 1e-16 * buy <= demand"),
    "one that does at one stage": with_constraints(SHOP, wanted="sell + (t == 2) * 1e-16 * buy <= demand"),
    "a weight that means 0": SHOP | {"risk": {"form": "marginal", "cvar": {"tail": 0.1, "weight": 1e-9}}},
}


@both_back_ends
@pytest.mark.parametrize("case", SAME_SHOPS)
def test_a_number_that_stands_for_none_changes_nothing(lp, case):
    assert solved_value(SAME_SHOPS[case], lp=lp) == near(oracle.optimum(SHOP))


@both_back_ends
@pytest.mark.parametrize("risk", [{}, {"lift": True}, {"form": "cumulative"}], ids=str)
@pytest.mark.parametrize("price", [1e7, 1e9])
def test_a_huge_penalty_that_is_never_paid_changes_nothing(lp, risk, price):
    strict = with_constraints(SHOP, served="sell >= (t > 1) * 0.5 * demand")
    strict |= {"risk": risk | {"cvar": {"tail": 0.1, "weight": 0.5}}}
    soft = with_constraints(strict, served="sell + short >= (t > 1) * 0.5 * demand")
    soft |= {
        "variables": SHOP["variables"] | {"short": {}},
        "minimize": f"{SHOP['minimize']} + {price} * short",
    }
    assert solved_value(soft, lp=lp) == near(oracle.optimum(strict))


@both_back_ends
def test_penalties_that_outnumber_the_true_costs_do_not_set_the_gap(lp):
    """A gap's floor near 0 is a share of a small cost."""
    unused = {f"slack{k}": {} for k in range(12)}
    spec = SHOP | {"variables": SHOP["variables"] | unused}
    spec |= {"minimize": f"{SHOP['minimize']} + 1e10 * ({' + '.join(unused)})"}
    assert solved_value(spec, lp=lp) == near(oracle.optimum(SHOP))


@both_back_ends
@share_of_examples(0.08)
@given(specs(), st.sampled_from([1e9, 1e6, 1e12]))
def test_a_bound_far_above_the_optimum_changes_nothing(lp, spec, huge):
    optimum = oracle.optimum(spec)
    assume(isfinite(optimum))
    assert solved_value(with_bounds(spec, upper=huge), lp=lp) == near(optimum)
