"""The optima of models that repeat, and what is said of those that have none."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import specc
from specc.errors import InfeasibleError, InputError, UnboundedError
from tests.horizon.models import POND, RISK, SHOP, VARIANTS, Pond, twin
from tests.shared import ROOT, SHARED, needs_shared

FAST = {"lp": "simplex"}


def brackets(policy, optimum, width):
    low, high = sorted([policy.bound, policy.gap.policy_bound])
    slack = 2e-7 * (1 + abs(optimum))
    return low - slack <= optimum <= high + slack and high - low <= width * abs(optimum) + slack


@needs_shared
def test_the_public_optima():
    folder = SHARED / "public" / "endless"
    for case in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        policy = specc.solve(folder / case["spec"], gap=1e-3 if "dam" in case["spec"] else None, **FAST)
        assert policy.status == "optimal" and brackets(
            policy, float(case["optimum"]), 1e-3 if "dam" in case["spec"] else 1e-5
        )


@st.composite
def ponds(draw):
    size, stages = draw(st.integers(1, 8)), draw(st.integers(1, 3))
    by_stage = st.tuples(*[st.integers(1, 6)] * stages)
    return Pond(
        size,
        draw(st.integers(0, size)),
        tuple(draw(st.lists(st.integers(0, 7), min_size=2, max_size=3, unique=True))),
        draw(by_stage),
        draw(by_stage),
        draw(st.integers(1, stages)),
        draw(st.sampled_from([0.5, 0.9, 0.99])),
        draw(st.sampled_from([0.2, 0.5])),
        draw(st.sampled_from([0.0, 0.4, 1.0])),
    )


@settings(max_examples=settings().max_examples // 5)
@given(ponds())
def test_the_cuts_stay_under_value_iteration_and_the_proof_above(pond):
    policy, values = specc.solve(pond.spec, iterations=40, **FAST), pond.values()
    assert brackets(policy, values[0][pond.start], np.inf if policy.status != "optimal" else 1e-4) or (
        values[0][pond.start] < 1e-8 and policy.gap.policy_bound >= policy.bound
    )
    for t, later in enumerate([*values[1:], values[-pond.repeat]], 1):
        cuts = policy.cuts(t)
        heights = (cuts.intercepts + np.arange(pond.size + 1)[:, None] @ cuts.slopes.T).max(axis=1)
        assert (heights <= pond.discount * later + 1e-7 * (1 + later)).all()


@pytest.mark.parametrize("weight", [0, 0.5])
def test_a_discount_near_1_takes_few_iterations(weight):
    pond = replace(POND, discount=0.9999, tail=0.4, weight=weight)
    assert brackets(specc.solve(pond.spec, iterations=40, **FAST), pond.optimum, 1e-4)


def test_two_states_are_lifted_too():
    pond = replace(POND, discount=0.9995)
    assert 0.9 < specc.solve(twin(pond), iterations=32, gap=0, **FAST).bound / (2 * pond.optimum) <= 1


def test_paths_of_random_length_measure_a_poor_policy(monkeypatch):
    monkeypatch.setattr(
        "specc.evaluation.stopping.rare_path_effort", lambda graph: np.inf
    )  # They would mend it.
    policy = specc.solve(twin(POND), iterations=4, **FAST)
    paths = specc.simulate(policy, 1000, stages=70)
    assert policy.gap.kind == "statistical" and policy.bound < 0.95 * paths.interval[0]
    assert paths.interval[0] < policy.gap.policy_bound < 1.15 * paths.interval[1]


@pytest.mark.parametrize("weight", [0, 0.5])
def test_a_proof_with_two_states(weight):
    pond = replace(POND, tail=0.4, weight=weight)
    policy = specc.solve(twin(pond), iterations=300, gap=0.1, certify=True, **FAST)
    assert policy.gap.kind == "certified" and brackets(policy, 2 * pond.optimum, 0.1)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_cycle_is_its_stages_written_out(name):
    written = specc.solve(SHOP, set=VARIANTS[name] | {"stages": 9}, **FAST)
    cycle = specc.solve(
        SHOP,
        set=VARIANTS[name] | {"repeat": 2},
        iterations=1000 if "conditional" in name else 60,
        gap=0,
        **FAST,
    )
    assert written.status == "optimal" and cycle.bound == pytest.approx(written.bound, rel=2e-4)


def test_a_lag_reaches_around_the_cycle_and_t_starts_again():
    """It pays x = 1, 2, 3, 2, 3, ... a stage late, and ten times over where t is 2."""
    spec = {
        "stages": 3,
        "repeat": 2,
        "discount": 0.5,
        "variables": {"x": {"lower": "t", "initial": 7}},
        "minimize": "x[t-1] * (10 if t == 2 else 1)",
    }
    optimum = 7 + 10 / 2 + (2 / 4 + 30 / 8) / (1 - 1 / 4)
    assert specc.solve(spec, gap=1e-5).bound == pytest.approx(optimum, rel=1e-5)


def test_a_discount_formula_weighs_each_stage_by_those_before():
    policy = specc.solve(
        {"stages": 4, "discount": "1 / t", "variables": {"x": {"lower": 1}}, "minimize": "x"}
    )
    assert policy.bound == pytest.approx(1 + 1 + 1 / 2 + 1 / 6)
    assert specc.simulate(policy, 1)["objective"] == pytest.approx(np.ones((1, 4)))


def test_the_example_is_solved_with_a_proof():
    policy = specc.solve(ROOT / "specs" / "endless_lake.yaml", gap=2e-3, **FAST)
    low, high = specc.simulate(policy, 100, stages=360).interval
    assert policy.status == "optimal" and 0.99 * low < policy.bound < 1.01 * high


def stock(rule, start, sense, objective):
    variables = {"x": {"initial": start}, "buy": None}
    return {"stages": 1, "repeat": 1, "discount": 0.9, "variables": variables, sense: objective} | {
        "constraints": {"move": f"x == {rule}"}
    }


@pytest.mark.parametrize(
    ("spec", "error", "words"),
    [
        (stock("x[t-1] - 1", 40, "minimize", "x + buy") | {"discount": 0.5}, InfeasibleError, "At stage 41"),
        (stock("x[t-1] + buy", 0, "maximize", "x - 5 * buy"), UnboundedError, "x rises"),
        (stock("2 * x[t-1]", 1, "minimize", "x + buy"), UnboundedError, "faster than it is discounted"),
        (stock("x[t-1] + 1", 0, "maximize", "x - buy"), InputError, "an `upper` bound to x"),
    ],
    ids=["runs dry", "ray", "explodes", "no floor"],
)
def test_a_model_without_an_answer_is_called_so(spec, error, words):
    with pytest.raises(error, match=words):
        specc.solve(spec, **FAST)


def test_the_floor_follows_the_states_that_can_be_reached():
    """x rises from 0 towards 2, so the gain is the sum of 0.9 ** (t-1) * 2 * (1 - 0.5 ** t)."""
    policy = specc.solve(stock("0.5 * x[t-1] + 1", 0, "maximize", "x - buy"))
    assert brackets(policy, 20 - 1 / 0.55, 1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"discount": "2 if t == 1 else 0.5"}, "multiply to 1"),
        ({"discount": "t - 1"}, "`discount` is 0"),
        ({"discount": "shock"}, "is noise"),
        ({"repeat": 3}, "only 2"),
        ({"risk": RISK | {"form": "marginal"}}, "`marginal`"),
        ({"risk": RISK | {"form": "cumulative"}}, "`cumulative`"),
        ({"risk": {"entropic": {"aversion": 1}}}, "entropic"),
        ({"processes.demand": {"equals": "shock", "lattice": 3}}, "lattice"),
        ({"minimize": "order[1] + short"}, "fixed stage 1"),
        ({"future": {"policy": "a.policy", "stage": 1}}, "both `repeat` and `future`"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(change, words):
    with pytest.raises(InputError, match=words):
        specc.compile(SHOP, set={"repeat": 2} | change)


def test_a_refusal_does_not_advise_what_a_cycle_refuses_too(tmp_path):
    price = {"equals": "0.5 * quote[t-1] + shock", "initial": 1, "lattice": 3}
    with pytest.raises(InputError, match="cannot be used with `repeat`") as refused:
        specc.compile(SHOP, set={"repeat": 2, "processes.quote": price, "minimize": "quote * order + short"})
    assert len(refused.value.problems) == 1
    with pytest.raises(InputError, match="repeat=null, and export the whole tree"):
        specc.export(POND.spec, tmp_path / "a.sof.json", set={"risk": RISK})


def test_a_seam_in_the_seasons_or_in_a_parameter_is_told():
    change = {"repeat": 1, "minimize": "price[t-1] * order + short"}
    warnings = " ".join(specc.check(SHOP, set=change).warnings)
    assert "season 2 follows season 2" in warnings and "parameter at stage 1, not 2" in warnings
