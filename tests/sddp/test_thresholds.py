"""Risk forms whose thresholds are state converge on trees too large to evaluate, and never overshoot."""

import pytest

import specc
from tests import oracle

CVAR = {"cvar": {"tail": 0.2, "weight": 0.5}}


def dam(stages, risk, rebate=0):
    return {
        "stages": stages,
        "noise": {"rain": {"values": [0, 20, 45, 70, 100], "first": 45}},
        "variables": {
            "volume": {"upper": 150, "initial": 100},
            "hydro": {},
            "coal": {"upper": 25},
            "oil": {},
        },
        "constraints": {
            "water": "volume <= volume[t-1] + rain - hydro",
            "demand": "hydro + coal + oil == 70",
        },
        "minimize": f"(10 + t % 3) * coal + 40 * oil - {rebate}",
        "risk": risk,
    }


@pytest.mark.parametrize("rebate", [0, 500])
@pytest.mark.parametrize(
    "risk",
    [CVAR, {"cvar": {"tail": 0.4}}, {"cvar": [{"tail": 0.5, "weight": 0.1}, {"tail": 0.1, "weight": 0.4}]}],
)
def test_lift_keeps_up_with_the_nested_risk_that_it_equals(risk, rebate):
    spec = dam(12, risk, rebate)
    proven = specc.solve(spec, certify=True, gap=0.003, lp="simplex")
    lifted = specc.solve(spec, set={"risk.lift": True}, iterations=40, gap=0, lp="simplex")
    assert proven.status == "optimal"
    assert lifted.bound <= proven.gap.policy_bound
    assert lifted.bound == pytest.approx(proven.bound, rel=0.005)


@pytest.mark.parametrize("form", ["marginal", "cumulative"])
def test_steadied_thresholds_reach_the_optimum(form, monkeypatch):
    monkeypatch.setattr("specc.api.training.SMALL_TREE", 0)
    spec = dam(5, CVAR | {"form": form})
    optimum, bound = oracle.optimum(spec), specc.solve(spec, iterations=300, gap=0, lp="simplex").bound
    assert 0.995 * optimum < bound <= optimum * (1 + 1e-9)


def test_a_marginal_risk_over_many_stages_nears_its_closed_form():
    spec = {
        "stages": 20,
        "noise": {"need": {"values": [1, 2, 3, 4, 10], "first": 1}},
        "variables": {"buy": {}},
        "constraints": {"cover": "buy >= need"},
        "minimize": "t * buy",
        "risk": {"form": "marginal", "cvar": {"tail": 0.3, "weight": 0.5}},
    }
    optimum = 1 + sum(range(2, 21)) * (0.5 * 4 + 0.5 * (0.2 * 10 + 0.1 * 4) / 0.3)
    assert 0.97 * optimum < specc.solve(spec, iterations=200, gap=0, lp="simplex").bound <= optimum


def test_a_policy_keeps_its_thresholds_near_the_values_at_risk_also_from_a_file(tmp_path):
    spec = dam(24, {"cvar": {"tail": 0.1, "weight": 0.5}, "form": "marginal"})
    policy = specc.solve(spec, iterations=200, gap=0, lp="simplex", output=tmp_path / "dam.policy")
    options = {"iterations": 0, "lp": "simplex"}
    held, stored = (specc.solve(spec, resume=one, **options).gap for one in (policy, tmp_path / "dam.policy"))
    assert held.policy_bound == stored.policy_bound
    assert 2 * held.value < specc.solve(spec, resume=policy, schedule="classic", **options).gap.value
