"""The cases of a sweep on common paths, with their cuts as control variates.

At each stage, the cost now plus the cuts' cost-to-go differs from its own mean over the outcomes by luck
alone. The sum of that luck along a path has mean 0, and it is nearly all that makes one path's total differ
from another's. So the total less the luck has the same mean, and varies only as much as the cuts are wrong.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.model.stage import FUTURE
from specc.sddp import Step, walk
from specc.stage import CELLS, PolicyGraph, States, Threads, Worker, branch, unlifted
from specc.study.simulation.acting import act, start
from specc.study.simulation.drawing import Drawn, whole_length
from specc.study.simulation.layout import Column

BLOCK = 500
OUTCOMES_PER_STRIDE = 2
"""A stage with 2k outcomes takes its mean on one path in k, so the means cost twice as much as the paths."""


@dataclass(frozen=True, eq=False)
class PathTotals:
    """Discounted, in the user's sense, and NaN where the policy fails. `others` has a row per quantity."""

    plain: Floats
    controlled: Floats
    others: Floats


def path_totals(
    graph: PolicyGraph, paths: int, seed: int, columns: Sequence[Column], threads: Threads
) -> PathTotals:
    """On the paths that `simulate` draws from the same seed."""
    graph = unlifted(graph)
    model, world = graph.model, Drawn(graph.model, paths, seed, length=whole_length(graph.model))
    size = int(
        np.clip(CELLS // max(len(stage.columns) + len(stage.equality) for stage in model.stages), 1, BLOCK)
    )
    blocks = [range(first, min(first + size, paths)) for first in range(0, paths, size)]
    sums = np.hstack(threads.map(lambda k: _block(Worker(graph), world, blocks[k], columns), len(blocks)))
    (costs, luck), share = sums[:2], 1.0
    if (
        world.has_hidden_labels and model.approximated
    ):  # The paths then leave the outcomes that give the means.
        share = 0.0
    elif (model.risk_form != "expectation" or not model.is_expectation) and np.isfinite(sums[:2]).all():
        # Cuts that weigh risk overstate the luck, so least squares finds the share of it to take off.
        centred = luck - luck.mean()
        share = (
            float(centred @ costs / (centred @ centred)) if np.ptp(luck) > 1e-9 * abs(costs).max() else 0.0
        )
    return PathTotals(model.sign * costs + 0.0, model.sign * (costs - share * luck) + 0.0, sums[2:])


def tail_mean(totals: Floats, tail: float, sign: float) -> float:
    """The mean of the worst share of the totals: their CVaR."""
    ranked = np.sort(sign * totals)[::-1]
    weights = np.clip(max(tail * len(ranked), 1.0) - np.arange(len(ranked)), 0, 1)
    return float(sign * (weights @ ranked) / weights.sum())


def _block(worker: Worker, world: Drawn, paths: range, columns: Sequence[Column]) -> Floats:
    """Rows for the cost, the luck and each of the columns."""
    model, count, numbers = world.model, len(paths), world.model.numbers(world.stages)
    sums, promised = np.zeros((2 + len(columns), count)), np.zeros(count)
    (states, memory), timeline = start(worker, count), zip(numbers, world.scenes(paths), strict=True)
    turns = np.random.default_rng([world.seed, paths.start]).integers(2**31, size=count)

    def move(step: Step) -> None:
        nonlocal memory
        (number, scene), rows = next(timeline), step.paths
        worth, scene = model.worth(number), scene.select(rows)
        done = act(worker, number, step.entering.values, memory, scene)
        step.take(done.solution, scene.nodes)
        now, later = done.solution.costs()
        is_valued = number == numbers[-1] and (model.ending or model.repeat)
        sums[0, rows] += worth * (done.cost + (done.solution.objectives[:, FUTURE] if is_valued else 0.0))
        # What the stage before promised is near the mean. A sample of the true means corrects for the rest.
        outcomes = int(np.count_nonzero(step.stage.outcomes.probabilities[0]))
        stride = 1 if number == model.first else max(1, outcomes // OUTCOMES_PER_STRIDE)
        sums[1, rows] += np.where(step.going, worth * (now + later) - promised[rows], math.nan)
        if len(due := np.flatnonzero((turns[rows] + number) % stride == 0)):
            branches = branch(worker, step.t, step.entering[due])
            means = np.where(
                branches.failed, math.nan, (branches.probabilities * branches.values).sum(axis=1)
            )
            sums[1, rows[due]] -= stride * (worth * means - promised[rows[due]])
        promised[rows] = worth * later
        if columns:
            sums[2:, rows] += worth * model.weights[step.t] * done.report(columns).T
        memory = {name: values[step.going] for name, values in done.memory.items()}

    for _ in walk(worker, map(model.index, numbers), States(states, np.zeros(count, np.int64)), move):
        pass
    return np.where(np.isnan(sums[1]), math.nan, sums)
