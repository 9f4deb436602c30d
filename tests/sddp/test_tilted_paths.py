"""Biased sampling of an expectation, which tilts a share of whole paths toward a costly total."""

import numpy as np
import pytest

import specc
from specc.methods.sampling import TILT, TILTED_SHARE, BiasedSampler
from specc.sddp import draw
from tests.shared import ROOT

CHANCES = np.array([0.5, 0.3, 0.2])


def sampler(stages, decay="harmonic", frequencies=()):
    spec = {
        "stages": stages,
        "noise": {"demand": {"values": [0, 1, 3], "probabilities": CHANCES}},
        "variables": {"buy": {}},
        "constraints": {"meet": "buy >= demand"},
        "minimize": "buy",
    }
    return BiasedSampler(specc.compile(spec)._compiled, True, decay, frequencies)


def shares(sampler, paths=3000):
    """How often each stage draws each outcome."""
    random = np.random.default_rng(0)
    return np.eye(3)[np.array([path(sampler, random) for _ in range(paths)])].mean(axis=0)


def path(sampler, random):
    return [draw(weights, np.zeros(1, int), random.random(1))[0] for weights in sampler(random)]


def observe(sampler, values):
    for t, row in enumerate(values):
        sampler.observe(t, np.array([row], float))


def test_a_share_of_the_paths_is_weighed_by_the_exponential_of_its_total():
    costs = np.outer([1, 1, 2, 0], [0, 1, 3])
    tilting = sampler(4)
    observe(tilting, costs + 1e6)
    sd = np.sqrt((costs**2 @ CHANCES - (costs @ CHANCES) ** 2).sum())
    tilted = CHANCES * np.exp(TILT * costs / sd)
    expected = (1 - TILTED_SHARE) * CHANCES + TILTED_SHARE * tilted / tilted.sum(axis=1, keepdims=True)
    assert shares(tilting) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("values", [[7, 7, 7], [0, np.nan, 3], [0, 1, np.inf]])
def test_values_that_tell_nothing_leave_the_probabilities(values):
    tilting = sampler(1)
    observe(tilting, [values])
    assert shares(tilting)[0] == pytest.approx(CHANCES, abs=0.03)


def test_given_frequencies_stay_fixed():
    tilting = sampler(1, decay=None, frequencies=[np.array([[0, 9.0, 0]])])
    observe(tilting, [[0, 0, 1e6]])
    assert shares(tilting)[0, 1] > CHANCES[1] + 0.15


def test_a_markov_chain_takes_no_impossible_step():
    model = specc.compile(ROOT / "specs" / "battery.yaml")._compiled
    tilting, random = BiasedSampler(model, True, "harmonic"), np.random.default_rng(0)
    observe(tilting, [1e9 * random.random(len(stage.outcomes)) for stage in model.stages])
    for _ in range(300):
        node = 0
        for stage, weights in zip(model.stages, tilting(random), strict=True):
            outcome = draw(weights, np.array([node]), random.random(1))[0]
            assert stage.outcomes.probabilities[node, outcome] > 0
            node = stage.outcomes.node[outcome]
