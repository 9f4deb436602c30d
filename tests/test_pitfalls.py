"""What users of other SDDP tools have run into. Expected values are by hand, or by the oracle."""

import numpy as np
import pytest

import specc
from tests import oracle
from tests.properties.solving import both_back_ends, near, solved_value
from tests.properties.units import in_other_units

LAKE = {
    "stages": 4,
    "noise": {"rain": {"values": [0, 30, 100], "first": 20}},
    "variables": {"volume": {"upper": 200, "initial": 150}, "hydro": {}, "spill": {}, "oil": {}},
    "constraints": {"water": "volume == volume[t-1] + rain - hydro - spill", "supply": "hydro + oil == 100"},
    "minimize": "(10 + t) * oil",
}
# With so little oil, the first stage must save water that it would rather use.
TIGHT_LAKE = LAKE | {
    "constraints": LAKE["constraints"] | {"permit": "oil <= 60"},
    "minimize": "(20 - t) * oil",
}
LONG_LAKE = LAKE | {"stages": 24, "risk": {"cvar": {"tail": 0.3, "weight": 0.5}}}


def lottery(prizes, sense="minimize", **more):
    """Nothing to decide: the objective is the prize."""
    return {
        "stages": 1,
        "noise": {"prize": prizes},
        "variables": {"got": {"lower": "-inf"}},
        "constraints": {"paid": "got == prize"},
        sense: "got",
        **more,
    }


@both_back_ends
def test_a_stage_that_may_be_infeasible_gets_a_feasibility_cut(lp):
    policy = specc.solve(TIGHT_LAKE, lp=lp)
    assert policy.bound == near(oracle.optimum(TIGHT_LAKE))
    assert policy.first_stage["volume"] == near(3 * 40)
    assert specc.simulate(policy, 200).infeasible_paths == 0


def test_an_infeasible_model_names_the_constraint_the_stage_and_the_outcome():
    with pytest.raises(specc.InfeasibleError) as error:
        specc.solve(TIGHT_LAKE | {"stages": 5})
    assert all(words in str(error.value) for words in ("permit", "stage 5", "rain = 0"))


def test_an_unbounded_model_names_the_variable_and_the_stage():
    with pytest.raises(specc.UnboundedError, match="stage 3: gift rises"):
        specc.solve(
            LAKE | {"variables": LAKE["variables"] | {"gift": {}}, "minimize": "oil - (t == 3) * gift"}
        )


def test_an_unbounded_outcome_does_no_harm_if_the_risk_measure_ignores_it():
    spec = {
        "stages": 2,
        "noise": {"price": {"values": [1, -1], "first": 1}},
        "variables": {"bought": {}},
        "minimize": "price * bought",
    }
    with pytest.raises(specc.UnboundedError, match="stage 2: bought rises"):
        specc.solve(spec | {"risk": {"cvar": {"tail": 0.5, "weight": 0.9}}})
    assert solved_value(spec | {"risk": {"cvar": {"tail": 0.5}}}) == near(0)
    assert solved_value(spec | {"risk": {"cvar": {"tail": 0.5}, "lift": True}}) == near(0)


@both_back_ends
def test_no_bound_on_the_future_is_guessed(lp):
    doubling = {
        "stages": 40,
        "variables": {"wealth": {"initial": 1}, "spent": {}},
        "constraints": {"growth": "wealth == 2 * wealth[t-1] - spent"},
        "maximize": "spent",
    }
    assert solved_value(doubling, lp=lp) == near(2**40)


@both_back_ends
def test_large_units_are_scaled_away(lp):
    factors = {"volume": 1e9, "hydro": 1e-4, "water": 1e7, "objective": 1e12}
    spec = in_other_units(TIGHT_LAKE, lambda name: factors.get(name, 1))
    assert solved_value(spec, lp=lp) == near(1e12 * oracle.optimum(TIGHT_LAKE))


def test_coefficients_that_no_units_can_mend_are_named():
    (warning,) = specc.solve(LAKE | {"minimize": "1e-7 * spill + 1e6 * oil"}, iterations=1).warnings
    assert "1e-07 on spill" in warning and "1e+06 on oil" in warning
    (warning,) = specc.solve(LAKE | {"minimize": "1e-9 * spill + 1e6 * oil"}).warnings
    assert "1e-09 on spill" in warning and "1e+06 on oil" in warning


@both_back_ends
def test_a_state_never_leaves_its_bounds(lp):
    """Tenths do not add up exactly, and a volume just under 0 would leave `hydro` no value."""
    spec = LAKE | {
        "stages": 8,
        "noise": {"rain": {"values": [0, 0.1, 0.7]}},
        "variables": LAKE["variables"] | {"volume": {"upper": 0.3, "initial": 0.3}},
        "constraints": {
            "water": "volume == volume[t-1] + rain - hydro / 0.7 - spill",
            "head": "hydro <= 1e3 * volume[t-1]",
            "supply": "hydro + oil == 0.1 + 0.2",
        },
    }
    results = specc.simulate(specc.solve(spec, lp=lp, iterations=20, gap=0), 200, lp=lp)
    assert results.infeasible_paths == 0
    assert (results["volume"].min(), results["volume"].max()) == (0, 0.3)


