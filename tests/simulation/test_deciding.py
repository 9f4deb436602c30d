"""Live decisions, the cost-to-go and the cuts."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import specc
from tests.simulation.policies import simulate, trained

START = {"stored": [5, 5], "inflow": {"north": 2, "south": 1}}


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        ("rivers", ["rain", "outage", "visitors"]),
        ("regimes", ["w", "efficiency"]),
        ("two_reservoirs", ["rain"]),
    ],
)
def test_steps_through_json_retrace_a_simulated_path(name, noise):
    policy, state = trained(name), None
    results = simulate(policy, 1, fresh=True)
    for t in range(4):
        step = policy.decide(t + 1, state, {key: results[key][0, t] for key in noise})
        state = json.loads(json.dumps(step.to_dict()))["state"]
        for key in set(step.names) - {"w"}:
            assert_allclose(step[key], results[key][0, t], atol=1e-6, err_msg=key)
        assert policy.cost_to_go(t + 1, state).value == pytest.approx(step.cost_to_go, abs=1e-6)


def test_the_last_stage_on_unseen_values_by_hand():
    step = trained("reservoir").decide(3, {"volume": 80}, {"inflow": 37.5})
    assert (step["hydro"], step["thermal"], step.objective) == pytest.approx((117.5, 32.5, 150 * 32.5))
    assert step.duals == pytest.approx({"water": -150, "demand": 150})
    assert (step.state, step.cost_to_go) == ({}, 0)


def test_every_spelling_gives_the_same_step():
    policy = trained("rivers")
    spellings = [
        {"inflow": [4, 3.5]},
        {"inflow": {"south": 3.5, "north": 4}},
        {"inflow[north]": 4, "rain": {"south": np.float32(3)}},
        {"rain": np.array([3, 3])},
    ]
    steps = [policy.decide(2, START, noise | {"outage": 1.5}) for noise in spellings]
    assert all(step.state == pytest.approx(steps[0].state) for step in steps)
    assert steps[0].state["inflow[south]"] == 3.5
    assert np.isnan(steps[0]["crowd"])


@pytest.mark.parametrize("form", ["nested", "nested risk.lift=true", "conditional", "marginal", "cumulative"])
def test_the_first_step_and_its_future_add_up_to_the_bound(form):
    policy = trained("portfolio", "stages=3", "discount=0.9", *f"risk.form={form}".split())
    step = policy.decide(1)
    assert step.objective + policy.cost_to_go(1, step.state).value == pytest.approx(policy.bound)
    assert step.objective + step.cost_to_go == pytest.approx(policy.bound)


def test_a_step_and_the_cuts_agree_far_from_the_trained_states():
    policy = trained("dry_years", "stages=3", "risk.form=conditional", "risk.stage_weight=1")
    step = policy.decide(1, noise={"inflow": 500})
    assert policy.cost_to_go(1, step.state).value == pytest.approx(step.cost_to_go, abs=1e-6)


def test_the_cost_to_go_is_in_the_money_of_its_stage():
    policy = trained(
        "reservoir", "discount=0.9", "variables.volume.initial=0", "parameters.fuel=[50, 50, 500]"
    )
    volume = policy.decide(2, {"volume": 0}, {"inflow": 0}).state["volume"] + 20
    found = policy.cost_to_go(2, {"volume": volume})
    assert found.value == pytest.approx(0.9 * 500 * np.mean(150 - volume - np.array([0, 50, 100])))
    assert found.slopes == pytest.approx({"volume": -0.9 * 500})


def test_the_cuts_of_each_markov_node_give_the_cost_to_go():
    policy = trained("regimes")
    for label in ("wet", "normal", "dry"):
        cuts, found = policy.cuts(3, label), policy.cost_to_go(3, {"volume": 6, "w": label})
        assert cuts.state == ("volume",)
        assert (cuts.intercepts + cuts.slopes @ [6]).min() == pytest.approx(found.value)
    # Dry stays dry: 7 units at 35, and the worst quarter has an efficiency of 0.8.
    assert found.value == pytest.approx(35 * 7 * (0.6 * 0.9 + 0.4 * 0.8))
    assert found.slopes["volume"] == pytest.approx(35 * (0.6 * 0.9 + 0.4 * 0.8))


def test_a_state_with_no_feasible_future_is_infinitely_bad():
    policy = trained("final_level")
    assert policy.cost_to_go(3, {"volume": 6, "inflow": 1}).value == np.inf
    assert np.isfinite(policy.cost_to_go(3, {"volume": 6, "inflow": 2}).value)
    cuts = policy.cuts(3)
    assert (cuts.feasibility_slopes @ [6, 1] < cuts.feasibility_levels).any()
    with pytest.raises(
        specc.InfeasibleError, match="At stage 3, no decision keeps the later stages feasible"
    ):
        policy.decide(3, {"volume": 1, "inflow": 0}, {"rain": 0})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0,), "no stage 0"),
        ((5,), "from 1 to 4"),
        ((1,), "stage 1 is not determined"),
        ((1, START, {"rain": [1, 1], "outage": 0}), "no state enters stage 1"),
        ((2, None, {"rain": [1, 1], "outage": 0}), r"lacks `stored\[north\]`"),
        ((2, START | {"storde": 1}), "`storde` is not a part of the state"),
        ((2, START | {"stored": [np.inf, 1]}), "infinite"),
        ((2, [5, 5]), "Give a mapping"),
        ((2, START, {"rain": 1}), "a value for each of `north`, `south`"),
        ((2, START, {"rain": [1, 2, 3]}), "list of 2"),
        ((2, START, {"rain": {"east": 1}}), "`east` is not a label"),
        ((2, START, {"rain": [1, 1], "rain[north]": 2}), "twice"),
        ((2, START, {"rain": [1, np.nan], "outage": 0}), "one number"),
        ((2, START, {"outage": "3"}), "one number"),
        ((2, START, {"thermal": 3}), "not a noise or process"),
    ],
)
def test_a_bad_call_is_explained(arguments, words):
    with pytest.raises(specc.InputError, match=words):
        trained("rivers").decide(*arguments)


def test_a_markov_label_must_be_given_and_reachable():
    with pytest.raises(specc.InputError, match="label of `w`"):
        trained("regimes").cuts(2)
    with pytest.raises(specc.InputError, match="no Markov chain"):
        trained("reservoir").cuts(2, "wet")
    policy = trained("regimes", "noise.w={draw: weather, transition: switch, first: wet}")
    assert policy.decide(1, noise={"efficiency": 1}).state["w"] == "wet"
    for t, state in ((1, None), (2, {"volume": 3})):
        with pytest.raises(specc.InputError, match=f"no cuts for w = dry at stage {t}"):
            policy.decide(t, state, {"w": "dry", "efficiency": 1})
