"""The state, the outcomes and the columns are no more than the model needs."""

import shutil

import numpy as np
import pytest
from scipy.stats import gamma

from specc.compiler import compile_spec
from specc.spec import load
from tests.compiler.specs import compiled
from tests.shared import CASES


def states(model):
    return [list(stage.state) for stage in model.stages[:-1]]


def test_the_history_of_guigues_figure_1():
    leaving = states(compile_spec(load(CASES / "lag_pattern.yaml")))
    assert [len(state) - 1 for state in leaving[3:]] == [3, 2, 2, 3]
    assert leaving[3] == ["volume", "inflow", "inflow[t-1]", "inflow[t-2]"]


def test_old_decisions_are_carried_only_while_they_will_be_read():
    assert states(compile_spec(load(CASES / "lead_time.yaml")))[3:] == [
        ["line[t-3]", "order", "order[t-1]", "stock", "surprise"],
        ["line[t-4]", "order[t-1]", "stock", "surprise"],
    ]


@pytest.mark.parametrize("term", ["0 * x[t-1]", "x[t-1] - x[t-1]", "(1 - 0.7 - 0.3) * x[t-1]", "trend[t-1]"])
def test_what_cancels_or_is_certain_is_not_state(term):
    model = compiled(f"processes: {{trend: {{equals: '2 * trend[t-1]', initial: 1}}}}\nminimize: {term}")
    assert states(model) == [[], []]


def test_history_is_never_a_column():
    model = compiled(
        "processes: {p: {equals: 'p[t-2] + rain', initial: 0}}\nconstraints: {c: 'x >= max(p, 1)'}"
    )
    assert model.stages[1].columns == ("x", "y", "future.cost")


def test_a_stage_branches_only_on_noise_that_matters():
    model = compiled("""
        stages: 4
        noise: {rain: {values: [0, 1, 2], initial: 0}}
        expressions: {only_reported: "rainfall[w]"}
        constraints: {c: {holds: "x >= rain[t-2]", where: t == T}}
    """)
    assert [len(stage.outcomes) for stage in model.stages] == [1, 3, 1, 1]


def test_a_chain_has_a_node_for_each_label_that_it_can_reach():
    model = compiled("""
        stages: 4
        sets: {weather: [wet, mild, dry]}
        parameters:
          rainfall[weather]: [3, 2, 1]
          switch[a in weather, b in weather]: [[0.5, 0.5, 0], [0, 0.25, 0.75], [0, 0, 1]]
        noise: {w: {draw: weather, transition: switch, first: wet}}
        minimize: rainfall[w] * x if t == 3 else x
    """)
    assert [stage.outcomes.nodes for stage in model.stages] == [1, 2, 1, 1]
    assert model.stages[2].outcomes.probabilities.tolist() == [[0.5, 0.5, 0], [0, 0.25, 0.75]]
    assert len(model.stages[3].outcomes) == 1


@pytest.mark.parametrize(
    ("risk", "expected"),
    [
        ("lift: true", [["risk.threshold[1]"]] * 3),
        ("form: conditional, stage_weight: t == 3", [[], ["risk.threshold[1]"], []]),
        ("form: marginal, stage_weight: t == 3", [["risk.threshold[3,1]"]] * 2 + [[]]),
        ("form: cumulative", [["risk.threshold[4,1]"], ["risk.overrun[4,1]"], ["risk.overrun[4,1]"]]),
    ],
)
def test_a_threshold_is_state_only_while_a_later_stage_reads_it(risk, expected):
    model = compiled(
        f"stages: 4\nnoise: {{rain: {{values: [1, 2], first: 1}}}}\nminimize: rain * x + y\n"
        f"risk: {{cvar: {{tail: 0.5}}, {risk}}}"
    )
    assert states(model) == expected
    for stage in model.stages:
        assert {*stage.columns, *stage.constraints.names} - {"x", "y"} == set(stage.words.added)


def sampled(noise, sampling, stages=2):
    model = compiled(
        f"stages: {stages}\nnoise: {{'e[lake]': {noise}}}\nsampling: {sampling}\n"
        "parameters: {'c[a in lake, b in lake]': [[4, 3], [3, 9]]}\nminimize: e['north'] * x + e['south'] * y"
    )
    return [np.hstack([s.trained for s in stage.words.noise if s.is_continuous]) for stage in model.stages]


@pytest.mark.parametrize("method", ["monte_carlo", "sobol", "latin_hypercube"])
def test_a_correlated_sample_has_its_moments(method):
    first, second = sampled(
        "{distribution: lognormal, mu: 1, covariance: c}", f"{{outcomes: 20000, method: {method}}}"
    )
    assert np.log(first).mean(axis=0) == pytest.approx([1, 1], abs=0.1)
    assert np.cov(np.log(first).T) == pytest.approx(np.array([[4, 3], [3, 9]]), rel=0.05)
    assert not np.isin(first, second).any()


@pytest.mark.parametrize("method", ["sobol", "latin_hypercube"])
def test_a_spread_sample_has_one_draw_in_each_stratum(method):
    draws = sampled("{distribution: gamma, a: 2, scale: 3}", f"{{outcomes: 16, method: {method}}}")[0]
    assert (np.sort(gamma.cdf(draws, 2, scale=3) * 16 // 1, axis=0) == np.arange(16)[:, None]).all()


def test_a_stage_keeps_its_sample_when_the_horizon_grows():
    noise = "{distribution: uniform, low: 2, high: 3}"
    short, long = sampled(noise, "{seed: 4}"), sampled(noise, "{seed: 4}", stages=3)
    assert (short[1] == long[1]).all() and 2 < short[1].min() < short[1].max() < 3
    assert (short[1] != sampled(noise, "{seed: 5}")[1]).all()


def test_bounds_that_cross_become_a_row_with_a_name():
    stage = compiled("variables: {z: {lower: 1, upper: rain}}").stages[0]
    assert stage.constraints.names == ("z.upper",)


def test_the_folder_of_a_spec_leaves_no_trace(tmp_path):
    here = compile_spec(load(CASES / "reservoir.yaml"))
    there = compile_spec(load(shutil.copy(CASES / "reservoir.yaml", tmp_path)))
    assert (here.quantities, here.document) == (there.quantities, there.document)