def test_an_additive_inflow_that_goes_negative_is_told_with_its_remedies():
    spec = LAKE | {
        "noise": {"rain": {"values": [-90, 90], "first": 0}},
        "processes": {"inflow": {"equals": "0.8 * inflow[t-1] + rain", "initial": 10}},
        "constraints": LAKE["constraints"] | {"water": "volume == volume[t-1] + inflow - hydro - spill"},
    }
    with pytest.raises(specc.InfeasibleError, match=r"(?s)negative.*inflow = -.*multiplicative.*slack"):
        specc.solve(spec)


def test_a_flat_start_is_not_taken_for_the_optimum():
    """Only a long drought costs anything, so the bound stays at 0 until a pass meets one."""
    spec = {
        "stages": 20,
        "noise": {"dry": {"values": [0, 1], "probabilities": [0.7, 0.3]}},
        "processes": {"drought": {"equals": "dry * (drought[t-1] + 1)", "initial": 0}},
        "variables": {"loss": {}},
        "constraints": {"damage": "loss >= drought - 18"},
        "minimize": "loss",
        "risk": {"cvar": {"tail": 0.3}},
    }
    policy = specc.solve(spec, sampler="uniform", iterations=100)
    assert policy.history[0][1] < 1e-6
    assert (policy.status, policy.bound) == ("converged", near(1 + 2))  # this measure sees only dry outcomes


@both_back_ends
def test_the_bound_never_falls(lp):
    """Both back ends drop idle cuts from their LPs, yet the first stage must still be worth the bound."""
    policy = specc.solve(LONG_LAKE, lp=lp, iterations=40, gap=0)
    resumed = specc.solve(LONG_LAKE, lp=lp, iterations=10, gap=0, resume=policy)
    bounds = [bound for _, bound in resumed.history]
    assert bounds == sorted(bounds)
    step = resumed.decide(1)
    assert step.objective + step.cost_to_go == near(resumed.bound)


def test_saving_a_loaded_policy_loses_nothing(tmp_path):
    policy = specc.solve(TIGHT_LAKE, output=tmp_path / "first")
    specc.load(tmp_path / "first").save(tmp_path / "second")
    again = specc.load(tmp_path / "second")
    assert (again.bound, again.history, again.gap) == (policy.bound, policy.history, policy.gap)
    for (kept,), (made,) in zip(again._trained.cuts, policy._trained.cuts, strict=True):
        np.testing.assert_array_equal(kept.columns, made.columns)
    assert set(again._trained.cuts[0][0].columns[0]) == {0, 1}


@pytest.mark.parametrize("lift", [False, True])
def test_a_transition_of_probability_0_does_not_exist(lift):
    """A crash can follow only a slump, so it is neither the worst case of stage 2, nor infeasible there."""
    spec = {
        "stages": 3,
        "sets": {"market": ["calm", "slump", "crash"]},
        "parameters": {
            "switch[a in market, b in market]": [[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0, 1]],
            "loss[market]": [1, 10, 100],
        },
        "noise": {"m": {"draw": "market", "transition": "switch", "first": "calm"}},
        "variables": {"paid": {"lower": "loss[m]", "upper": "10 ** (t - 1)"}},
        "minimize": "paid",
        "risk": {"cvar": {"tail": 0}, "lift": lift},
    }
    assert solved_value(spec) == near(1 + 10 + 100)


def test_probabilities_that_nearly_sum_to_1_are_rescaled():
    thirds = lottery({"values": [0, 3, 6], "probabilities": [0.3333333] * 3})
    assert specc.solve(thirds).bound == pytest.approx(3, rel=1e-12)
    with pytest.raises(specc.InputError, match=r"0\.999"):
        specc.compile(lottery({"values": [0, 3, 6], "probabilities": [0.333] * 3}))


@pytest.mark.parametrize("lift", [False, True])
def test_the_risk_measure_applies_at_a_random_first_stage(lift):
    spec = lottery({"values": [0, 4, 8, 20]}, stages=2, risk={"cvar": {"tail": 0.5}, "lift": lift})
    assert solved_value(spec) == near(14 + 14)


@pytest.mark.parametrize(("sense", "worst"), [("minimize", 20), ("maximize", 0)])
def test_the_tail_is_the_bad_one_and_is_told_in_words(sense, worst):
    spec = lottery({"values": [0, 4, 8, 20]}, sense, risk={"cvar": {"tail": 0.25, "weight": 0.1}})
    assert solved_value(spec) == near(0.9 * 8 + 0.1 * worst)
    words = specc.check(spec).summary()
    assert all(share in words for share in ("25%", "10%", "90%"))


def test_a_simulated_mean_is_not_offered_as_the_gap_of_a_risk_averse_bound():
    policy = specc.solve(LONG_LAKE, iterations=20)
    assert specc.simulate(policy, 100).mean < policy.bound
    assert (policy.gap.kind, policy.gap.confidence) == ("estimated", None)
    assert policy.gap.policy_bound >= policy.bound


def test_the_bound_and_the_simulation_are_discounted_alike():
    policy = specc.solve(lottery({"values": [8]}, stages=3, discount=0.5))
    results = specc.simulate(policy, 2)
    assert (policy.bound, results.mean) == near((8 + 4 + 2, 8 + 4 + 2))
    assert results["objective"].tolist() == [[8, 8, 8]] * 2
