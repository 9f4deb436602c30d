"""The coefficients of Guigues (8), by least squares for each season and series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specc.arrays import Floats, Integers
from specc.errors import InputError
from specc.spec.wording import shown
from specc.study.fit.records.record import Record

HIGHEST_ORDER = 6
# Under constraints, the share of a season's mean that its lags may explain: the forecast stays above 0.
_MOST_CARRIED = 0.99


@dataclass(frozen=True)
class Regression:
    """Arrays by season and series; `phi` is also by lag, from 1, and is 0 beyond the order."""

    mean: Floats
    sd: Floats
    order: Integers
    phi: Floats

    @property
    def depth(self) -> int:
        return int(self.phi.shape[2])

    @cached_property
    def slopes(self) -> Floats:
        """`phi` in the units of the record: Liu and Shapiro's Φ(t, ν)."""
        return self.phi * self.sd[:, :, None] / _divisor(_lagged(self.sd, self.depth))

    @cached_property
    def constant(self) -> Floats:
        """Their Φ(t, 0)."""
        return np.asarray(self.mean - (self.slopes * _lagged(self.mean, self.depth)).sum(axis=2))

    @property
    def keeps_sign(self) -> bool:
        """Whether every history that is not negative gives a positive forecast, where the mean is so."""
        return bool((self.phi >= 0).all() and ((self.constant > 0) | (self.mean == 0)).all())

    def forecasts(self, record: Record) -> Floats:
        """Each value as its past predicts it, by cycle, season and series; NaN where that past has a gap."""
        past = _past(record.values, self.depth).reshape(*record.by_season.shape, self.depth)
        return np.asarray(self.constant + np.where(self.phi != 0, self.slopes * past, 0).sum(axis=3))


def regress(record: Record, order: int | None, nonnegative: bool = False) -> Regression:
    """Without `order`, BIC chooses it. `nonnegative` allows only coefficients that keep the sign."""
    values, depth = record.by_season, HIGHEST_ORDER if order is None else order
    for season, series in np.argwhere(np.isfinite(values).sum(axis=0) < 3)[:1]:
        raise _too_short(record, season, series, None)
    mean = np.nanmean(values, axis=0)
    sd = np.nanstd(values, axis=0, ddof=1)
    sd[sd <= 1e-12 * abs(mean)] = 0
    scores = (values - mean) / _divisor(sd) * (sd > 0)
    past = _past(scores.reshape(record.values.shape), depth).reshape(*values.shape, depth)
    carried = (
        sd[:, :, None] / _divisor(_lagged(sd, depth)) * _lagged(mean, depth) / _divisor(mean)[:, :, None]
    )

    orders, phi = np.zeros(mean.shape, np.int64), np.zeros((*mean.shape, depth))
    for season, series in np.argwhere(sd > 0):
        now, before = scores[:, season, series], past[:, season, series]
        shares = carried[season, series] if nonnegative else None
        lags = _best_order(now, before, shares) if order is None else order
        rows = _complete(now, before, lags)
        if rows.size < lags + 2:
            raise _too_short(record, season, series, order)
        orders[season, series] = lags
        phi[season, series, :lags] = _least_squares(now[rows], before[rows, :lags], shares)
    return Regression(mean, sd, orders, phi[:, :, : orders.max()])


def _best_order(now: Floats, before: Floats, shares: Floats | None) -> int:
    """All orders are judged on the same rows, so none is tried that leaves too few of them."""
    enough = len(_complete(now, before, 1)) / 2
    tried = [p for p in range(1, HIGHEST_ORDER + 1) if len(_complete(now, before, p)) >= max(4 * p, enough)]
    rows = _complete(now, before, max(tried, default=0))

    def bic(lags: int) -> float:
        errors = now[rows] - before[rows, :lags] @ _least_squares(now[rows], before[rows, :lags], shares)
        return float(len(rows) * np.log(np.mean(errors**2) + 1e-20) + lags * np.log(len(rows)))

    return min([0, *tried], key=bic)


def _complete(now: Floats, before: Floats, lags: int) -> Integers:
    return np.flatnonzero(np.isfinite(now) & np.isfinite(before[:, :lags]).all(axis=1))


def _least_squares(now: Floats, before: Floats, shares: Floats | None) -> Floats:
    """With `shares`, subject to phi >= 0 and shares @ phi <= _MOST_CARRIED."""
    if shares is None or not before.shape[1]:
        return np.asarray(np.linalg.lstsq(before, now)[0], float)
    from scipy.optimize import nnls

    shares = shares[: before.shape[1]]
    phi: Floats = nnls(before, now)[0]
    if shares @ phi > _MOST_CARRIED:
        # The cap then binds, and a heavy row makes it an equation.
        weight = 1e4 * np.sqrt(len(now))
        phi = nnls(np.vstack([before, weight * shares]), np.append(now, weight * _MOST_CARRIED))[0]
    return phi


def _past(values: Floats, depth: int) -> Floats:
    """By period, series and lag."""
    past = np.full((*values.shape, depth), np.nan)
    for lag in range(1, depth + 1):
        past[lag:, :, lag - 1] = values[:-lag]
    return past


def _lagged(by_season: Floats, depth: int) -> Floats:
    """By season, series and lag."""
    earlier = np.arange(len(by_season))[:, None] - np.arange(1, depth + 1)
    return by_season[earlier % len(by_season)].transpose(0, 2, 1)


def _divisor(values: Floats) -> Floats:
    return np.where(values > 0, values, 1.0)


def _too_short(record: Record, season: int, series: int, order: int | None) -> InputError:
    message = f"{shown(record.labels[series])} has too few values in the season {record.seasons[season]}"
    if not order:
        return InputError(message, "Give at least 3 values of each season, and better 20.")
    remedy = f"Lower `--order`: this one needs {order + 2} values that each follow {order} without a gap."
    return InputError(message, remedy)
