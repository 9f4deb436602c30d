"""A choice that comes before its stage's noise, from the spec to every use of the policy."""

from itertools import product

import numpy as np
import pytest

import specc
from tests import oracle
from tests.shared import CASES

COAL = oracle.load(CASES / "commit_coal.yaml") | {"discount": 0.9}
RAMPED = COAL | {"constraints": COAL["constraints"] | {"ramp": "abs(coal - coal[t-1]) <= 1.5"}}
RAMPED["variables"] = COAL["variables"] | {"coal": {"before_noise": True, "initial": 2}}
RAIN = np.array(list(product([1, 4, 7], repeat=4)))


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    path = tmp_path_factory.mktemp("coal") / "coal.specc"
    specc.solve(RAMPED, lp="highs", gap=1e-9).save(path)
    return specc.load(path)


def test_all_paths_average_to_the_optimum_and_never_see_their_own_rain(policy):
    results = specc.simulate(policy, replay={"rain": RAIN}, lp="highs")
    assert results.mean == pytest.approx(oracle.optimum(RAMPED)) == policy.bound
    for t in range(4):
        assert np.ptp(results["coal"][:, t].reshape(3**t, -1), axis=1).max() < 1e-7
    assert results["objective"] == pytest.approx([10, 20, 35, 15] * results["coal"] + 90 * results["short"])
    assert policy.first_stage == {"coal": pytest.approx(results["coal"][0, 0])}


def test_the_stages_keep_their_numbers(policy):
    check = specc.check(policy.model)
    assert (check.stages, policy.model.stages, check.outcomes) == (4, 4, [3] * 4)
    assert check.state == [["lake", "coal[t+1]"]] * 3 + [[]]
    assert policy.model.stage(0).state == ("coal[t+1]",)


def test_the_choice_is_told_before_the_noise_and_kept_after_it(policy):
    results, state = specc.simulate(policy, replay={"rain": RAIN[5]}, lp="highs"), None
    for t, rain in enumerate(RAIN[5], 1):
        early = policy.decide(t, state)
        assert early.to_dict() == {"stage": t, "values": {"coal": pytest.approx(results["coal"][0, t - 1])}}
        for unknown in (lambda step: step["hydro"], lambda step: step.state, lambda step: step.objective):
            with pytest.raises(specc.InputError, match=f"stage {t} is not determined"):
                unknown(early)
        assert policy.decide(t, state, {"rain": 100})["coal"] == pytest.approx(early["coal"])
        step = policy.decide(t, state, {"rain": rain})
        assert (step.stage, step["dual.ramp"]) == (t, pytest.approx(results["dual.ramp"][0, t - 1]))
        state = step.state


def test_a_constraint_of_such_choices_has_its_dual_at_its_own_stage():
    spec = {
        "stages": 3,
        "discount": 0.5,
        "noise": {"price": {"values": ["t", "3 * t"]}},
        "variables": {"sold": {"before_noise": True}},
        "constraints": {"most": "sold <= 5"},
        "maximize": "price * sold",
    }
    results = specc.simulate(specc.solve(spec, lp="highs"), 4, lp="highs")
    assert results["dual.most"] == pytest.approx(np.tile([2, 4, 6], (4, 1)))


def test_a_policy_that_sees_the_noise_meets_the_same_paths(policy):
    seeing = specc.solve(RAMPED | {"variables": RAMPED["variables"] | {"coal": {"initial": 2}}}, lp="highs")
    one, other = (specc.simulate(each, 20, lp="highs")["rain"] for each in (policy, seeing))
    assert (one == other).all()
    assert specc.compare(policy, seeing, paths=50).difference > 0


@pytest.mark.parametrize("suffix", [".sof.json", ".md", ".mps"])
def test_exports(policy, tmp_path, suffix):
    specc.export(policy.model, path := tmp_path / f"coal{suffix}")
    if suffix == ".sof.json":
        assert specc.solve(path, lp="highs").bound == pytest.approx(policy.bound)
    else:
        assert {".md": "Chosen before", ".mps": "coal"}[suffix] in path.read_text()


def test_a_certain_first_stage_needs_no_stage_before_it():
    spec = COAL | {"noise": {"rain": {"values": [1, 4, 7], "first": 4}}}
    spec["risk"] = {"form": "cumulative", "cvar": {"tail": 0.3, "weight": 0.5}}
    policy = specc.solve(spec, lp="highs")
    assert policy.bound == pytest.approx(oracle.optimum(spec))
    assert list(policy.first_stage) == ["lake", "coal", "hydro", "short"]


@pytest.mark.parametrize("key", ["upper", "lower", "where"])
@pytest.mark.parametrize("formula", ["rain", "flow", "rain + lake[t-1]"])
def test_a_bound_or_condition_may_not_read_the_noise(key, formula):
    spec = COAL | {"processes": {"flow": {"equals": "rain + 0.5 * flow[t-1]", "initial": 0}}}
    spec["variables"] = COAL["variables"] | {"coal": {"before_noise": True, key: formula}}
    with pytest.raises(specc.InputError, match=f"(?s)coal.{key}.*rain"):
        specc.compile(spec)


def test_a_bound_may_read_the_past():
    spec = COAL | {"noise": {"rain": {"values": [1, 4, 7], "initial": 3}}}
    spec["variables"] = COAL["variables"] | {
        "coal": {"before_noise": True, "upper": "rain[t-1] + 0.2 * lake[t-1]"}
    }
    assert specc.solve(spec, lp="highs").bound == pytest.approx(oracle.optimum(spec))
