"""Runs that train and stop as on a large tree: the bound never falls, and no cut or bound is false."""

from functools import cache

import pytest
from hypothesis import settings

from tests import oracle
from tests.properties.checks import check_bound_is_near, check_bounds_are_true
from tests.properties.families import FAMILIES, case
from tests.properties.internals import watched_solve
from tests.properties.solving import both_back_ends

CASES_PER_FAMILY = settings.default.max_examples // 25


@cache
def trained(family, number):
    return case(family, number).train()


@pytest.mark.parametrize("number", range(CASES_PER_FAMILY))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_bound_never_falls_and_no_cut_or_bound_is_false(family, number):
    case(family, number).check(trained(family, number))


@pytest.mark.parametrize("family", ["large trees", "cycles"])
def test_the_bound_comes_near_the_optimum(family):
    one = case(family, 0)
    run = one.train(iterations=200, gap=0)
    one.check(run)
    check_bound_is_near(run.policy, one.optimum, 0.01)


MECHANISMS = {
    "rounds": ("large trees", lambda run: run.policy.iterations > 2 * len(run.first_stage_values)),
    "centres": ("large trees", lambda run: "centres" in run.reached),
    "inexact solves": ("thousands of cuts", lambda run: "inexact solves" in run.reached),
    "sampled stopping": ("large trees", lambda run: run.policy.gap.kind in ("statistical", "estimated")),
    "sampled stopping on small trees": ("expectation", lambda run: run.policy.gap.kind == "statistical"),
}


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_the_runs_reach_what_real_runs_use(mechanism):
    family, is_reached = MECHANISMS[mechanism]
    assert any(is_reached(trained(family, number)) for number in range(CASES_PER_FAMILY))


def test_cuts_from_stored_duals_are_valid():
    """The count of LPs shows that stored duals have priced most outcomes."""
    one = case("large trees", 0)
    sampled, whole = (one.train(backward_sample=size, gap=0) for size in (1, None))
    one.check(sampled)
    assert sampled.policy.lp_solves < 0.8 * whole.policy.lp_solves


@both_back_ends
def test_stored_duals_may_serve_only_some_nodes_of_a_stage(lp):
    """A dry stage has one outcome, which is always solved. A wet one has three."""
    spec = {
        "stages": 3,
        "sets": {"sky": ["dry", "wet"], "amount": [0, 1, 2]},
        "parameters": {
            "switch[sky, sky]": [[0.5, 0.5], [0.3, 0.7]],
            "chance[sky, amount]": [[1, 0, 0], [0.2, 0.4, 0.4]],
        },
        "noise": {
            "w": {"draw": "sky", "transition": "switch", "first": "dry"},
            "rain": {"values": [0, 2, 5], "probabilities": "chance[w]", "first": 0},
        },
        "variables": {"level": {"upper": 6, "initial": 4}, "oil": {}},
        "constraints": {"water": "level <= level[t-1] + rain + oil - 3"},
        "minimize": "t * oil",
    }
    run = watched_solve(spec, as_large_tree=True, backward_sample=1, iterations=20, gap=0, lp=lp)
    check_bounds_are_true(spec, run, oracle.optimum(spec))
