"""A cycle with one state needs no paths: an iteration cuts at every kink of the cuts so far."""

from collections.abc import Sequence

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.problem import TOLERANCE
from specc.methods.cycle.lifting import Lift
from specc.methods.cycle.ranges import NARROW, state_units
from specc.methods.rounds import Batch
from specc.model.intervals import Box
from specc.sddp import Method
from specc.stage import PolicyGraph, States, Visits

POINT = 1e-9
"""In its units: a component whose range is no wider has one value."""
ONE_STATE_GAP = 1e-5
"""The default where every state can be tested."""
SLACK = 0.25
"""Over a lap, the cuts of a sweep may fall short by this share of what the last sweep gained."""
SPARE = 32
"""Dropping fewer cuts than this is not worth a cold start of the solvers."""
FAR_OFF = 10
"""While the sweeps show this many times the gap that is asked for, it is seldom tested."""


class KinkSweeps:
    """`gap` says how fine the sweeps need be."""

    def __init__(self, method: Method, boxes: Sequence[Box], gap: float | None) -> None:
        self.method, self.graph, self.model, self._boxes = method, method.graph, method.graph.model, boxes
        self._lift = Lift(self.graph, boxes[-1], method.team.tally)
        self._segments = [
            [Segment(pool, box) for pool in pools]
            for pools, box in zip(self.graph.cuts[:-1], boxes, strict=False)
        ]
        # A cut that gains less than the tolerance is dropped, which can happen at every stage of every lap.
        self.gap = gap or max(
            ONE_STATE_GAP, 4 * TOLERANCE * self.model.repeat / (1 - self.model.lap_discount)
        )
        self._tested = 0
        self._cycle = range(self.model.restart, len(self.model.stages))
        self._rise, self._needed, self._has_gained, self._sweeps = 0.0, 0.0, True, 0

    def trial_states(self, _: Batch) -> list[Visits]:
        """None are left to the caller, as each stage's kinks are known only once the next is cut."""
        before, first = self.graph.cuts_added, self.model.restart
        self._needed = self.gap * abs(self.method.bound()) * (1 - self.model.lap_discount)
        # After a sweep that gains nothing, the next one leaves out no kink.
        slack = SLACK * max(self._rise, self._needed * self._has_gained) / self.model.repeat
        with self._lift.holding():
            self._cut(self._cycle, slack)
            # Between two kinks of the new cuts, their rise above the old ones is concave.
            if len(kinks := self._corners(first)):
                rises = self._lift.rises(kinks)
                self._rise = max(float(rises.max()), 0.0)
                self._lift.apply(float(rises.min()))
        self._cut(range(1, first), slack)
        self._has_gained, self._sweeps = self.graph.cuts_added > before, self._sweeps + 1
        self._prune()
        return []

    def visited(self) -> Visits:
        return {t: states for t in self._cycle if len(states := self._corners(t))}

    def states_to_test(self, last: bool) -> list[States] | None:
        spacing = 2.0 if self._rise > FAR_OFF * self._needed else 1.1
        if not last and self._has_gained and self._sweeps < spacing * self._tested:
            return None
        self._tested = self._sweeps
        return [States.at_root(), *map(self._corners, range(1, len(self.graph.cuts)))]

    def _corners(self, t: int, slack: float = 0.0) -> States:
        """Of the states that enter stage t."""
        found = [segment.corners(slack) for segment in self._segments[t - 1]]
        return States(np.vstack(found), np.repeat(np.arange(len(found)), list(map(len, found))))

    def _cut(self, stages: range, slack: float) -> None:
        """Twice at each stage: the new cuts may cover all the old, and fall short at their own kinks."""
        for t in np.repeat(stages[::-1], 2).tolist():
            states = self._corners(t, slack)
            if self.graph.subproblems[t].shares_outcomes:
                states = States(states.values, 0 * states.nodes).distinct()[0]
            if len(states):
                self.method.cut(t, states, True)

    def _prune(self) -> None:
        """Each sweep covers most of the cuts before it."""
        for t, segments in enumerate(self._segments):
            for node, pool in enumerate(self.graph.cuts[t]):
                if len(pool) > 2 * len(needed := segments[node].needed()) + SPARE:
                    for each in (t, self._cycle[-1]) if t + 1 == self.model.restart else (t,):
                        self.method.team.keep(each, node, needed)
                    segments[node] = Segment(pool, self._boxes[t])


