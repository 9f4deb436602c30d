"""Bounds on the true problem, whose noise is continuous: Shapiro's Remarks 2 and 3. All are costs."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.evaluation import MeasuredStep, amplification, intervals, nested_estimate
from specc.model.compiled import CompiledModel
from specc.model.measures import Semideviation, Wasserstein
from specc.model.risk import EXPECTATION, as_mixture
from specc.model.stage import Stage
from specc.sddp import Evidence, Step, walk
from specc.stage import CELLS, PolicyGraph, States, Threads, Worker
from specc.study.simulation import walking
from specc.study.simulation.acting import act, start
from specc.study.simulation.drawing import Drawn, is_sampled

RISK = (1 - intervals.CONFIDENCE) / 2
"""Of each side, so that both hold together with the confidence."""
PATHS_PER_AMPLIFICATION = 50
"""A path that is in the tail at every stage counts many times over, so the sample must hold enough such."""
BLOCK, FEWEST_PATHS = 500, 100


def upper_end(values: Floats) -> float:
    """Of the confidence interval for their mean."""
    return intervals.upper_end(values, RISK)


def biased_low(model: CompiledModel) -> tuple[CompiledModel, int]:
    """A model whose sampled optimum is on average below the true one, and the last stage made risk-neutral.

    Sampling makes a stage's own measure too low on average. But it also makes the later values noisy, and an
    earlier measure takes that noise for risk, which can lift the optimum. The expectation does not.
    """
    last = max((t for t, stage in enumerate(model.stages) if is_sampled(stage)), default=0)
    # These two are not concave in the probabilities, so a sample may overstate even a stage's own.
    last += is_sampled(model.stages[last]) and isinstance(
        model.stages[last].risk, Semideviation | Wasserstein
    )
    averse = [t for t in range(last) if _is_averse(model.stages[t])]
    stages = [
        replace(stage, risk=EXPECTATION) if t in averse else stage for t, stage in enumerate(model.stages)
    ]
    return replace(model, stages=tuple(stages)), model.number(max(averse)) if averse else 0


def out_of_sample(
    graph: PolicyGraph, paths: int, seed: int, threads: int, deadline: float = np.inf
) -> Evidence:
    """The policy's value under the true noise, from above. After the deadline, no block of paths starts."""
    stages, needed = graph.model.stages, float(min(paths, FEWEST_PATHS))
    world = Drawn(graph.model, paths, seed, fresh=True)
    if not any(map(_is_averse, stages)):
        parts: Iterator[Floats] = (
            block.totals.minimised for block in walking.walk(graph, world, threads=threads)
        )
        note = "the policy on {:,} fresh paths"
    elif further := graph.model.further_measure:
        return Evidence(
            "unavailable", f"no sample of paths bounds a nested `{further}` measure from this side"
        )
    else:
        if np.isinf(amplified := amplification(filter(_is_averse, stages), _rarest)):
            return Evidence("unavailable", "no sample can bound the worst case of a continuous noise")
        if (needed := PATHS_PER_AMPLIFICATION * amplified) > paths:
            remedy = f"it takes {needed:,.0f} paths" if needed < 1e7 else "the horizon is too long"
            return Evidence("unavailable", f"to estimate this nested risk, {remedy}")
        parts = _penalty_blocks(graph, world, paths, threads)
        note = "the policy and its CVaR thresholds on {:,} fresh paths, which errs on the safe side"
    done = []
    while time.perf_counter() < deadline and (part := next(parts, None)) is not None:
        done.append(part)
    values = np.concatenate([np.zeros(0), *done])
    if failed := np.count_nonzero(~np.isfinite(values)):
        return Evidence(
            "unavailable", f"the policy is infeasible on {failed:,} of {len(values):,} fresh paths"
        )
    if len(values) < needed:
        return Evidence("unavailable", f"the time ran out after {len(values):,} of {paths:,} fresh paths")
    return Evidence("statistical", note.format(len(values)), upper_end(values), intervals.CONFIDENCE)


def _is_averse(stage: Stage) -> bool:
    return not stage.risk.is_expectation and (len(stage.outcomes) > 1 or is_sampled(stage))


def _rarest(stage: Stage) -> float:
    return 0.0 if is_sampled(stage) else stage.outcomes.rarest


def _penalty_blocks(graph: PolicyGraph, world: Drawn, paths: int, threads: int) -> Iterator[Floats]:
    widest = max(len(stage.outcomes) * (4 + len(stage.state)) for stage in graph.model.stages)
    size = int(np.clip(CELLS // widest, 1, BLOCK))
    blocks = [range(first, min(first + size, paths)) for first in range(0, paths, size)]

    def together(batch: list[range]) -> list[Floats]:
        return pool.map(lambda k: _penalties(Worker(graph), world, batch[k]), len(batch))

    with Threads(threads) as pool:
        for first in range(0, len(blocks), threads):
            yield from together(blocks[first : first + threads])


def _penalties(worker: Worker, world: Drawn, paths: range) -> Floats:
    """Each threshold is the trained outcomes' value at risk, so the path's own outcome cannot move it."""
    model, scenes, steps = worker.graph.model, iter(world.scenes(paths)), []

    def move(step: Step) -> None:
        measure = as_mixture(step.stage.risk) if _is_averse(step.stage) else EXPECTATION
        thresholds, scene = np.zeros((len(paths), 0)), next(scenes)
        if measure.tails:
            thresholds = measure.thresholds(
                step.branches.now + step.branches.later, step.branches.probabilities
            )
        step.take(act(worker, model.number(step.t), step.entering.values, {}, scene).solution, scene.nodes)
        steps.append(MeasuredStep(measure, thresholds, _rarest(step.stage), step.solution.costs()[0]))
        step.going = np.isfinite(steps[-1].cost) & np.isfinite(thresholds).all(axis=1)

    starts = States(start(worker, len(paths))[0], np.zeros(len(paths), np.int64))
    for step in walk(worker, range(model.opening, len(model.stages)), starts, move):
        if not step.going.all():
            return np.where(step.going, 0.0, np.inf)
    return nested_estimate(steps, len(paths))
