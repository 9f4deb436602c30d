"""The last resort for a small LP: a plain simplex in 60 digits, which no spread of coefficients confuses.

The data have only 16 digits, and a cut that is parallel to a row is seldom so in them. So each row is
loosened by its rounding, which also breaks ties, and a reduced cost that is mere rounding counts as 0.
"""

from decimal import Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specc.arrays import Floats
from specc.lp.problem import IN_DOUBT, INFEASIBLE, OPTIMAL, ROUNDING, UNBOUNDED
from specc.lp.proof.batch import Batch, Claim
from specc.lp.stop import check_stop

Decimals = NDArray[Any]

QUICK, MOST_ENTRIES = 1500, 40_000
"""Entries of the tableau: with which a solve takes milliseconds, and with which it takes about a second."""
DIGITS, ZERO = 60, 1e-35
NOISE = ROUNDING / 8

_decimal = np.frompyfunc(Decimal, 1, 1)


def _decimals(values: Floats | float) -> Decimals:
    return np.asarray(_decimal(values))


class PreciseModel:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch

    def solve(self, row: int, cuts: Floats) -> Claim:
        batch = self.batch.only(row).under(cuts)
        if len(batch.equality) * len(batch.lp.cost) > MOST_ENTRIES:
            return batch.no_claim()
        with localcontext(prec=DIGITS), np.errstate(all="ignore"):
            return _Tableau(batch).solve()


class _Tableau:
    """The variables are the columns and then the rows' values. `table @ nonbasic values = basic values`."""

    def __init__(self, batch: Batch) -> None:
        matrix = batch.matrix().toarray()
        self.sizes, self.rhs, self.equality = abs(matrix), batch.rhs[0], batch.equality
        self.height, self.width = matrix.shape
        self.matrix, self.table = _decimals(matrix), _decimals(matrix)
        self.nonbasic, self.basic = np.split(np.arange(self.width + self.height), [self.width])
        self.cost = _decimals(np.concatenate([batch.cost[0], np.zeros(self.height)]))
        self.lower = _decimals(np.concatenate([batch.lower[0], self.rhs]))
        self.upper = _decimals(np.concatenate([batch.upper[0], np.where(self.equality, self.rhs, np.inf)]))
        start = _decimals(np.clip(0.0, batch.lower[0], batch.upper[0]))
        self.values = np.concatenate([start, self.table @ start])

    def solve(self) -> Claim:
        """How much a row's rounding is depends on the solution, so a first one tells that to a second."""
        for _ in range(2):
            self._loosen()
            status, duals, ray = self._optimise()
        return Claim(status, self._vertex(), duals, ray, is_precise=status != IN_DOUBT)

    def _loosen(self) -> None:
        sizes = 1 + abs(self.rhs) + self.sizes @ abs(self.values[: self.width].astype(float))
        slack = _decimals(NOISE * sizes * (1 + np.arange(self.height) * 0.6180339887 % 1) / 2)
        self.lower[self.width :] = _decimals(self.rhs) - slack
        self.upper[self.width :] = _decimals(np.where(self.equality, self.rhs, np.inf)) + slack
        rows = self.nonbasic[self.nonbasic >= self.width]
        below = self.values[rows] < _decimals(self.rhs[rows - self.width])
        self.values[rows] = np.where(
            below | ~self.equality[rows - self.width], self.lower[rows], self.upper[rows]
        )
        self.values[self.basic] = self.table @ self.values[self.nonbasic]

    def _vertex(self) -> Floats:
        """The columns with the binding rows at their true right-hand sides, unless that breaks another."""
        values = self.values.copy()
        rows = self.nonbasic[self.nonbasic >= self.width]
        values[rows] = _decimals(self.rhs[rows - self.width])
        values[self.basic] = self.table @ values[self.nonbasic]
        x = np.minimum(np.maximum(values, self.lower), self.upper)[: self.width]
        made = self.matrix @ x
        holds = (self.lower[self.width :] <= made).all() and (made <= self.upper[self.width :]).all()
        return np.asarray(x if holds else self.values[: self.width], float)

    def _optimise(self) -> tuple[int, Floats, Floats | None]:
        """The primal simplex, on the sum of the violations for as long as there are any."""
        for step in range(200 + 20 * (self.width + self.height)):
            check_stop()
            above, below = self.values > self.upper, self.values < self.lower
            violated = bool(above.any() or below.any())
            cost = _decimals(above - 1.0 * below) if violated else self.cost
            priced = np.flatnonzero(cost[self.basic])
            reduced = np.zeros(len(cost))
            reduced[self.nonbasic] = cost[self.nonbasic] + cost[self.basic[priced]] @ self.table[priced]
            reduced[abs(reduced) < ZERO] = 0.0
            duals = reduced[self.width :]
            movable = np.where(reduced < 0, self.values < self.upper, self.values > self.lower)
            gains = np.where(movable & self._matter(reduced, violated), abs(reduced), 0.0)
            if not gains.any():
                return INFEASIBLE if violated else OPTIMAL, duals * (not violated), None
            # Bland's rule, if the largest gains take long.
            entering = int(np.argmax(gains if step < 3 * (self.width + self.height) else gains > 0))
            if (ray := self._move(entering, -1 if reduced[entering] > 0 else 1)) is not None:
                # Violations cannot fall for ever, so that would be rounding.
                return (IN_DOUBT, 0 * duals, None) if violated else (UNBOUNDED, 0 * duals, ray)
        return IN_DOUBT, duals, None

    def _matter(self, reduced: Floats, violated: bool) -> NDArray[np.bool_]:
        """Which reduced costs are more than rounding. A row's dual is, if it is in one of its columns."""
        duals = abs(reduced[self.width :])
        noise = NOISE * (duals @ self.sizes + (ZERO if violated else 1e-2))
        return np.concatenate(
            [abs(reduced[: self.width]) > noise, (duals[:, None] * self.sizes > noise).any(axis=1)]
        )

    def _move(self, entering: int, sign: int) -> Floats | None:
        """Move a variable until it or another meets a bound. Returns the direction if none ever does."""
        place = int(np.argmax(self.nonbasic == entering))
        moving = np.flatnonzero(abs(self.table[:, place].astype(float)) > ZERO)
        variables, rates = (
            np.append(entering, self.basic[moving]),
            sign * np.append(1, self.table[moving, place]),
        )
        values, lower, upper = self.values[variables], self.lower[variables], self.upper[variables]
        # A variable that is out of its bounds stops as it comes in, and never as it goes further out.
        rising = rates > 0
        ends = np.where(np.where(rising, values < lower, values <= upper), lower, upper)
        steps = np.where(
            np.where(rising, values > upper, values < lower), _decimals(np.inf), (ends - values) / rates
        )
        first = min(range(len(steps)), key=lambda k: (steps[k], variables[k]))
        if steps[first].is_infinite():
            ray = np.zeros(len(self.values))
            ray[variables] = rates
            return ray[: self.width]
        self.values[variables] += steps[first] * rates
        self.values[variables[first]] = ends[first]
        if first:
            self._exchange(int(moving[first - 1]), place)
        return None

    def _exchange(self, row: int, place: int) -> None:
        table, pivot = self.table, self.table[row, place]
        column, new = table[:, place].copy(), -table[row] / pivot
        new[place], table[:, place] = 1 / pivot, Decimal(0)
        rows, columns = np.flatnonzero(column), np.flatnonzero(new)
        table[np.ix_(rows, columns)] += np.outer(column[rows], new[columns])
        table[row] = new
        self.basic[row], self.nonbasic[place] = self.nonbasic[place], self.basic[row]
