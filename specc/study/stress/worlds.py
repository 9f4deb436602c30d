"""What a policy costs from stage 2 on, in one world: exactly on a small tree, and else by sampling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.evaluation import broken_constraints, evaluate, nested_values
from specc.lp.stop import OutOfTime
from specc.model.compiled import CompiledModel
from specc.sddp import Trained, by_weights, pick, stratified, walk
from specc.stage import CELLS, Branches, PolicyGraph, States, Threads, Worker, branch
from specc.study.certify import rounds

SOLVES, FEWEST_PATHS, MOST_PATHS = 3_000_000, 256, 65_536
BATCHES, FEWEST_BATCHES = 32, 4
"""Of independent paths, however many threads share them. A time limit may leave fewer."""


@dataclass(frozen=True, eq=False)
class World:
    """The cost from stage 2 on, after each outcome of stage 1.

    `values` is first outcome × second outcome: exact, an upper bound, or else the cuts' estimate. Then
    `sampled` has upward biased estimates at some outcomes, `guesses` the entries of `values` there, and
    `weights` what makes their mean one under `chances`. These three are batch × first outcome × draw.
    """

    chances: Floats
    values: Floats
    sampled: Floats | None = None
    guesses: Floats | None = None
    weights: Floats | None = None

    def first(self, batches: int) -> "World":
        tables = (
            table if table is None else table[:batches]
            for table in (self.sampled, self.guesses, self.weights)
        )
        return World(self.chances, self.values, *tables)

    def mean_excess(self, thresholds: Floats | None) -> Floats:
        """Batch × first outcome: the mean of the cost above a threshold for each, or of the whole cost."""

        def excess(costs: Floats) -> Floats:
            return costs if thresholds is None else np.maximum(costs - thresholds[:, None], 0.0)

        mean = (self.chances * excess(self.values)).sum(axis=1)[None]
        if self.sampled is None or self.guesses is None or self.weights is None:
            return np.asarray(mean)
        return np.asarray(mean + (self.weights * (excess(self.sampled) - excess(self.guesses))).mean(axis=2))


def default_paths(model: CompiledModel) -> int:
    solves = sum(1 if model.is_expectation else len(stage.outcomes) for stage in model.stages[2:])
    return int(np.clip(SOLVES // max(solves, 1), FEWEST_PATHS, MOST_PATHS))


def proven_world(
    graph: PolicyGraph, trained: Trained, start: States, pool: Threads, gap: float, deadline: float
) -> World:
    """The best that can be done from `start` costs no more than this. Raises `NoBound`."""
    found = [one.first.outcomes for one in rounds(graph, trained, pool, gap, deadline, start)]
    return World(graph.model.stages[1].outcomes.probabilities[start.nodes], np.min(found, axis=0))


def exact_world(graph: PolicyGraph, start: States, deadline: float) -> World | None:
    """None if the policy fails on some path, be it only through rounding."""
    worker = _worker(graph, deadline)
    second = branch(worker, 1, start, checked=True)
    values, going, misses = second.now.copy(), (second.probabilities > 0).nonzero(), [second.misses]
    if len(graph.model.stages) > 2 and np.isfinite(values).all():
        states, places = States(
            second.leaving[going], graph.model.stages[1].outcomes.node[going[1]]
        ).distinct()
        later = evaluate(worker, 2, states)
        values[going] += later.values[0][places]
        misses += [layer.branches.misses for layer in later.layers]
    if np.isinf(values).any() or broken_constraints(graph.subproblems[1:], misses):
        return None
    return World(second.probabilities, values)


def sampled_world(
    graph: PolicyGraph, start: States, paths: int, seed: Sequence[int], pool: Threads, deadline: float
) -> World | None:
    """At least `paths` paths if time allows, with the cuts as a control variate. None if one fails."""
    second = branch(_worker(graph, deadline), 1, start)
    if np.isinf(second.now).any():
        return None
    values, chances = second.now + second.later, second.probabilities
    drawn = (graph.model.stages[1].risk.reweight(values, chances) + chances) / 2
    draws = -(-paths // (BATCHES * len(values)))

    def batch(number: int) -> tuple[Floats, Floats, Floats] | None:
        random = np.random.default_rng([*seed, number])
        outcomes = np.array([pick(row.cumsum(), stratified(random, draws)) for row in drawn])
        at = np.arange(len(values))[:, None], outcomes
        try:
            sampled = second.now[at] + _later_costs(_worker(graph, deadline), second, outcomes, random)
        except OutOfTime:
            return None
        return sampled, values[at], chances[at] / drawn[at]

    if len(done := [one for one in pool.map(batch, BATCHES) if one]) < FEWEST_BATCHES:
        raise OutOfTime
    sampled, guesses, weights = map(np.array, zip(*done, strict=True))
    return World(chances, values, sampled, guesses, weights) if np.isfinite(sampled).all() else None


def _worker(graph: PolicyGraph, deadline: float) -> Worker:
    worker = Worker(graph)
    worker.deadline = deadline
    return worker


def _later_costs(
    worker: Worker, second: Branches, outcomes: np.ndarray, random: np.random.Generator
) -> Floats:
    model = worker.graph.model
    costs_from = path_costs if model.is_expectation else nested_values
    states = np.take_along_axis(second.leaving, outcomes[..., None], axis=1).reshape(outcomes.size, -1)
    nodes = model.stages[1].outcomes.node[outcomes.ravel()]
    widest = max(
        len(s.columns) + len(s.outcomes) * (4 + len(s.state)) * (not model.is_expectation)
        for s in model.stages
    )
    parts = np.array_split(np.arange(len(nodes)), min(len(nodes), 1 + len(nodes) * widest // CELLS))
    costs = [costs_from(worker, 2, States(states[part], nodes[part]), random) for part in parts]
    return np.concatenate(costs).reshape(outcomes.shape)


def path_costs(worker: Worker, first: int, states: States, random: np.random.Generator) -> Floats:
    """The total of one path from each state that enters stage `first`; infinite if the policy fails."""
    totals = np.zeros(len(states))
    for step in walk(worker, range(first, len(worker.graph.cuts)), states, by_weights(random)):
        totals[step.paths] += step.solution.costs()[0]
    return totals
