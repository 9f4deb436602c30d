"""Shapiro's conditional-sampling estimate of a nested risk (§4). It errs upward, so it gives a bound."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.model.risk import Measure, as_mixture
from specc.model.stage import Stage
from specc.sddp import Step, pick, stratified, walk
from specc.stage import States, Worker

MOST_AMPLIFIED = 1000.0


class MeasuredStep(NamedTuple):
    """One stage of some paths: what it cost, and the CVaR thresholds that were fixed before its outcome.

    `rarest` is the least probability of an outcome. The estimate from the stage on is `offset` plus `ratio`
    times the measure's penalty.
    """

    measure: Measure
    thresholds: Floats
    rarest: float
    cost: Floats
    ratio: Floats | float = 1.0
    offset: Floats | float = 0.0


def nested_estimate(steps: Sequence[MeasuredStep], paths: int) -> Floats:
    """A number for each path whose mean is at least the nested risk: Shapiro (4.17), stage within stage."""
    values = np.zeros(paths)
    for step in reversed(steps):
        penalty = step.measure.penalty((step.cost + values)[:, None], step.thresholds, step.rarest)
        values = step.offset + step.ratio * penalty[:, 0]
    return values


def amplification(
    stages: Iterable[Stage], rarest: Callable[[Stage], float] = lambda s: s.outcomes.rarest
) -> float:
    """The most by which conditional sampling can multiply an error: Shapiro's §4 warning."""
    total = 1.0
    for stage in stages:
        measure = as_mixture(stage.measure)
        if not (tails := np.maximum(measure.tails, rarest(stage))).all():
            return np.inf
        total = min(total * (measure.mean_weight + float(np.sum(measure.weights / tails))), 1e100)
    return total


def can_bound(model: CompiledModel) -> bool:
    """Whether a sample of paths can bound the policy's value. Under risk, that takes CVaR thresholds."""
    return model.is_expectation or not (
        model.further_measure or model.repeat or amplification(model.stages[:-1]) > MOST_AMPLIFIED
    )


def nested_values(worker: Worker, first: int, states: States, random: np.random.Generator) -> Floats:
    """An estimate for one path from each state that enters stage `first`; all infinite if the policy fails.

    The mean of each penalty is taken exactly for the cuts' values, and corrected by one sampled branch.
    """
    steps = []

    def move(step: Step) -> None:
        measure, values, chances = (
            as_mixture(step.stage.measure),
            step.branches.values,
            step.branches.probabilities,
        )
        drawn = (measure.reweight(values, chances) + chances) / 2
        step.take_branches(pick(drawn.cumsum(axis=1), stratified(random, len(drawn))))
        at, rarest = (np.arange(len(drawn)), step.outcomes), step.stage.outcomes.rarest
        thresholds, ratio = measure.thresholds(values, chances), chances[at] / drawn[at]
        expected = measure.penalty(values[at][:, None], thresholds, rarest)[:, 0]
        offset = measure.value(values, chances) - ratio * expected
        steps.append(MeasuredStep(measure, thresholds, rarest, step.branches.now[at], ratio, offset))

    if all(step.going.all() for step in walk(worker, range(first, len(worker.graph.cuts)), states, move)):
        return nested_estimate(steps, len(states))
    return np.full(len(states), np.inf)
