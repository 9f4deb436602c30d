"""Neither units nor a huge penalty change an answer: not the bound, the first decision or a simulation."""

import re
from functools import cache
from math import isfinite

import pytest
from hypothesis import given
from hypothesis import strategies as st

import specc
from tests import oracle
from tests.properties.lakes import FORMS, lakes, with_fine
from tests.properties.replaying import simulated_value
from tests.properties.solving import (
    MOST_ITERATIONS,
    both_back_ends,
    compiled,
    near,
    share_of_examples,
    solved_value,
)
from tests.properties.strategies import specs
from tests.properties.units import in_other_units

every_risk_form = pytest.mark.parametrize("form", FORMS, ids=str)
UNITS = st.sampled_from([1, 1e3, 1e-3, 1e6, 1e-6, 3600])
PENALTIES = st.sampled_from([1e9, 1e8, 1e7, 1e5])


def drawn_units(data):
    return cache(lambda name: data.draw(UNITS, label=name))


def check_answers(spec, lp, seed, factor=lambda name: 1):
    """Solve the spec in other units, and judge all that comes of it in its own."""
    restated, money, optimum = in_other_units(spec, factor), factor("objective"), oracle.optimum(spec)
    if not isfinite(optimum):
        assert solved_value(restated, lp=lp, seed=seed) == optimum
        return
    policy = specc.solve(compiled(restated), iterations=MOST_ITERATIONS, lp=lp, seed=seed)
    assert policy.status == "optimal"
    assert policy.bound / money == near(optimum)
    assert policy.gap.policy_bound / money == near(optimum)
    assert simulated_value(policy, spec, lp) / money == near(policy.gap.policy_bound / money)
    step = policy.decide(1) if policy.first_stage else {}
    for element, value in (policy.first_stage or {}).items():
        unit = factor(element.partition("[")[0])
        assert step[element] / unit == near(value / unit)


@both_back_ends
@share_of_examples(0.1)
@given(specs(), st.integers(0, 99), st.data())
def test_a_change_of_units_changes_nothing(lp, spec, seed, data):
    check_answers(spec, lp, seed, drawn_units(data))


@both_back_ends
@share_of_examples(0.08)
@given(specs(), st.integers(0, 99), PENALTIES)
def test_huge_penalties_on_any_rows_give_the_optimum(lp, spec, seed, penalty):
    sense = "maximize" if "maximize" in spec else "minimize"
    check_answers(spec | {sense: re.sub(r"\d+(?= \* slack)", str(penalty), spec[sense])}, lp, seed)


@both_back_ends
@every_risk_form
@share_of_examples(0.04)
@given(st.integers(0, 99), PENALTIES, st.booleans(), st.data())
def test_a_huge_fine_gives_the_optimum_in_any_units(lp, form, seed, fine, restated, data):
    spec = with_fine(data.draw(lakes(form)), fine)
    check_answers(spec, lp, seed, *[drawn_units(data)] * restated)
