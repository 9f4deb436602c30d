"""The bound never falls, never passes the optimum, and reaches it. A spec with no optimum is told as such."""

from math import inf, isfinite

import pytest
from hypothesis import given

import specc
from tests import oracle
from tests.properties.checks import check_bound_never_falls, check_bounds_are_true
from tests.properties.internals import watched_solve
from tests.properties.solving import (
    MOST_ITERATIONS,
    both_back_ends,
    compiled,
    methods,
    near,
    share_of_examples,
    sign,
)
from tests.properties.strategies import specs

pytestmark = pytest.mark.usefixtures("by_cuts_alone")


def check_bound(spec, **options):
    model, optimum = compiled(spec), oracle.optimum(spec)
    if not isfinite(optimum):
        with pytest.raises(specc.InfeasibleError if sign(spec) * optimum == inf else specc.UnboundedError):
            specc.solve(model, iterations=MOST_ITERATIONS, **options)
        return
    run = watched_solve(model, iterations=MOST_ITERATIONS, **options)
    check_bound_never_falls(run)
    check_bounds_are_true(spec, run, optimum)
    policy = run.policy
    assert policy.bound == near(optimum)
    assert (policy.status, policy.gap.kind) == ("optimal", "certified")
    assert policy.gap.policy_bound == near(optimum)


@both_back_ends
@share_of_examples(0.24)
@given(specs(), methods)
def test_the_bound_rises_to_the_optimum(lp, spec, method):
    check_bound(spec, lp=lp, **method)


@both_back_ends
@share_of_examples(0.08)
@given(specs(cvar_constraints=1), methods)
def test_the_bound_rises_to_the_optimum_under_a_cvar_constraint(lp, spec, method):
    check_bound(spec, lp=lp, **method)


@share_of_examples(0.14)
@given(specs(before_noise=0.6, lattice=0.7), methods)
def test_the_bound_rises_to_the_optimum_with_early_choices_and_prices(spec, method):
    check_bound(spec, lp="highs", **method)


@share_of_examples(0.16)
@given(specs(further=1), methods)
def test_the_bound_rises_to_the_optimum_under_the_further_measures(spec, method):
    check_bound(spec, lp="simplex", **method)


@share_of_examples(0.08)
@given(specs(curves=1, further=0.3, before_noise=0.3, lattice=0.3), methods)
def test_the_bound_rises_to_the_optimum_with_curves(spec, method):
    check_bound(spec, lp="simplex", **method)
