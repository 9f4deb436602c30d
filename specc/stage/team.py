"""Splitting a batch into pieces. Piece k always goes to worker k, whichever thread or rank runs it."""

from collections.abc import Callable

import numpy as np

from specc.arrays import Integers
from specc.stage.effort import Tally
from specc.stage.graph import PolicyGraph
from specc.stage.stored_duals import StoredDuals
from specc.stage.threads import Result, Threads
from specc.stage.worker import Worker

PIECES = 8
LEAST_PIECE = 4
"""A piece's LPs take at least so many times as long as the Python around them."""
ENTRIES = 1_000_000
"""Each worker keeps a solver for each node. Together they hold about so many matrix entries at most."""


class Team:
    """`shared` is a worker that does the same on every rank, so that its results need not travel."""

    def __init__(
        self, graph: PolicyGraph, threads: Threads, seed: list[int], least: int = 1, sample: int | None = None
    ) -> None:
        entries = sum(s.lp.matrix.nnz * s.stage.outcomes.nodes for s in graph.subproblems)
        affordable = 2 ** int(np.log2(np.clip(ENTRIES / max(entries, 1), 2, PIECES)))
        self.graph, self.threads, self.shared = graph, threads, Worker(graph)
        self.tally, self.deadline = self.shared.tally, np.inf
        self._workers = [
            Worker(graph, StoredDuals(sample, np.random.default_rng([*seed, k])) if sample else None)
            for k in range(max(affordable, least))
        ]

    def keep(self, t: int, node: int, places: Integers) -> None:
        """Drop all other cuts of a node."""
        self.graph.cuts[t][node].keep(places)
        for worker in (self.shared, *self._workers):
            worker.forget(t, node)

    def free_solvers(self) -> None:
        for worker in (self.shared, *self._workers):
            worker.free_solvers()

    def share(
        self, task: Callable[[Worker, slice], Result], count: int, each: float = 0.0, overhead: float = 1.0
    ) -> list[Result]:
        """Run a task on pieces of `count` items, given the effort of an item and the overhead of a piece."""
        worthwhile = min(count, count * each / (LEAST_PIECE * overhead))
        pieces = len(self._workers)
        if worthwhile < pieces:  # a power of two divides evenly among most numbers of threads
            pieces = 1 << (max(1, int(worthwhile)).bit_length() - 1)

        def run(k: int) -> tuple[Result, Tally]:
            worker = self._workers[k]
            worker.tally, worker.deadline = Tally(effort=overhead), self.deadline
            return task(worker, slice(count * k // pieces, count * (k + 1) // pieces)), worker.tally

        results = self.threads.map(run, pieces)
        for _, tally in results:
            self.tally.add(tally)
        return [result for result, _ in results]
