"""The policy along many paths, in blocks.

The blocks depend on the model alone, and each starts from cold solvers, so threads never change a result.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.lp.problem import OPTIMAL
from specc.model.noise import Label
from specc.model.stage import FUTURE
from specc.stage import PolicyGraph, Threads, Worker, unlifted
from specc.study.simulation.acting import Decider, act, noise_column, start
from specc.study.simulation.drawing import Drawn
from specc.study.simulation.layout import OF_THE_SCENE, Column
from specc.study.simulation.scenes import World

BLOCK_CELLS = 5_000_000
MOST_PATHS = 500
EXPLAINED = 3


@dataclass(frozen=True)
class Failure:
    """A path on which the policy had no feasible decision, the stage of that, and why."""

    path: Label
    stage: int
    explanation: str


@dataclass(frozen=True, eq=False)
class Totals:
    """For each path, as discounted costs, and NaN where it failed.

    `own` adds up the user's objective, and what `future` gives for the state that is left. `minimised` adds
    up what the stages minimise, which differs under a lifted risk form: its mean is the policy's value
    wherever the model `is_expectation`.
    """

    own: Floats
    minimised: Floats
    failures: tuple[Failure, ...]


@dataclass(frozen=True, eq=False)
class Block:
    """`table` is path × stage × column. From a failure onward it has only the noise."""

    paths: range
    totals: Totals
    table: Floats


def walk(
    graph: PolicyGraph,
    world: World,
    columns: Sequence[Column] = (),
    threads: int = 1,
    explained: int = EXPLAINED,
    decider: Decider | None = None,
    with_future: bool = False,
) -> Iterator[Block]:
    """The blocks in order. The first `explained` failures of all are among theirs.

    `with_future` adds to the totals what the cuts expect of any stages that follow the paths.
    """
    graph = unlifted(graph)
    stages, count = map(graph.model.stage, graph.model.numbers(world.stages)), len(world.labels)
    cells = sum(len(stage.columns) + len(stage.equality) + len(stage.words.reports) + 1 for stage in stages)
    size = min(max(BLOCK_CELLS // cells, 1), MOST_PATHS)
    blocks = [range(first, min(first + size, count)) for first in range(0, count, size)]

    def together(batch: Sequence[range], explained: int) -> list[Block]:
        return pool.map(
            lambda k: _block(Worker(graph), world, batch[k], columns, explained, decider, with_future),
            len(batch),
        )

    with Threads(threads) as pool:
        for first in range(0, len(blocks), threads):
            for block in together(blocks[first : first + threads], explained):
                explained = max(0, explained - len(block.totals.failures))
                yield block


def gather(parts: Iterable[Totals]) -> Totals:
    parts = list(parts)
    failures = tuple(failure for part in parts for failure in part.failures)[:EXPLAINED]
    return Totals(
        np.concatenate([p.own for p in parts]), np.concatenate([p.minimised for p in parts]), failures
    )


def path_totals(graph: PolicyGraph, paths: int, seed: int, *, fresh: bool = True, threads: int = 1) -> Totals:
    """On the paths that `simulate` draws from the same seed."""
    world = Drawn(graph.model, paths, seed, fresh)
    return gather(block.totals for block in walk(graph, world, threads=threads))


def _block(
    worker: Worker,
    world: World,
    paths: range,
    columns: Sequence[Column],
    explained: int,
    decider: Decider | None,
    with_future: bool,
) -> Block:
    own, minimised = np.zeros(len(paths)), np.zeros(len(paths))
    table = np.full((len(paths), world.stages, len(columns)), np.nan)
    model, alive = worker.graph.model, np.arange(len(paths))
    states, memory = start(worker, len(paths), decider)
    failed = []
    for t, scene in enumerate(world.scenes(paths)):
        number = model.first + t
        if len(alive):
            done = act(worker, number, states, memory, scene.select(alive), decider)
            solution, feasible = done.solution, done.solution.status == OPTIMAL
            is_valued = t + 1 == world.stages and (with_future or (model.ending and number == model.last))
            left = solution.objectives[:, FUTURE] if is_valued else 0.0
            own[alive] += model.worth(number) * np.where(feasible, done.cost + left, np.nan)
            minimised[alive] += model.worth(number) * np.where(feasible, solution.costs()[0], np.nan)
            failed += [(alive[row], done, row) for row in np.flatnonzero(~feasible)[:explained].tolist()]
            failed = sorted(failed, key=lambda failure: failure[0])[:explained]
            alive, states = alive[feasible], solution.leaving[feasible]
            if columns:
                table[alive, t] = done.report(columns)[feasible]
                memory = {name: values[feasible] for name, values in done.memory.items()}
        if len(alive) < len(paths):
            for place, column in enumerate(columns):
                if column.kind in OF_THE_SCENE:
                    table[:, t, place] = noise_column(model.stage(number), scene, column)
    failures = (Failure(world.labels[paths[k]], done.number, done.explain(row)) for k, done, row in failed)
    return Block(paths, Totals(own, minimised, tuple(failures)), table)
