"""Every cut is valid, on trees that are small enough for the exact test."""

from random import Random

import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

import specc
from tests.properties.checks import check_cuts_at
from tests.properties.solving import MOST_ITERATIONS, both_back_ends, compiled, methods, share_of_examples
from tests.properties.states import has_known_states, points_near_a_path
from tests.properties.strategies import specs

pytestmark = pytest.mark.usefixtures("by_cuts_alone")


@both_back_ends
@share_of_examples(0.08)
@given(specs().filter(has_known_states), st.integers(0, 99).map(Random), methods)
def test_no_cut_is_above_the_cost_to_go_or_removes_a_feasible_state(lp, spec, random, method):
    try:
        policy = specc.solve(compiled(spec), iterations=MOST_ITERATIONS, lp=lp, **method)
    except (specc.InfeasibleError, specc.UnboundedError):
        reject()
    check_cuts_at(points_near_a_path(spec, policy, random), spec, policy)
