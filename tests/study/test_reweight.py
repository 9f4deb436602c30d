"""The change-of-measure model: its probabilities, its optimum, and its policy in use."""

import json
from math import isfinite

import numpy as np
import pytest
from hypothesis import assume, given

import specc
from specc.cli import main
from tests import oracle
from tests.properties.solving import compiled, share_of_examples, sign
from tests.properties.strategies import specs
from tests.shared import CASES


def shortage(risk, chances=(0.5, 0.3, 0.2)):
    """More demand is always worse, so one change of measure is the worst at every state."""
    return {
        "stages": 3,
        "noise": {"demand": {"values": [1, 2, 4], "probabilities": list(chances), "first": 1}},
        "variables": {"stock": {"upper": 3, "initial": 0}, "buy": {"upper": 2}, "short": {}},
        "constraints": {"balance": "stock == stock[t-1] + buy + short - demand"},
        "minimize": "buy + 5 * short + 0.1 * stock",
    } | ({"risk": risk} if risk else {})


@pytest.mark.parametrize("lift", [False, True])
@pytest.mark.parametrize(
    ("risk", "chances"),
    [
        ({"cvar": {"tail": 0.25, "weight": 0.5}}, (0.25, 0.15 + 0.1, 0.1 + 0.4)),
        ({"cvar": {"tail": 0.4}}, (0, 0.5, 0.5)),
        ({"cvar": {"tail": 0}}, (0, 0, 1)),
        ({"spectrum": {"breaks": [0.1, 0.5], "levels": [3, 1.25, 0.4]}}, (0.2, 0.375, 0.3 + 0.125)),
    ],
)
def test_the_bad_outcomes_get_the_measures_weights(risk, chances, lift):
    spec = shortage(risk | {"lift": lift})
    model = specc.reweight(specc.solve(spec, iterations=30, gap=0))
    for stage in model._compiled.stages[1:]:
        assert stage.outcomes.probabilities[0] == pytest.approx([chance for chance in chances if chance])
        assert not any("risk" in name for name in stage.columns + stage.state)
    assert specc.solve(model).bound == pytest.approx(oracle.optimum(shortage(None, chances)))


@share_of_examples(0.3)
@given(specs(forms=("nested",)))
def test_its_optimum_is_never_worse_than_the_risk_averse_one(tmp_path_factory, spec):
    assume(isfinite(optimum := oracle.optimum(spec)))
    policy = specc.solve(compiled(spec), iterations=4, gap=0)
    assume(not policy._trained.model.is_expectation)
    specc.reweight(policy).save(path := tmp_path_factory.mktemp("models") / "model.specc")
    try:
        bound = specc.solve(path).bound
    except specc.UnboundedError:
        assume(False)
    assert sign(spec) * (bound - optimum) <= 1e-7 * (1 + abs(optimum))


def test_a_policy_that_counted_nothing_is_run_to_find_the_bad_outcomes():
    spec = shortage({"cvar": {"tail": 0.4}})
    model = specc.reweight(specc.solve(spec, iterations=0, gap=0))
    assert specc.solve(model).bound == pytest.approx(oracle.optimum(spec))


def test_a_markov_state_that_loses_all_weight_is_gone():
    spec = shortage({"cvar": {"tail": 0.2}}) | {
        "stages": 4,
        "sets": {"weather": ["mild", "cold"]},
        "parameters": {
            "demand[weather]": [1, 4],
            "switch[a in weather, b in weather]": [[0.7, 0.3], [0.4, 0.6]],
        },
        "noise": {"w": {"draw": "weather", "transition": "switch", "first": "mild"}},
        "constraints": {"balance": "stock == stock[t-1] + buy + short - demand[w]"},
    }
    policy = specc.solve(specc.reweight(specc.solve(spec, iterations=20, gap=0)))
    assert [len(stage.outcomes) for stage in policy._trained.model.stages] == [1, 1, 1, 1]
    assert policy.bound == pytest.approx(oracle.optimum(spec))
    assert specc.simulate(policy, 5).mean == pytest.approx(policy.bound)


def test_its_policy_runs_under_either_probabilities():
    averse = specc.solve(shortage({"cvar": {"tail": 0.25, "weight": 0.5}}), iterations=30, gap=0)
    policy = specc.solve(specc.reweight(averse))
    changed, true = (specc.simulate(policy, 2000, fresh=fresh, lp="simplex") for fresh in (False, True))
    assert np.mean(changed["demand"][:, 1:] == 4) == pytest.approx(0.5, abs=0.03)
    assert np.mean(true["demand"][:, 1:] == 4) == pytest.approx(0.2, abs=0.03)
    assert changed.mean == pytest.approx(policy.bound, abs=4 * changed.sd / 2000**0.5)
    assert ("reweighted" in changed.warnings[0], list(true.warnings)) == (True, [])
    assert specc.compare(averse, policy, 200).difference == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("risk", "words"),
    [
        (None, "no risk to weigh"),
        ({"form": "marginal", "cvar": {"tail": 0.5}}, "`marginal`"),
    ],
)
def test_a_policy_with_nothing_to_reweight_is_refused(risk, words):
    with pytest.raises(specc.InputError, match=words):
        specc.reweight(specc.solve(shortage(risk), iterations=3, gap=0))


def test_the_command_says_which_bound_holds(tmp_path, capsys):
    policy, model = str(tmp_path / "policy.specc"), str(tmp_path / "model.specc")
    specc.solve(CASES / "portfolio.yaml", iterations=10, output=policy)
    assert main(["reweight", policy, "-o", model]) == 0
    for text in capsys.readouterr().out, specc.load(model).warnings[-1]:
        assert "optimum is an upper bound on the risk-averse" in text
        assert "policy bound is not a lower bound" in text
    assert main(["reweight", policy, "-o", model, "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"output": model}
    assert main(["reweight", policy, "-o", policy]) == main(["reweight", model, "-o", policy]) == 2
