"""Raising all cuts at once, by an amount that is proven: MacQueen's bound.

Write Q for the cuts at the end of a lap, T Q for the value of a lap that ends on them, and Γ for the lap's
discount. If T Q ≥ Q + δ at every state, the true value is at least Q + δ / (1 − Γ), as T (Q + c) = T Q + Γ c.
The cuts made from Q lie under T Q, so δ can be read off them. They may then all rise by Γ δ / (1 − Γ).

The premise is that Q implies every cut within the lap. That holds for the floors, and for all that training
adds. It may fail for cuts from another model's policy, which were made from another Q.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from specc.arrays import Floats
from specc.lp.problem import TOLERANCE
from specc.methods.cycle.ranges import lowest
from specc.methods.cycle.relaxed import least_values
from specc.model.intervals import Box
from specc.sddp.cuts import ROUNDING
from specc.stage import CALL, PolicyGraph, States, solve_effort
from specc.stage.effort import Tally


class Lift:
    """`box` holds the states that enter the cycle."""

    def __init__(self, graph: PolicyGraph, box: Box, tally: Tally) -> None:
        self._graph, self._box, self._tally = graph, box, tally
        self._link, self._discount = graph.model.restart - 1, graph.model.lap_discount
        # At the end of the lap, the cuts before these places are known to lie under later ones.
        self._alive = [0] * len(graph.cuts[-1])
        self._counts: list[list[int]] = []

    @contextmanager
    def holding(self) -> Iterator[None]:
        """Keep Q as it is, while cuts are made from it."""
        graph = self._graph
        graph.close_cycle()
        self._counts = [[len(pool) for pool in pools] for pools in graph.cuts[self._link : -1]]
        graph.cycle_is_open = True
        try:
            yield
        finally:
            graph.cycle_is_open = False
            graph.close_cycle()

    def rises(self, states: States) -> Floats:
        """How far the new cuts lie above Q, at some states."""
        return self._graph.heights(self._link, states) - self._graph.heights(-1, states) / self._discount

    def least_rise(self) -> tuple[float, States]:
        """δ, and the states where the new cuts come nearest to each old one, the nearest first."""
        graph, rises, places = self._graph, [], []
        for node, (pool, first) in enumerate(zip(graph.cuts[-1], self._alive, strict=True)):
            old = pool.columns[:, first:].T
            old = old[old[:, 0] > 0] / np.append(1.0, np.full(old.shape[1] - 1, self._discount))
            answers = lowest(graph, self._link, node, self._box, old[:, :-1])
            self._tally.effort += 10 * CALL + len(old) * solve_effort(graph, self._link, True)
            rises.append(least_values(answers) - old[:, -1] - 4 * ROUNDING * abs(old[:, -1]))
            places.append(np.where(answers.has_point[:, None], answers.x[:, 1:], np.nan))
        nodes, found = np.repeat(np.arange(len(rises)), list(map(len, rises))), np.concatenate(rises)
        states = States(np.vstack(places), nodes)[found.argsort(kind="stable")]
        states = states[np.flatnonzero(~np.isnan(states.values).any(axis=1))]
        return float(found.min()), states[np.sort(np.unique(states.distinct()[1], return_index=True)[1])]

    def apply(self, rise: float) -> float:
        """Given δ, add raised copies of the cuts that were made from Q. Returns by how much they rose."""
        graph, amount = self._graph, rise * self._discount / (1 - self._discount)
        level = abs(graph.cuts[-1][0].columns[-1]).max() + graph.scales[self._link].objective
        if not TOLERANCE * level < amount < np.inf:
            return 0.0
        self._alive = [len(pool) for pool in graph.cuts[self._link]]
        for pools, counts in zip(graph.cuts[self._link : -1], self._counts, strict=True):
            for pool, count in zip(pools, counts, strict=True):
                cuts = pool.columns[:, count:]
                cuts = cuts[:, cuts[0] > 0]
                cuts[-1] += amount - ROUNDING * (amount + abs(cuts[-1]))
                pool.extend(cuts)
        return amount
