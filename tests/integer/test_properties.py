"""Against the whole tree as one MIP."""

from itertools import islice, product
from math import inf, isinf

import numpy as np
import pytest
from hypothesis import given, note, reject
from hypothesis import strategies as st

import specc
from specc.model.digits import digits_filled
from specc.model.domains import digit_of, state_domains
from tests import oracle
from tests.integer.strategies import mixed_specs, whole_specs
from tests.properties.solving import both_back_ends, compiled, share_of_examples, sign, solved_value
from tests.properties.states import true_cost_to_go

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
        trained = specc.solve(compiled(spec), iterations=300)._trained
    except specc.InfeasibleError:
        reject()
    stages = trained.model.stages
    for t, (stage, domain) in enumerate(zip(stages[:-1], state_domains(trained.model), strict=False), 1):
        own = [k for k, name in enumerate(stage.state) if not digit_of(name)]
        grid = list(product(*(range(int(domain.lower[k]), int(domain.upper[k]) + 1) for k in own)))
        random.shuffle(grid)
        for values in islice(grid, 4):
            state, node = np.zeros((1, len(stage.state))), random.randrange(stage.outcomes.nodes)
            state[0, own] = values
            named = {stage.state[k]: float(value) for k, value in zip(own, values, strict=True)}
            if (truth := true_cost_to_go(spec, stages, t, node, named)) < inf:
                note(f"after stage {t}, at node {node} and {named}, the cost-to-go is {truth}")
                cuts, point = trained.cuts[t - 1][node].columns, np.append(truth, digits_filled(stage, state))
                assert ((cuts[-1] - point @ cuts[:-1]) <= TOLERANCE * (1 + abs(point) @ abs(cuts[:-1]))).all()


@share_of_examples(0.14)
@given(mixed_specs())
def test_with_any_state_and_risk_the_optimum_lies_between_a_rising_bound_and_the_policy(spec):
    optimum = sign(spec) * oracle.optimum(spec)
    try:
        policy = specc.solve(compiled(spec), iterations=40)
    except specc.InfeasibleError:
        assert optimum == inf
        return
    except specc.UnboundedError:
        assert optimum == -inf
        return
    bounds, near = [sign(spec) * bound for _, bound in policy.history], 10 * TOLERANCE * (1 + abs(optimum))
    assert bounds == sorted(bounds)
    assert bounds[-1] <= optimum + near
    if policy.gap.kind == "certified":
        assert not isinf(optimum)
        assert sign(spec) * policy.gap.policy_bound >= optimum - near
    if policy.status == "optimal":
        assert bounds[-1] >= optimum - near
