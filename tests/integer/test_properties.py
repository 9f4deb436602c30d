"""Against the whole tree as one MIP."""

from itertools import product
from math import inf, isinf

import pytest
from hypothesis import assume, given, reject
from hypothesis import strategies as st

import specc
from specc.model.domains import digit_of, state_domains
from tests import oracle
from tests.integer.strategies import mixed_specs, switching_specs, whole_specs
from tests.properties.checks import check_bound_never_falls, check_cuts_at
from tests.properties.internals import watched_solve
from tests.properties.solving import both_back_ends, compiled, share_of_examples, sign, solved_value
from tests.properties.states import points_on_a_path

pytestmark = pytest.mark.usefixtures("by_cuts_alone")

TOLERANCE = 5e-6
"""The oracle's MIP takes a number within 1e-6 of a whole one for it."""


@both_back_ends
@share_of_examples(0.1)
@given(whole_specs(), st.integers(0, 9))
def test_the_gap_closes_where_the_state_is_whole(lp, spec, seed):
    assert solved_value(spec, lp=lp, seed=seed) == pytest.approx(
        oracle.optimum(spec), TOLERANCE, 10 * TOLERANCE
    )


@share_of_examples(0.1)
@given(whole_specs(), st.randoms(use_true_random=True))
def test_every_cut_holds_at_every_feasible_state(spec, random):
    """Four states a stage are tried, from all that the bounds allow."""
    spec["variables"]["buy"]["before_noise"] = False
    try:
        policy = specc.solve(compiled(spec), iterations=300)
    except specc.InfeasibleError:
        reject()
    model = policy.model._compiled
    for point, domain in zip(points_on_a_path(spec, policy, random), state_domains(model), strict=False):
        own = {name: k for k, name in enumerate(model.stages[point.t - 1].state) if not digit_of(name)}
        grid = list(product(*(range(int(domain.lower[k]), int(domain.upper[k]) + 1) for k in own.values())))
        states = (dict(zip(own, values, strict=True)) for values in random.sample(grid, min(4, len(grid))))
        check_cuts_at(map(point.moved, states), spec, policy, TOLERANCE)


@share_of_examples(0.04)
@given(switching_specs(), st.randoms(use_true_random=True))
def test_local_cuts_close_the_gap_and_hold_on_both_sides_of_where_the_policy_goes(spec, random):
    optimum = oracle.optimum(spec)
    assume(not isinf(optimum))
    policy = specc.solve(compiled(spec), gap=0.01, lp="simplex")
    assert policy.status == "optimal"
    low, high = sorted([policy.bound, policy.gap.policy_bound])
    assert low - 10 * TOLERANCE * (1 + abs(low)) <= optimum <= high + 10 * TOLERANCE * (1 + abs(high))
    for point in points_on_a_path(spec, policy, random):
        levels = [point.state["level"] + random.uniform(-reach, reach) for reach in (0, 0.1, 1, 3)]
        reachable = state_domains(policy.model._compiled)[point.t - 1]
        levels = [min(max(level, reachable.lower[0]), reachable.upper[0]) for level in levels]
        check_cuts_at([point.moved({"level": level}) for level in levels], spec, policy, TOLERANCE)


@share_of_examples(0.14)
@given(mixed_specs())
def test_with_any_state_and_risk_the_optimum_lies_between_a_rising_bound_and_the_policy(spec):
    optimum = sign(spec) * oracle.optimum(spec)
    try:
        run = watched_solve(compiled(spec), iterations=40)
    except specc.InfeasibleError:
        assert optimum == inf
        return
    except specc.UnboundedError:
        assert optimum == -inf
        return
    policy, near = run.policy, 10 * TOLERANCE * (1 + abs(optimum))
    check_bound_never_falls(run, TOLERANCE)
    assert sign(spec) * policy.bound <= optimum + near
    if policy.gap.kind == "certified":
        assert not isinf(optimum)
        assert sign(spec) * policy.gap.policy_bound >= optimum - near
    if policy.status == "optimal":
        assert sign(spec) * policy.bound >= optimum - near
