"""Student's t on a sample of paths. One NaN in the sample makes the mean and all that follows NaN."""

import math
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats

CONFIDENCE = 0.95
ROUNDING = 1e-9
"""Totals that are closer than this share of the largest are equal: the LPs know no better."""
LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


@dataclass(frozen=True)
class Sample:
    count: int
    mean: float
    sd: float

    @classmethod
    def of(cls, values: Floats) -> "Sample":
        offsets = values - values[0]  # so that equal values have a deviation of exactly 0
        sd = float(offsets.std(ddof=1)) if len(values) > 1 else math.nan
        return cls(len(values), float(values[0] + offsets.mean()), sd)

    @property
    def interval(self) -> tuple[float, float]:
        from scipy.special import stdtrit

        margin = float(stdtrit(self.count - 1, (1 + CONFIDENCE) / 2)) * self.sd / math.sqrt(self.count)
        return self.mean - margin, self.mean + margin

    @property
    def t(self) -> float:
        """Against a true mean of 0."""
        if self.sd == 0:
            return math.copysign(math.inf, self.mean) if self.mean else 0.0
        return self.mean / self.sd * math.sqrt(self.count)

    @property
    def p_value(self) -> float:
        from scipy.special import stdtr

        return float(2 * stdtr(self.count - 1, -abs(self.t)))


def differences(first: Floats, second: Floats) -> Floats:
    """Path by path, with 0 where two totals differ only by rounding."""
    size = np.nan_to_num(np.abs([first, second])).max()
    return np.where(abs(first - second) <= ROUNDING * size, 0.0, first - second)


def quantiles(totals: Floats, sign: float) -> dict[float, float]:
    """A failed path ranks as the worst, and a quantile that touches one is NaN."""
    ranked = np.sort(totals) if sign > 0 else -np.sort(-totals)[::-1]
    places = np.array(LEVELS) * (len(ranked) - 1)
    below, above = ranked[np.floor(places).astype(int)], ranked[np.ceil(places).astype(int)]
    return dict(zip(LEVELS, (below + (places % 1) * (above - below)).tolist(), strict=True))
