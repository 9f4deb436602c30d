"""The few cuts of a pool that are rows of the LP: those that were violated lately."""

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import TOLERANCE, StageLP

STEEPEST = 2.0**13
"""A cut is scaled down until no coefficient is larger."""
AT_ONCE = 4
"""How many violated cuts are loaded before the next solve."""


class LoadedCuts:
    """`rows` are scaled by powers of two, so they are exactly the pool's cuts."""

    def __init__(self, lp: StageLP) -> None:
        self.lp = lp
        self.rows = np.zeros((0, lp.cut_width))
        self._last_binding: dict[bytes, int] = {}
        self._clock = 0
        self._units = lp.scales.columns[lp.cut_columns]

    def load(self, columns: Floats, most: int | None = None) -> bool:
        """Load the first `most` of those cuts that are not loaded yet, and say if there were any."""
        new = []
        for cut in columns.T:
            if (key := cut.tobytes()) not in self._last_binding:
                self._last_binding[key] = self._clock
                new.append(cut)
                if len(new) == most:
                    break
        if new:
            units = self._units
            rows = np.array(new) / units[0]
            rows[:, : len(units)] *= units
            excess = np.maximum(abs(rows[:, : len(units)]).max(axis=1) / STEEPEST, 0.5)
            self.rows = np.concatenate([self.rows, np.ldexp(rows, -np.frexp(excess)[1][:, None])])
        return bool(new)

    def load_violated(self, pool: Floats, levels: Floats, x: Floats) -> bool:
        """`levels` are those of the pool's cuts under this solve's history."""
        point = x[self.lp.cut_columns] * self._units
        point[0] += TOLERANCE * abs(point[0])
        shortfalls = levels - point @ pool[: len(point)]
        violated = (shortfalls > TOLERANCE * self._units[0]).nonzero()[0]
        if not len(violated):
            return False
        worst = violated[np.argsort(-shortfalls[violated], kind="stable")[: len(self.rows) + AT_ONCE]]
        return self.load(pool[:, worst], AT_ONCE)

    def load_newest(self, pool: Floats) -> bool:
        """Only the whole pool shows that an LP is unbounded, but the newest cuts mostly show it is not."""
        return self.load(pool[:, ::-1], max(8, len(self.rows)))

    def note_binding(self, duals: Floats) -> None:
        """`duals` has a row per solve and a column per cut."""
        self._clock += 1
        for key, binds in zip(self._last_binding, abs(duals).sum(axis=0).tolist(), strict=True):
            if binds:
                self._last_binding[key] = self._clock

    def drop_idle(self) -> Integers:
        """Keep the LP small, and return the places of the cuts that left."""
        keep = 20 + 2 * len(self.lp.cut_columns)
        if len(self.rows) <= 1.5 * keep:
            return np.zeros(0, np.int64)
        keys, stamps = list(self._last_binding), np.array(list(self._last_binding.values()))
        oldest = np.argsort(stamps, kind="stable")[:-keep]
        oldest = np.sort(oldest[stamps[oldest] < self._clock])
        for place in oldest.tolist():
            del self._last_binding[keys[place]]
        self.rows = np.delete(self.rows, oldest, axis=0)
        return oldest
