"""Looking for states from which a cycle cannot go on for ever.

Paths thin out with the discount, but a constraint holds however late it bites: a store that loses a little in
every lap makes the model infeasible. So the edge of the feasible states is tried, until it stops moving.
"""

from collections.abc import Sequence

import numpy as np

from specc.arrays import Floats
from specc.lp.cuts import planes
from specc.methods.cycle.ranges import NARROW, lowest, state_units
from specc.model.intervals import Box
from specc.sddp import Method, backward_pass
from specc.stage import States, Visits

CORNERS, FACES = 32, 8
"""The most corners of a box, and of the newest feasibility cuts, that are tried at a node."""
STILL, PATIENCE, MOST_STEPS = 1e-8, 10, 5000
"""The edge is followed while it moves by more than that many units, and half as fast as so many laps ago."""


class FeasibilityProbe:
    """`is_moving` says that the edge was still drifting when the work on it was given up."""

    def __init__(self, method: Method, boxes: Sequence[Box]) -> None:
        self._method, self._boxes, self._graph = method, boxes, method.graph
        self._known, self.is_moving = -1, False

    def follow(self, visited: Visits) -> None:
        """Does nothing if no feasibility cut is new. `visited` stands in where a box has no useful side."""
        model, speeds = self._graph.model, list[float]()
        stages = [t for t in range(len(model.stages) - 1, model.restart - 1, -1) if t in visited]
        while not self.is_moving and (count := self._count()) != self._known:
            self._known, before = count, [len(pool) for pool in self._graph.cuts[-1]]
            edge = None
            for t in stages:
                if len(edge := self.edge(t - 1, visited[t])):
                    backward_pass(self._method, {t: edge})
            speeds.append(self._depth(edge, before) if edge else 0.0)
            if speeds[-1] < STILL or (len(speeds) > PATIENCE and 2 * speeds[-1] < speeds[-1 - PATIENCE]):
                return
            self.is_moving = len(speeds) > max(2 * PATIENCE, MOST_STEPS / model.repeat)

    def edge(self, t: int, visited: States) -> States:
        """Extreme points of the states that may leave stage t."""
        graph, units = self._graph, state_units(self._graph, t)
        box, size = self._boxes[t], len(units)
        # The corners of a box around a process may be far from all that it does, and outside its domain.
        trusted = (np.arange(size) < len(graph.model.stages[t].state_columns)) & np.ones((2, 1), bool)
        seen = np.array([visited.values.min(axis=0), visited.values.max(axis=0)])
        return self.corners(
            t, Box(*np.where(trusted & (abs(np.array(box) - seen) <= NARROW * units), box, seen))
        )

    def corners(self, t: int, box: Box) -> States:
        """Of the part of a box that the feasibility cuts of stage t allow."""
        graph, units, size = self._graph, state_units(self._graph, t), len(box.low)
        directions, found = _signs(size) * graph.scales[t].objective / units, []
        for node, pool in enumerate(graph.cuts[t]):
            costs = np.vstack([directions, pool.columns[1:-1, pool.columns[0] == 0].T[-FACES:]])
            answers = lowest(graph, t, node, box, np.column_stack([np.zeros(len(costs)), costs]))
            points = np.clip(answers.x[answers.has_point, 1:], *box)
            found.append(States(points, np.full(len(points), node)))
        return States.joined(found).distinct()[0]

    def _count(self) -> int:
        return sum(int((pool.columns[0] == 0).sum()) for pools in self._graph.cuts for pool in pools)

    def _depth(self, edge: States, before: Sequence[int]) -> float:
        """In units, how deeply the new feasibility cuts at the end of the lap cut into the old edge."""
        graph, depth = self._graph, 0.0
        units = state_units(graph, len(graph.cuts) - 1)
        for node, (pool, count) in enumerate(zip(graph.cuts[-1], before, strict=True)):
            cuts = pool.columns[:, count:][:, pool.columns[0, count:] == 0]
            misses = planes(cuts, edge.values[edge.nodes == node]).T
            norms = units @ abs(cuts[1:-1])
            depth = max(depth, (misses / np.where(norms > 0, norms, 1.0)).max(initial=0.0))
        return depth


def _signs(size: int) -> Floats:
    """Signs: all of them if they are few, and else all alike and a fixed sample."""
    if 2**size <= CORNERS:
        return np.asarray(1.0 - 2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (CORNERS, size))
    signs[0], signs[1] = 1.0, -1.0
    return signs
