"""The question and the answer, for an LP with whole-number columns."""

from dataclasses import dataclass, replace

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import ENTRY, LOWER, TOLERANCE, UPPER, Answers, StageLP


class Mip:
    """`relaxed` is the LP with the bounds of the `integer` columns as its last inputs, lower ones first."""

    def __init__(self, lp: StageLP, integer: Integers) -> None:
        self.lp, self.integer = lp, integer
        kinds, _, columns = lp.changes.T
        self._replaced = np.isin(kinds, (LOWER, UPPER)) & np.isin(columns, integer)
        moving = [(kind, 0, column) for kind in (LOWER, UPPER) for column in integer.tolist()]
        changes = np.vstack([lp.changes[~self._replaced], np.array(moving, np.int64).reshape(-1, 3)])
        self.relaxed = replace(lp, changes=changes)
        self._kept = np.append(np.arange(lp.parameters), lp.parameters + np.flatnonzero(~self._replaced))
        entries, self._leverage = lp.matrix.tocoo(), np.ones(len(lp.cost))
        np.maximum.at(self._leverage, entries.col, abs(entries.data) / lp.scales.rows[entries.row])

    def bounds(self, inputs: Floats) -> Floats:
        """For each row of inputs, the whole lower bounds and then the whole upper ones."""
        lp, count = self.lp, len(self.integer)
        table = np.tile(np.append(lp.lower[self.integer], lp.upper[self.integer]), (len(inputs), 1))
        kinds, _, columns = lp.changes[self._replaced].T
        places = np.searchsorted(self.integer, columns) + count * (kinds == UPPER)
        table[:, places] = inputs[:, lp.parameters :][:, self._replaced]
        lower, upper = np.ceil(table[:, :count] - TOLERANCE), np.floor(table[:, count:] + TOLERANCE)
        return np.hstack([lower + 0.0, upper + 0.0])

    def within(self, inputs: Floats, bounds: Floats) -> Floats:
        """The inputs of `relaxed`."""
        return np.hstack([inputs[:, self._kept], bounds])

    def fixed(self, inputs: Floats, x: Floats) -> Floats:
        """The inputs of `relaxed` that hold the integer columns at the whole numbers nearest to `x`."""
        return self.within(inputs, np.tile(x[:, self.integer].round(), 2))

    def tolerances(self, inputs: Floats) -> Floats:
        """How far each integer column may be rounded without moving a row, however large its big M."""
        lp, leverage = self.lp, self._leverage.copy()
        if (random := lp.changes[:, 0] == ENTRY).any():
            sizes = abs(inputs[:, lp.parameters :][:, random]).max(axis=0)
            np.maximum.at(leverage, lp.changes[random, 2], sizes / lp.scales.rows[lp.changes[random, 1]])
        return np.asarray(TOLERANCE / leverage[self.integer])


@dataclass(frozen=True, eq=False)
class Found:
    """A row per MIP. `answers.values` are proven bounds, and `costs` are those of the points `answers.x`.

    OPTIMAL says that there is a point. Its cost meets the bound, unless a limit on nodes came first.
    INFEASIBLE has the value inf. A gradient means nothing.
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
