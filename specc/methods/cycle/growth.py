"""Noticing a cost that grows faster than it is discounted: the bound then rises for ever."""

import numpy as np

from specc.errors import UnboundedError
from specc.methods.cycle.ranges import state_units
from specc.sddp import Method

STEEP, HIGH = 1e7, 1e5
"""The slope of a cut, and the rise of the bound, in the dearest costs of all stages to come."""


class GrowthCheck:
    def __init__(self, method: Method) -> None:
        self._method, graph = method, method.graph
        self._largest_cost = 0.0
        for t, (stage, scales) in enumerate(zip(graph.model.stages, graph.scales, strict=True)):
            costs, sizes = stage.objective.now, abs(stage.outcomes.data).max(axis=0)
            terms = abs(costs.coefficients) * sizes[costs.slots] * scales.columns[costs.columns]
            self._largest_cost += graph.model.visits(t) * terms.max()
        self._first = np.inf

    def check(self) -> None:
        graph = self._method.graph
        units, bound = state_units(graph, len(graph.cuts) - 1), self._method.bound()
        self._first = min(self._first, bound)
        slopes = np.hstack([pool.columns[1:-1, pool.columns[0] > 0] for pool in graph.cuts[-1]])
        if (
            units @ abs(slopes)
        ).max() > STEEP * self._largest_cost and self._first + HIGH * self._largest_cost < bound < np.inf:
            raise UnboundedError(
                "The model is unbounded: it gets worse with each cycle, faster than it is discounted, "
                f"and its total is already beyond {graph.model.sign * bound:.3g}.\n"
                "Look for a state or a process that grows for ever, or discount more."
            )
