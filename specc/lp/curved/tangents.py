"""Where tangents touch the curves. A table of points is solve × point × curve, in rising order."""

import numpy as np

from specc.arrays import Floats
from specc.curves import Curves
from specc.lp.problem import StageLP

OCTAVES = 9
"""The first tangents reach so many halvings below an argument's bound, and 3 more below a guess."""
ABOVE_UNIT = 256.0
"""The range of an argument with no tighter bound is first taken to be so many of its units."""
STRIDE = 16.0
"""A new tangent lies at most so many times further out than the last; for `exp`, half as many units on."""
STEEPEST = 20
"""In bits above the slope at one unit: where an argument that is held at 0 stops getting tangents."""
FLATTEST, FARTHEST = 2.0**-26, 2.0**56
"""A concave curve of an unbounded LP is followed until it gains this little for a unit, or is so many
units out. A solver would take a flatter tangent for level, and so a gain without end for an optimum."""


class Tangents:
    def __init__(self, lp: StageLP) -> None:
        self.curves = curves = Curves(lp.curves)
        self.low, self.high = lp.lower[curves.arguments], lp.upper[curves.arguments]
        self.units, self.value_units = (lp.scales.columns[at] for at in (curves.arguments, curves.values))
        self._least = np.where(curves.steep, self.units * 2.0**-60, -np.inf)
        bits = STEEPEST * np.where(curves.exponents > 0, 1.2, 1) / np.maximum(1 - curves.exponents, 0.4)
        self._near_zero = np.where(curves.steep, self.units * 2.0**-bits, -np.inf)
        gains = np.maximum(abs(lp.cost[curves.values]) / lp.scales.objective, 1 / self.value_units)
        flat = curves.points(FLATTEST / (gains * self.units))
        self._farthest = np.where(
            curves.signs < 0, flat.clip(self.units / FLATTEST, self.units * FARTHEST), np.inf
        )

    def first(self, count: int) -> Floats:
        """Points that suit any solve: evenly spread for `exp`, and else in even ratios."""
        columns = []
        for is_exp, low, high, unit in zip(self.curves.exp, self.low, self.high, self.units, strict=True):
            if is_exp:
                centre = np.clip(0, low, high)
                columns.append(np.linspace(max(low, centre - 6), min(high, centre + 6), count))
                continue
            below = count * (low < 0) // (1 + (high > 0))
            sides = [
                -_spread(max(-high, 0), -low, unit, below),
                _spread(max(low, 0), high, unit, count - below),
            ]
            columns.append(np.concatenate(sides))
        points = np.column_stack(columns)
        points = np.where(
            self.curves.steep & (points <= 0), points.max(axis=0) * 2.0 ** (-OCTAVES - 5), points
        )
        return np.sort(np.maximum(points, self._near_zero), axis=0)[None]

    def around(self, first: Floats, at: Floats) -> Floats:
        """For each row of arguments, the few of the `first` points that matter most."""
        count = first.shape[1]
        ranks = (first < at[:, None]).sum(axis=1, keepdims=True)
        ranks = ranks + np.array([-count, -8, -2, -1, 0, 1, 7, count])[:, None]
        return np.take_along_axis(first, ranks.clip(0, count - 1), axis=1)

    def finer(self, points: Floats, at: Floats, slopes: Floats, errors: Floats) -> Floats:
        """With five more: at the solution, half way to its neighbours, and where its duals would have it.

        There two tangents meet at the wanted `slopes`, no further off the curve than `errors`.
        """
        at, (inner, outer) = at[:, None], self._reach(points)
        left = points.max(axis=1, keepdims=True, where=points < at, initial=-np.inf)
        right = points.min(axis=1, keepdims=True, where=points > at, initial=np.inf)
        left, right = np.where(left > -np.inf, left, inner), np.where(right < np.inf, right, outer)
        near = np.concatenate([at, (at + left) / 2, (at + right) / 2], axis=1)
        near = np.where(at > 0, near, np.maximum(near, np.minimum(self._near_zero, points[:, :1])))

        wanted = self.curves.points(slopes[:, None])
        wanted = np.where(np.isfinite(wanted), wanted, near[:, :1]).clip(inner, outer)
        step = 1e-3 * np.where(self.curves.exp, 1.0, abs(wanted))
        with np.errstate(all="ignore"):
            bend = abs(self.curves.slopes(wanted + step) - self.curves.slopes(wanted)) / step
            step = np.fmin(step, np.sqrt(errors[:, None] / bend))
        new = np.concatenate([near, wanted - step, wanted + step], axis=1).clip(inner, outer)
        return np.sort(np.concatenate([points, new], axis=1), axis=1)

    def wider(self, points: Floats) -> Floats:
        """As many as `finer` gives, with the new ones at the ends: an LP may be unbounded beyond them."""
        inner, outer = self._reach(points)
        inner = np.where(self.low == -np.inf, inner, points[:, :1])
        outer = np.minimum(outer, np.maximum(self._farthest, points[:, -1:]))
        return np.concatenate([inner, points, outer.repeat(4, axis=1)], axis=1)

    def envelope(self, points: Floats, at: Floats) -> Floats:
        """The best tangent's height at each row of arguments, times the curve's sign."""
        lines = self.curves.heights(points) + self.curves.slopes(points) * (at[:, None] - points)
        return np.asarray((self.curves.signs * lines).max(axis=1))

    def _reach(self, points: Floats) -> tuple[Floats, Floats]:
        """How far the next points may lie. Slopes grow fast, and an LP's solution may be anywhere."""
        curves, first, last = self.curves, points[:, :1], points[:, -1:]
        inner = np.where(curves.steep, first / STRIDE, STRIDE * np.minimum(first, -self.units))
        outer = STRIDE * np.maximum(last, self.units)
        inner = np.where(curves.exp, np.maximum(first - STRIDE / 2, -700), inner)
        outer = np.where(curves.exp, np.minimum(last + STRIDE / 2, 700), outer)
        inner = np.maximum(np.maximum(inner, self.low), self._least)
        return np.minimum(inner, first), np.maximum(np.minimum(outer, self.high), last)


def _spread(low: float, high: float, unit: float, count: int) -> Floats:
    """From `low`, which is at least 0, in even ratios up to `high` or as far as seems to matter."""
    top = min(high, ABOVE_UNIT * max(unit, low))
    if top <= 0 or count < 2:
        return np.full(count, low)
    return np.append(low, np.geomspace(max(low, top / 2 ** (OCTAVES + 3 * (top < high))), top, count - 1))
