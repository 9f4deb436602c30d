"""What a compiled stage keeps in order to take new outcomes and to answer in the user's terms."""

import numpy as np
import pytest

from specc.compiler import compile_spec
from specc.model.program import PAST, run
from specc.spec import load
from tests.compiler.specs import compiled
from tests.shared import CASES


def value(stage, step, **given):
    return run(stage.words.program, [step], {name: np.array([x]) for name, x in given.items()}, 1)[0, 0]


@pytest.mark.parametrize("path", sorted(CASES.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_program_gives_the_trained_data_and_finds_its_past(path):
    remembered = set()
    for stage in compile_spec(load(path)).stages:
        words, count = stage.words, len(stage.outcomes)
        trained = [source for source in words.noise if source.trained is not None]
        noise = {name: s.trained[:, k] for s in trained for k, name in enumerate(s.names)}
        assert (run(words.program, words.slots, noise, count) == stage.outcomes.data).all()
        assert (run(words.program, [step for step, _ in words.guards], noise, count) >= 0).all()
        assert {step.name for step in words.program if step.name.startswith(PAST)} <= remembered
        remembered = {PAST + name for name in words.memory}


def test_new_noise_or_a_recorded_process_reaches_the_lp():
    model = compiled("processes: {p: {equals: 3 * rain, first: 1}}\nvariables: {z: {upper: p + 1}}")
    for stage, from_rain in zip(model.stages, [2, 22, 22], strict=True):
        step = stage.words.slots[stage.upper.slots[0]]
        assert (value(stage, step, rain=7), value(stage, step, p=5)) == (from_rain, 6)


def test_a_process_with_a_past_is_a_named_component():
    stage = compiled(
        "processes: {p: {equals: 'p[t-1] + rain', initial: 0}}\nconstraints: {c: x >= p}"
    ).stages[1]
    assert stage.enter(np.array([[1.0]]), stage.outcomes.data[1:])[2] == 3
    assert stage.enter(np.array([[1.0]]), stage.outcomes.data[1:], {"p": np.array([9.0])})[2] == 9


def test_a_report_needs_neither_convexity_nor_state():
    model = compiled("expressions: {e: 'x * x[t-2] + max(y, rain)'}")
    first, second, third = model.stages
    assert not first.state and not second.state
    assert value(first, first.words.memory["x"], x=4) == 4
    assert value(second, second.words.memory["x[t-1]"], **{"past:x": 4}) == 4
    assert value(third, third.words.reports["e"], x=3, y=1, rain=2, **{"past:x[t-1]": 4}) == 14


def test_a_report_that_reaches_before_stage_1_is_blank_there():
    model = compiled("variables: {z: {}}\nexpressions: {change: 'z - z[t-1]'}")
    assert np.isnan(value(model.stages[0], model.stages[0].words.reports["change"], z=1))
    assert "`change` has no value at stage 1" in model.warnings[0]


def test_a_sign_that_convexity_rests_on_is_guarded():
    stage = compiled("minimize: rain * abs(x - 1)").stages[0]
    ((step, reason),) = stage.words.guards
    assert value(stage, step, rain=-0.1) < 0 <= value(stage, step, rain=0)
    assert "abs(x - 1)" in reason
    affine = compiled("processes: {p: {equals: 'rain * p[t-1]', initial: 1}}\nconstraints: {c: x >= p}")
    assert not affine.stages[1].words.guards


def test_duals_are_signed_by_the_side_as_written():
    stage = compiled("constraints: {a: x >= 1, b: x <= 1, c: x == 1, d: 0 <= y <= 2, e: x <= inf}").stages[0]
    assert stage.words.duals == (("a", 0, 1), ("b", 1, -1), ("c", 2, 1), ("d", 3, 1), ("d", 4, -1))
    assert stage.constraints.now.at(np.ones(1)).toarray()[:, :2].sum(axis=1).tolist() == [1, -1, 1, 1, -1]


def test_the_exact_cost_is_reported_where_the_lp_may_overstate_it():
    stage = compiled("discount: 0.5\nminimize: abs(x - 3)\nrisk: {form: marginal, cvar: {tail: 0.5}}").stages[
        1
    ]
    assert value(stage, stage.words.reports["stage.cost"], x=1) == 1


def test_a_cvar_constraint_takes_only_trained_outcomes():
    stages = compiled("constraints: {c: {holds: 'cvar(rain - x, 0.5) <= 1', where: t == 3}}").stages
    assert [bool(stage.words.trained_only) for stage in stages] == [False, False, True]
    assert not stages[2].words.slots


def test_the_measure_is_echoed_in_words():
    model = compiled("maximize: rain - x\nrisk: {cvar: {tail: 0.05, weight: 0.2}}\nsolve: {time-limit: 3}")
    assert "80% of the expectation plus 20% of the mean of the worst (lowest) 5%" in model.objective_in_words
    assert "ρ_t = 0.8 E + 0.2 CVaR_0.05" in model.objective_as_formula
    assert model.settings == {"time_limit": 3}
    assert compiled("risk: {cvar: {tail: 1}}").risk_form == "expectation"
