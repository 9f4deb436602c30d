"""Every cut is valid. A cut `(a, g, level)` says that `a θ + g · state ≥ level`."""

from math import inf

import numpy as np
from hypothesis import given, note, reject
from hypothesis import strategies as st

import specc
from tests.properties.solving import MOST_ITERATIONS, both_back_ends, compiled, methods, share_of_examples
from tests.properties.states import states_near_a_path, true_cost_to_go
from tests.properties.strategies import specs


def check_cuts(spec, random, **options):
    try:
        policy = specc.solve(compiled(spec), iterations=MOST_ITERATIONS, **options)
    except (specc.InfeasibleError, specc.UnboundedError):
        reject()
    stages = policy.model._compiled.stages
    for t, node, state in states_near_a_path(spec, policy, random):
        truth = true_cost_to_go(spec, stages, t, node, state)
        note(f"after stage {t}, at node {node} and {state}, the cost-to-go is {truth}")
        if truth < inf:
            cuts, point = policy._trained.cuts[t - 1][node].columns, np.array([truth, *state.values()])
            excess = (cuts[-1] - point @ cuts[:-1]) / (1 + abs(point) @ abs(cuts[:-1]))
            assert excess[cuts[0] == 1].max() <= 1e-7, "an optimality cut is above the cost-to-go"
            assert excess[cuts[0] == 0].max(initial=0) <= 1e-7, "a feasibility cut removes a feasible state"


@both_back_ends
@share_of_examples(0.4)
@given(specs(before_noise=0, lattice=0), st.randoms(use_true_random=True), methods)
def test_no_cut_is_above_the_cost_to_go_or_removes_a_feasible_state(lp, spec, random, method):
    check_cuts(spec, random, lp=lp, **method)
