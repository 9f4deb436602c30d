"""Plain `solve` reaches every known optimum, and refuses what has none."""

import csv

import pytest

import specc
from specc.spec import parse_overrides
from tests.shared import CASES, SHARED, needs_shared

with (CASES / "expected.csv").open() as file:
    ROWS = list(csv.DictReader(file))


@pytest.mark.parametrize(("lp", "seed"), [("highs", 0), ("simplex", 0), ("simplex", 7)])
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['spec']} {row['set']}")
def test_every_known_optimum_is_reached_and_proven(row, lp, seed):
    path = SHARED / "cases" / row["spec"] if row["spec"].startswith("..") else CASES / row["spec"]
    if not path.exists():
        pytest.skip("the shared data folder is absent")
    policy = specc.solve(path, set=parse_overrides(row["set"].split()), lp=lp, seed=seed)
    assert (policy.status, policy.gap.kind) == ("optimal", "certified")
    assert policy.bound == pytest.approx(float(row["optimum"]), rel=2e-6)
    assert policy.gap.policy_bound == pytest.approx(float(row["optimum"]), rel=2e-6)


@needs_shared
def test_three_stages_of_the_brazilian_system():
    policy = specc.solve(SHARED / "brazil" / "historical.yaml", set={"stages": 3})
    assert policy.status == "optimal"
    assert policy.bound == pytest.approx(767743.2, abs=1)


@needs_shared
@pytest.mark.parametrize("name", ["historical", "autoregressive", "lognormal"])
def test_the_simplex_answers_the_brazilian_stages_itself(name):
    policy = specc.solve(SHARED / "brazil" / f"{name}.yaml", set={"stages": 24}, iterations=60, gap=0)
    assert policy.history[-1][1] > 2 * abs(policy.history[0][1])
    assert policy.to_dict()["lp_fallbacks"] < policy.lp_solves / 1000


@pytest.mark.parametrize("risk", [{"lift": True}, {"form": "conditional"}, {"form": "cumulative"}])
@pytest.mark.parametrize("income", [0, 1])
def test_thresholds_stay_sane_over_a_long_horizon(risk, income):
    """Nothing links the stages, so the value has a closed form. With an income, 0 is no floor."""
    stages = 40
    spec = {
        "stages": stages,
        "noise": {"need": {"values": [1, 3], "first": 1}},
        "variables": {"buy": {}},
        "constraints": {"cover": "buy >= need"},
        "minimize": f"1000 * buy - {income}",
        "risk": {"cvar": {"tail": 0.5, "weight": 0.5}, **risk},
    }
    bound = specc.solve(spec, iterations=10, gap=0, lp="simplex").bound + income * stages
    mean, stage_by_stage = 1000 + 39 * 2000, 1000 + 39 * 2500
    if risk.get("form") == "cumulative":
        assert 0.95 * mean < bound < stage_by_stage
    else:
        assert bound == pytest.approx(stage_by_stage, rel=1e-6)


def test_an_infeasible_model_names_constraints_stage_and_outcomes():
    spec = {
        "stages": 3,
        "noise": {"need": {"values": [1, 9], "first": 1}},
        "variables": {"stock": {"upper": 5, "initial": 0}, "make": {"upper": 6}},
        "constraints": {"balance": "stock == stock[t-1] + make - need"},
        "minimize": "make",
    }
    with pytest.raises(specc.InfeasibleError) as error:
        specc.solve(spec)
    for words in ("At stage 3", "balance", "make <= 6", "stage 2: need = 9", "stage 3: need = 9"):
        assert words in str(error.value)


def carried(price):
    return {
        "stages": 3,
        "variables": {"held": {"initial": 0}, "buy": {}, "sell": {"where": "t == T"}},
        "constraints": {"keep": "held == held[t-1] + buy - sell"},
        "minimize": f"t * buy - {price} * sell",
    }


@pytest.mark.parametrize("lp", ["highs", "simplex"])
def test_a_ray_through_the_state_is_named_and_a_flat_one_is_no_ray(lp):
    with pytest.raises(
        specc.UnboundedError, match=r"(?s)stage 1: held rises, buy rises.*stage 3: sell rises"
    ):
        specc.solve(carried(1.5), lp=lp)
    assert specc.solve(carried(1), lp=lp).bound == pytest.approx(0, abs=1e-9)


def test_a_model_with_a_ray_and_no_solution_is_infeasible():
    spec = carried(1.5)
    spec["variables"]["late"] = {"upper": 1}
    spec["constraints"]["never"] = {"holds": "late >= 2", "where": "t == T"}
    with pytest.raises(specc.InfeasibleError, match="never"):
        specc.solve(spec)


def test_a_policy_that_breaks_a_row_within_the_tolerance_is_not_certified(monkeypatch):
    from specc.lp.problem import Scales
    from specc.stage import graph

    def absurd(*arguments):
        scales, warnings = choose(*arguments)
        return [
            Scales(s.columns * 2.0**33, s.rows * 2.0**33, s.objective * 2.0**33) for s in scales
        ], warnings

    choose = graph.choose_scales
    monkeypatch.setattr(graph, "choose_scales", absurd)
    policy = specc.solve(CASES / "reservoir.yaml", lp="simplex")
    assert (policy.status, policy.gap.kind) == ("stalled", "unavailable")
    assert "rounding breaks" in policy.gap.note


def test_one_stage_takes_one_iteration():
    policy = specc.solve({"stages": 1, "variables": {"x": {"lower": 2}}, "minimize": "3 * x"})
    assert (policy.status, policy.bound, policy.iterations) == ("optimal", pytest.approx(6), 1)
