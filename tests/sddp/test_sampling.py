"""Biased sampling: Liu and Shapiro §4."""

import numpy as np
import pytest

import specc
from specc.methods.sampling import DECAYS, BiasedSampler
from specc.sddp import draw


def model(risk, noise=None):
    spec = {
        "stages": 2,
        "noise": {"need": noise or {"values": [1, 2, 3], "probabilities": [0.7, 0.2, 0.1], "first": 1}},
        "variables": {"buy": {}},
        "constraints": {"cover": "buy >= need"},
        "minimize": "buy",
        "risk": risk,
    }
    return specc.compile(spec)


def shares(risk, decay="harmonic"):
    sampler, random = BiasedSampler(model(risk)._compiled, True, decay), np.random.default_rng(0)
    sampler.observe(1, np.array([[1.0, 2.0, 3.0]]))
    return np.bincount(draw(sampler(random)[1], np.zeros(3000, int), random.random(3000))) / 3000


@pytest.mark.parametrize(
    ("risk", "expected"),
    [
        ({"cvar": {"tail": 0.2, "weight": 0.5}}, [0.35, 0.1 + 0.25, 0.05 + 0.25]),
        ({"spectrum": {"breaks": [0.1, 0.3], "levels": [3.5, 1.5, 0.5]}}, [0.35, 0.3, 0.35]),
        ({"cvar": {"tail": 0.1, "weight": 1}}, [0.07, 0.02, 0.91]),
    ],
)
def test_outcomes_are_drawn_by_their_risk_weights_and_all_stay_reachable(risk, expected):
    assert shares(risk) == pytest.approx(expected, abs=0.025)
    assert shares(risk).min() > 0


@pytest.mark.parametrize(("decay", "count"), [("none", 2), ("harmonic", 1), ("halving", 1.125)])
def test_each_decay_weakens_early_iterations_as_the_paper_says(decay, count):
    assert decay in DECAYS
    risk = {"cvar": {"tail": 0.1, "weight": 0.5}}
    policy = specc.solve(model(risk), iterations=2, gap=0, sampler="biased", decay=decay)
    assert policy._trained.frequencies[1][0] == pytest.approx([0, 0, count], abs=1e-9)


def test_weights_from_an_earlier_policy_stay_fixed():
    risky = model({"cvar": {"tail": 0.1, "weight": 0.5}})
    earlier = specc.solve(risky, iterations=5, gap=0, sampler="uniform")
    later = specc.solve(risky, iterations=3, gap=0, weights_from=earlier)
    assert later._trained.frequencies[1][0] == pytest.approx([0, 0, 5], abs=1e-9)
    with pytest.raises(specc.InputError, match="other stages or outcomes"):
        specc.solve(model({"cvar": {"tail": 0.1}}, {"values": [1, 2]}), weights_from=earlier)
