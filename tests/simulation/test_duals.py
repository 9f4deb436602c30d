"""Duals against finite differences."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import specc
from tests.oracle import cost_to_go, optimum
from tests.simulation.policies import simulate

STEP = 1e-3
CVAR = {"tail": 0.4, "weight": 0.35}
NAMES = ("water", "load", "cap", "ramp")
RAIN, CHANCES = [1.13, 4.29, 7.71], [0.3, 0.45, 0.25]
PATHS = np.array([(1, *later) for later in product(range(3), repeat=2)])


def lake(sense="minimize", risk=None, **more):
    """`more` adds to the right-hand side of a constraint at stage 2, or as `fee` to the objective."""
    cost = "(7 + 3 * t) * thermal + 1.3 * max(0, thermal - 2.1) - 0.4 * volume"
    extra = {name: f"({more.get(name, 0)} if t == 2 else 0)" for name in (*NAMES, "fee")}
    return {
        "stages": 3,
        "discount": 0.8,
        "noise": {"rain": {"values": RAIN, "probabilities": CHANCES, "first": RAIN[1]}},
        "variables": {
            "volume": {"upper": 9, "initial": 2.6},
            "hydro": {"initial": 3},
            "thermal": None,
            "spill": None,
        },
        "constraints": {
            "water": f"volume - volume[t-1] + hydro + spill == rain + {extra['water']}",
            "load": f"hydro + thermal >= 8.3 + {extra['load']}",
            "cap": f"hydro <= 5.9 + {extra['cap']}",
            "ramp": f"-1.1 + {extra['ramp']} <= hydro - hydro[t-1] <= 1.7 + {extra['ramp']}",
        },
        sense: f"{extra['fee']} {'+' if sense == 'minimize' else '-'} ({cost})",
    } | ({"risk": risk} if risk else {})


def solved(spec):
    return specc.solve(spec, gap=1e-10, lp="highs")


def on_every_path(policy):
    return simulate(policy, replay={"rain": np.array(RAIN)[PATHS]})


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_mean_duals_are_the_slopes_of_the_optimum(sense):
    def pinned(**more):
        """A free first stage would settle on a kink of the second's value, where a dual is not unique."""
        spec = lake(sense, **more)
        spec["constraints"]["pin"] = {"holds": "hydro == 3.47", "where": "t == 1"}
        return spec

    results, chances = on_every_path(solved(pinned())), np.array(CHANCES)[PATHS[:, 1:]].prod(axis=1)
    slopes = [(optimum(pinned(**{name: STEP})) - optimum(pinned())) / STEP for name in NAMES]
    assert np.count_nonzero(np.round(slopes, 4)) >= 3
    assert_allclose([0.8 * chances @ results[f"dual.{name}"][:, 1] for name in NAMES], slopes, atol=1e-4)


@pytest.mark.parametrize("form", ["conditional", "marginal", "cumulative"])
@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_under_a_lifted_form_a_dual_is_the_money_that_would_do_as_much(form, sense):
    """At stage 2 of 2, in the tail and outside it, by differences of the independent LP's value."""
    risk = {"form": form, "cvar": CVAR, "stage_weight": 0.7}
    policy = solved(lake(sense, risk) | {"stages": 2})
    past = {("volume", (), 1): 3.1, ("hydro", (), 1): 4.9}
    threshold = next(name for name in policy.decide(1).state if name.startswith("risk."))

    def value(rain, level, **more):
        spec = lake(sense, risk, **more) | {"stages": 2, "noise": {"rain": {"values": [rain, rain + 1e-9]}}}
        return cost_to_go(spec, 1, past, {(2, 0): level})

    for rain, level in product((1.37, 6.9), (-50.0, 500.0)):
        step = policy.decide(2, {"volume": 3.1, "hydro": 4.9, threshold: level}, {"rain": rain})
        here, *changed = (value(rain, level, **more) for more in [{}, *({n: STEP} for n in (*NAMES, "fee"))])
        *slopes, money = np.array(changed) - here
        assert_allclose([step.duals[name] for name in NAMES], np.array(slopes) / money, atol=1e-4)


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("lift", [False, True])
def test_a_dual_is_the_slope_of_the_stage_and_its_future(sense, lift):
    policy = solved(lake(sense, {"cvar": CVAR, "lift": lift}))
    state = policy.decide(1).state
    for rain in (1.37, 3.3, 6.9, 12.0):
        step, wetter = (policy.decide(2, state, {"rain": rain + more}) for more in (0, STEP))
        slope = (wetter.objective + wetter.cost_to_go - step.objective - step.cost_to_go) / STEP
        assert step["dual.water"] == step.duals["water"] == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize(
    "risk",
    [
        *({"cvar": cvar, "lift": True} for cvar in (CVAR, {"tail": 0.4}, {"tail": 0, "weight": 0.5})),
        {"form": "conditional", "cvar": CVAR},
        {"form": "marginal", "cvar": [CVAR, {"tail": 0.1, "weight": 0.2}]},
        {"form": "cumulative", "cvar": CVAR, "stage_weight": 0.3},
    ],
)
def test_under_any_risk_the_price_of_power_is_the_cost_of_fuel(risk):
    results = simulate(solved(lake(risk=risk)), replay={"rain": [[4.29, 1.2, 1.3], [4.29, 9, 9]]})
    assert (results["thermal"] > 2.2).all()
    assert_allclose(results["dual.load"], np.tile(7 + 3 * np.arange(1, 4) + 1.3, (2, 1)))