def has_one_state(graph: PolicyGraph, boxes: Sequence[Box]) -> bool:
    """Whether the model has no integers, and at most one component of each state can move, and not far."""
    widths = ((box.high - box.low) / state_units(graph, t) for t, box in enumerate(boxes))
    return not graph.model.has_integers and all(
        np.count_nonzero(each > POINT) <= 1 and (each <= NARROW).all() for each in widths
    )


class Segment:
    """A node's cuts along a box that is a line segment. It keeps only those that are highest somewhere."""

    def __init__(self, pool: Cuts, box: Box) -> None:
        self._pool, self._box, self._seen = pool, box, 0
        self._lines, self._ends = np.zeros((0, 3)), [0.0, 1.0]

    def corners(self, slack: float = 0.0) -> Floats:
        """The ends of the feasible states, if there are any, and the kinks between.

        Kinks are left out as long as tangents at the others would stay within `slack` of the cuts.
        """
        start, way = self._box.low, self._box.high - self._box.low
        new, numbers = self._pool.columns[:, self._seen :], np.arange(self._seen, len(self._pool))
        lines = np.column_stack([-way @ new[1:-1], new[-1] - start @ new[1:-1], numbers])
        self._seen = len(self._pool)
        for slope, level, _ in lines[new[0] == 0].tolist():
            if slope:
                self._ends[slope > 0] = (min if slope > 0 else max)(self._ends[slope > 0], -level / slope)
        first, last = self._ends
        if first > last + POINT:
            return np.zeros((0, len(start)))
        lines = _upper_envelope(np.vstack([self._lines, lines[new[0] > 0]])) if len(lines) else self._lines
        kinks = -np.diff(lines[:, 1]) / np.diff(lines[:, 0])
        low, high = kinks.searchsorted(first, "right"), kinks.searchsorted(last)
        self._lines = lines[low : max(low, high) + 1]
        places = np.clip([first, *kinks[low:high], last], 0.0, 1.0)
        places = places[_spaced(places.tolist(), self._lines[:, 0].tolist(), slack)] if slack else places
        return start + (np.unique(places) if way.any() else np.zeros(1))[:, None] * way

    def needed(self) -> Integers:
        """The places in the pool of the cuts that matter on the box."""
        self.corners()
        return np.union1d(self._lines[:, 2].astype(np.int64), np.flatnonzero(self._pool.columns[0] == 0))


def _spaced(places: list[float], slopes: list[float], slack: float) -> list[int]:
    """Two tangents are at most a quarter of their distance times their slopes' difference under a curve."""
    kept = [0]
    for k in range(1, len(places) - 1):
        if (places[k + 1] - places[kept[-1]]) * (slopes[k] - slopes[kept[-1]]) > 4 * slack:
            kept.append(k)
    return [*kept, len(places) - 1]


def _upper_envelope(lines: Floats) -> Floats:
    """Of rows (slope, level, number), by rising slope."""
    lines = lines[np.lexsort(lines.T[::-1])]
    lines = lines[np.append(np.diff(lines[:, 0]) > 0, True)]
    # A line is nowhere the highest if it meets the next one before it meets the last one.
    while len(hidden := np.flatnonzero(np.diff(np.diff(lines[:, 1]) / np.diff(lines[:, 0])) >= 0)):
        lines = np.delete(lines, hidden + 1, axis=0)
    return np.asarray(lines)
