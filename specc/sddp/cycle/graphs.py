"""The cuts of one node as a function on a box of states."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.problem import Answers, Scales, StageLP
from specc.model.intervals import Box
from specc.sddp.cycle.ranges import NARROW, state_units
from specc.sddp.cycle.relaxed import with_any_costs
from specc.stage import PolicyGraph, Solvers

POINT = 1e-9
"""In its units: a component whose range is no wider has one value."""


def lowest(graph: PolicyGraph, t: int, node: int, box: Box, costs: Floats) -> Answers:
    """For each row of costs of θ and the state, the cheapest point of the box that keeps the node's cuts."""
    money, columns = graph.scales[t].money, np.arange(costs.shape[1])
    lower, upper = np.append(-np.inf, box.low), np.append(np.inf, box.high)
    scales = Scales(np.append(money, state_units(graph, t)), np.zeros(0), money)
    lp = StageLP(csr_array((0, len(columns))), np.zeros(0, bool), costs[0], lower, upper, scales, columns)
    return (
        Solvers(with_any_costs(lp, columns), graph.compiled, graph.sparse)
        .new(graph.cuts[t][node])
        .solve(costs)
    )


def is_segment(graph: PolicyGraph, t: int, box: Box) -> bool:
    """Whether at most one component of the state can move, and not far."""
    widths = (box.high - box.low) / state_units(graph, t)
    return bool(np.count_nonzero(widths > POINT) <= 1 and (widths <= NARROW).all())


class Segment:
    """A node's cuts along a box that `is_segment`. It keeps only those that are highest somewhere."""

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
        return np.unique(start + places[:, None] * way, axis=0) if len(start) else np.zeros((1, 0))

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
    ranked, kept = lines[np.lexsort(lines.T[::-1])].tolist(), list[list[float]]()
    for (slope, level, number), (after, *_) in pairwise([*ranked, [np.inf]]):
        if slope == after:
            continue
        while len(kept) > 1:
            (a, b, _), (c, d, _) = kept[-2:]
            if (b - level) * (c - a) > (b - d) * (slope - a):
                break
            kept.pop()
        kept.append([slope, level, number])
    return np.array(kept)
