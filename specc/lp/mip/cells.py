"""Branching on the state, so that a local cut binds wherever the state lies in its box."""

import numpy as np

from specc.arrays import Floats, Integers
from specc.cells import Box
from specc.lp.cuts import Cuts
from specc.lp.mip.problem import Mip
from specc.lp.problem import TOLERANCE


class LocalCuts:
    """Those of a pool that hold on a box alone. A node's LP has them only once the node lies in that box."""

    def __init__(self, mip: Mip, pool: Cuts) -> None:
        self._mip, self.count = mip, len(pool)
        self._cuts = pool.columns[:, pool.columns[1 + mip.grid.digits].any(axis=0)]
        self._boxes = mip.grid.boxes_of_cuts(self._cuts)

    def children(self, inputs: Floats, bounds: Floats, x: Floats) -> tuple[Integers, Floats]:
        """Split each node whose point breaks a local cut: into that cut's box, and the slabs around it.

        Returns the row and the bounds of each child. Each row of `x` gets the digits of its own cell.
        """
        mip, lp, grid = self._mip, self._mip.lp, self._mip.grid
        node, points = mip.box(inputs, bounds), np.hstack([x[:, lp.cut_columns], mip.history(inputs)])
        cells = grid.cells(points[:, 1 + grid.parts], node)
        x[:, mip.digits] = points[:, 1 + grid.digits] = grid.digits_of(cells)
        waiting = self._boxes.contains(cells) & ~self._boxes.contains(node)
        shortfalls = np.where(waiting, self._cuts[-1] - points @ self._cuts[:-1], 0.0)
        allowed = TOLERANCE * (lp.scales.objective + abs(points[:, 0]))
        if not len(rows := np.flatnonzero(shortfalls.max(axis=1, initial=0.0) > allowed)):
            return rows, bounds[:0]
        box, rest = self._boxes[shortfalls[rows].argmax(axis=1)], node[rows]
        inside, slabs = Box(np.maximum(box.first, rest.first), np.minimum(box.last, rest.last)), []
        for part in np.eye(len(mip.grid), dtype=bool):
            slabs.append(Box(rest.first, np.where(part, inside.first - 1, rest.last)))
            slabs.append(Box(np.where(part, inside.last + 1, rest.first), rest.last))
            rest = Box(np.where(part, inside.first, rest.first), np.where(part, inside.last, rest.last))
        boxes = Box(*(np.vstack([vars(one)[end] for one in [inside, *slabs]]) for end in ("first", "last")))
        rows = np.tile(rows, 1 + len(slabs))
        narrowed = mip.narrowed(bounds[rows], boxes)
        kept = (boxes.first <= boxes.last).all(axis=1) & mip.has_room(narrowed)
        return rows[kept], narrowed[kept]
