"""A tree that is solved in one piece gives the optimum, valid cuts, and a policy that reaches it."""

from math import isfinite
from random import Random
from unittest.mock import patch

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import specc
from tests import oracle
from tests.integer.strategies import mixed_specs
from tests.properties.checks import check_cuts_at
from tests.properties.solving import both_back_ends, compiled, near, share_of_examples
from tests.properties.states import has_known_states, points_near_a_path
from tests.properties.strategies import specs


def solved_at_once(spec, **options):
    assume(isfinite(optimum := oracle.optimum(spec)) and spec["stages"] > 1)
    with patch("specc.api.training.head_start", lambda model: 0.0):
        policy = specc.solve(compiled(spec), iterations=1, **options)
    assert (policy.status, policy.gap.kind) == ("optimal", "certified")
    return policy, optimum


@both_back_ends
@share_of_examples(0.12)
@given(specs(forms=("expectation", "marginal", "cumulative"), lattice=0.3), st.integers(0, 99).map(Random))
def test_a_linear_tree(lp, spec, random):
    policy, optimum = solved_at_once(spec, lp=lp)
    assert (policy.bound, policy.gap.policy_bound) == (near(optimum), near(optimum))
    if has_known_states(spec):
        check_cuts_at(points_near_a_path(spec, policy, random), spec, policy)


@share_of_examples(0.14)
@given(mixed_specs(forms=("expectation",)))
def test_a_tree_with_integers_and_a_continuous_state(spec):
    policy, optimum = solved_at_once(spec)
    assert [policy.bound, policy.gap.policy_bound] == pytest.approx([optimum] * 2, 5e-6, 5e-5)
