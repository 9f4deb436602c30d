"""Shapiro's conditional-sampling estimate of a nested risk (§4). It errs upward, so it gives a bound."""

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.model.risk import as_mixture
from specc.sddp.sampling import pick, stratified
from specc.stage import States, Worker, branch

MOST_AMPLIFIED = 1000.0


def amplification(model: CompiledModel) -> float:
    """The most by which conditional sampling can multiply an error of the cuts: Shapiro's §4 warning."""
    total = np.inf if model.repeat else 0.0
    for stage in model.stages[:-1]:
        measure, chances = as_mixture(stage.measure), stage.outcomes.probabilities
        tails = np.maximum(measure.tails, chances[chances > 0].min())
        total += np.log(measure.mean_weight + np.sum(measure.weights / tails))
    return float(np.exp(min(total, 700)))


def can_bound(model: CompiledModel) -> bool:
    """Whether a sample of paths can bound the policy's value. Under risk, that takes CVaR thresholds."""
    return model.is_expectation or (not model.further_measure and amplification(model) <= MOST_AMPLIFIED)


def nested_values(worker: Worker, first: int, states: States, random: np.random.Generator) -> Floats:
    """A value for one path from each state that enters stage `first`; all infinite if the policy fails.

    With any threshold u, a measure is at most the mean of its penalty (4.17). That mean is taken exactly for
    the cuts' values, and corrected by one sampled branch. By Jensen's inequality the result is biased upward.
    """
    stages, steps = worker.graph.model.stages[first:], []
    for t, stage in enumerate(stages, first):
        distinct, places = states.distinct()
        branches = branch(worker, t, distinct)
        if branches.failed.any():
            return np.full(len(states), np.inf)
        measure, chances = as_mixture(stage.measure), branches.probabilities
        values = branches.now + branches.later
        drawn = (measure.reweight(values, chances) + chances) / 2
        outcomes = pick(drawn.cumsum(axis=1)[places], stratified(random, len(states)))
        at = places, outcomes
        thresholds = measure.thresholds(values, chances)[places]
        base = measure.value(values, chances)[places]
        steps.append((base, thresholds, chances[at] / drawn[at], branches.now[at], values[at]))
        states = States(branches.leaving[at], stage.outcomes.node[outcomes])

    estimates = np.zeros(len(states))
    for stage, (base, thresholds, ratio, now, value) in zip(stages[::-1], steps[::-1], strict=True):
        measure, chances = as_mixture(stage.measure), stage.outcomes.probabilities
        pair = np.column_stack([now + estimates, value])
        found, expected = measure.penalty(pair, thresholds, chances[chances > 0].min()).T
        estimates = base + ratio * (found - expected)
    return estimates
