"""Bounds on the true problem, whose noise is continuous: Shapiro's Remarks 2 and 3. All are costs."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.model.measures import Semideviation, Wasserstein
from specc.model.risk import EXPECTATION, as_mixture
from specc.model.stage import Stage
from specc.sddp.gaps import intervals
from specc.sddp.policy import Evidence
from specc.stage import CELLS, PolicyGraph, States, Threads, Worker, branch
from specc.study.simulation.acting import act, start
from specc.study.simulation.drawing import Drawn, is_sampled
from specc.study.simulation.walking import walk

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
        parts: Iterator[Floats] = (block.totals.minimised for block in walk(graph, world, threads=threads))
        note = "the policy on {:,} fresh paths"
    elif further := graph.model.further_measure:
        return Evidence(
            "unavailable", f"no sample of paths bounds a nested `{further}` measure from this side"
        )
    else:
        if np.isinf(amplified := _amplification(graph.model)):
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
    chances = stage.outcomes.probabilities
    return 0.0 if is_sampled(stage) else float(chances[chances > 0].min())


def _amplification(model: CompiledModel) -> float:
    total = 1.0
    for stage in filter(_is_averse, model.stages):
        risk = as_mixture(stage.risk)
        tails = np.maximum(risk.tails, _rarest(stage))
        if not tails.all():
            return np.inf
        total = min(total * (risk.mean_weight + float(np.sum(risk.weights / tails))), 1e100)
    return total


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
    """A number per path whose mean is at least the nested risk: Shapiro (4.17), stage within stage.

    Each threshold is the value at risk of the trained outcomes, so it is fixed before the path's own is seen.
    """
    stages, steps = worker.graph.model.stages, []
    states, nodes = start(worker, len(paths))[0], np.zeros(len(paths), np.int64)
    failed = np.zeros(len(paths), bool)
    for t, scene in enumerate(world.scenes(paths), world.model.opening):
        stage = stages[t]
        measure = as_mixture(stage.risk) if _is_averse(stage) else EXPECTATION
        thresholds = np.zeros((len(paths), 0))
        if measure.tails:
            distinct, places = States(states, nodes).distinct()
            trained = branch(worker, t, distinct)
            thresholds = measure.thresholds(trained.now + trained.later, trained.probabilities)[places]
        solution = act(worker, worker.graph.model.number(t), states, {}, scene).solution
        now = solution.costs()[0]
        failed |= np.isinf(now) | np.isinf(thresholds).any(axis=1)
        if failed.any():
            return np.where(failed, np.inf, 0.0)
        steps.append((measure, thresholds, now, _rarest(stage)))
        states, nodes = solution.leaving, scene.nodes
    values = np.zeros(len(paths))
    for measure, thresholds, now, rarest in reversed(steps):
        values = measure.penalty((now + values)[:, None], thresholds, rarest)[:, 0]
    return values
