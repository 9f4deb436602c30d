"""The properties can fail: each deliberate fault is caught by the property that is meant for it."""

from functools import partial

import pytest

from tests.properties import checks, internals
from tests.properties.families import case

MOST_CASES = 12
"""A fault need not show in every model. The search ends at the first one that shows it."""


def cuts_are_valid(one, run):
    one.check_cuts(run)


def bound_never_falls(one, run):
    checks.check_bound_never_falls(run)


def bounds_are_true(one, run):
    checks.check_bounds_are_true(one.spec, run, one.optimum)


def bound_is_near(one, run):
    checks.check_bound_is_near(run.policy, one.optimum, 0.03)


too_averse, too_neutral = partial(internals.wrong_tails, 0.9), partial(internals.wrong_tails, 2)

FAULTS = {
    "a cut raised a little": (internals.raised_cut, "expectation", cuts_are_valid),
    "a cut raised a little in a large tree": (internals.raised_cut, "large trees", cuts_are_valid),
    "a cut raised a little in a cycle": (internals.raised_cut, "cycles of one state", cuts_are_valid),
    "a feasibility cut moved a little": (
        internals.deeper_feasibility_cut,
        "feasibility cuts",
        cuts_are_valid,
    ),
    "a lost cut": (internals.lost_cut, "large trees", bound_never_falls),
    "too much weight on bad outcomes": (too_averse, "cvar", cuts_are_valid),
    "too little weight on bad outcomes": (too_neutral, "cvar by the exact test", bounds_are_true),
    "too little weight on bad outcomes in a large tree": (too_neutral, "large trees", bound_is_near),
    "a wrong sign in the chain rule": (
        internals.wrong_sign_in_the_chain_rule,
        "convex processes",
        cuts_are_valid,
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_property_catches(name):
    fault, family, check = FAULTS[name]
    for number in range(MOST_CASES):
        one = case(family, number)
        with fault():
            run = one.train(lp="simplex")
        try:
            check(one, run)
        except checks.PropertyError:
            check(one, one.train(lp="simplex"))  # Without the fault, the same check passes.
            return
    pytest.fail("no case shows the fault")
