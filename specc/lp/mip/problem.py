"""The question and the answer, for an LP with integer columns."""

from dataclasses import dataclass, replace

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.cells import NO_GRID, Box, Grid
from specc.lp.problem import ENTRY, LOWER, TOLERANCE, UPPER, Answers, StageLP


class Mip:
    """A search moves the bounds of the `bounded` columns: the `integer` ones, and the states of the `grid`.

    `relaxed` is the LP with those bounds as further inputs, lower ones first, and then the grid's digits.
    """

    def __init__(self, lp: StageLP, integer: Integers, grid: Grid = NO_GRID) -> None:
        self.lp, self.grid, state = lp, grid, lp.cut_columns[1:]
        self.digits, decided = state[grid.digits], state[grid.parts[grid.parts < len(state)]]
        self.integer = np.setdiff1d(integer, self.digits)
        self.bounded = np.union1d(self.integer, decided)
        self._is_integer = np.isin(self.bounded, self.integer)
        self._decided = np.searchsorted(self.bounded, decided)
        self._past = grid.parts[len(decided) :] - len(state)
        kinds, _, columns = lp.changes.T
        self._replaced = np.isin(kinds, (LOWER, UPPER)) & np.isin(columns, self.bounded)
        moving = [
            (kind, 0, column)
            for group in (self.bounded, self.digits)
            for kind in (LOWER, UPPER)
            for column in group.tolist()
        ]
        changes = np.vstack([lp.changes[~self._replaced], np.array(moving, np.int64).reshape(-1, 3)])
        self.relaxed = replace(lp, changes=changes)
        self._kept = np.append(np.arange(lp.parameters), lp.parameters + np.flatnonzero(~self._replaced))
        entries, self._leverage = lp.matrix.tocoo(), np.ones(len(lp.cost))
        np.maximum.at(self._leverage, entries.col, abs(entries.data) / lp.scales.rows[entries.row])

    def bounds(self, inputs: Floats) -> Floats:
        """For each row of inputs, the lower bounds of the `bounded` columns and then the upper ones."""
        lp, count = self.lp, len(self.bounded)
        table = np.tile(np.append(lp.lower[self.bounded], lp.upper[self.bounded]), (len(inputs), 1))
        kinds, _, columns = lp.changes[self._replaced].T
        places = np.searchsorted(self.bounded, columns) + count * (kinds == UPPER)
        table[:, places] = inputs[:, lp.parameters :][:, self._replaced]
        return self._rounded(table[:, :count], table[:, count:])

    def has_room(self, bounds: Floats) -> Flags:
        return np.asarray((bounds[:, : len(self.bounded)] <= bounds[:, len(self.bounded) :]).all(axis=1))

    def within(self, inputs: Floats, bounds: Floats) -> Floats:
        """The inputs of `relaxed`."""
        digits = [self.grid.digits_of(self.box(inputs, bounds))] * 2 if self.grid else []
        return np.hstack([inputs[:, self._kept], bounds, *digits])

    def fixed(self, inputs: Floats, x: Floats) -> Floats:
        """The inputs of `relaxed` that hold the integers nearest to `x`, and the cell of its state."""
        bounds = self.bounds(inputs)
        if self.grid:
            states = np.hstack([x[:, self.lp.cut_columns[1:]], self.history(inputs)])
            bounds = self.narrowed(bounds, self.grid.cells_of_states(states))
        bounds[:, np.tile(self._is_integer, 2)] = np.tile(x[:, self.integer].round(), 2)
        return self.within(inputs, bounds)

    def history(self, inputs: Floats) -> Floats:
        return inputs[:, len(self.lp.equality) : self.lp.parameters]

    def box(self, inputs: Floats, bounds: Floats) -> Box:
        """The cells that the state can be in."""
        past, ends = self.history(inputs)[:, self._past], (self._decided, len(self.bounded) + self._decided)
        return self.grid.covering(*(np.concatenate([bounds[:, end], past], axis=1) for end in ends))

    def narrowed(self, bounds: Floats, box: Box) -> Floats:
        """The bounds that also keep the state in the box."""
        places, count = self._decided, len(self.bounded)
        lower, upper = bounds[:, :count].copy(), bounds[:, count:].copy()
        least, most = (end[:, : len(places)] for end in self.grid.ranges(box))
        lower[:, places] = np.maximum(lower[:, places], least)
        upper[:, places] = np.minimum(upper[:, places], most)
        return self._rounded(lower, upper)

    def _rounded(self, lower: Floats, upper: Floats) -> Floats:
        lower = np.where(self._is_integer, np.ceil(lower - TOLERANCE), lower)
        upper = np.where(self._is_integer, np.floor(upper + TOLERANCE), upper)
        return np.asarray(np.hstack([lower, upper]) + 0.0)

    def tolerances(self, inputs: Floats) -> Floats:
        """How far each `bounded` column may be rounded without moving a row, however large its big M."""
        lp, leverage = self.lp, self._leverage.copy()
        if (random := lp.changes[:, 0] == ENTRY).any():
            sizes = abs(inputs[:, lp.parameters :][:, random]).max(axis=0)
            np.maximum.at(leverage, lp.changes[random, 2], sizes / lp.scales.rows[lp.changes[random, 1]])
        return np.where(self._is_integer, TOLERANCE / leverage[self.bounded], np.inf)


@dataclass(frozen=True, eq=False)
class Found:
    """A row per MIP. `answers.values` are proven bounds, and `costs` are those of the points `answers.x`.

    OPTIMAL says that there is a point. Its cost meets the bound, unless a limit on nodes came first.
    INFEASIBLE has the value inf. A gradient is that of the node in which the point was found.
    """

    answers: Answers
    costs: Floats


@dataclass(slots=True)
class Work:
    """The LPs, the batches of them, and the MIPs that went to HiGHS. `extra` is further work, in LPs."""

    solves: int = 0
    calls: int = 0
    fallbacks: int = 0
    mips: int = 0
    extra: int = 0
