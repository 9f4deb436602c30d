"""The coefficients of Guigues (8), by least squares for each season and series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.errors import InputError
from specc.spec.wording import shown
from specc.study.fit.records.record import Record

HIGHEST_ORDER = 6
# Under constraints, the share of a season's mean that its lags may explain: the forecast stays above 0.
_MOST_CARRIED = 0.99


@dataclass(frozen=True)
class Regression:
    """Arrays by season and series; `phi` is also by lag, from 1, and is 0 beyond the order.

    `psi` is also by the other series whose last value is read, and is 0 where none is.
    """

    mean: Floats
    sd: Floats
    order: Integers
    phi: Floats
    psi: Floats

    @property
    def depth(self) -> int:
        return int(self.phi.shape[2])

    @cached_property
    def slopes(self) -> Floats:
        """`phi` in the units of the record: Liu and Shapiro's Φ(t, ν)."""
        return self.phi * self.sd[:, :, None] / _divisor(_lagged(self.sd, self.depth))

    @cached_property
    def cross_slopes(self) -> Floats:
        """`psi` in the units of the record."""
        return self.psi * self.sd[:, :, None] / _divisor(np.roll(self.sd, 1, axis=0))[:, None]

    @property
    def links(self) -> Flags:
        """Whether a series reads another, by reader and by the one that is read."""
        return np.asarray(self.psi.any(axis=0))

    @cached_property
    def constant(self) -> Floats:
        """Their Φ(t, 0)."""
        others = (self.cross_slopes * np.roll(self.mean, 1, axis=0)[:, None]).sum(axis=2)
        return np.asarray(self.mean - (self.slopes * _lagged(self.mean, self.depth)).sum(axis=2) - others)

    @property
    def keeps_sign(self) -> bool:
        """Whether a series' own past and its constant give a positive forecast, where the mean is so."""
        return bool((self.phi >= 0).all() and ((self.constant > 0) | (self.mean == 0)).all())

    def forecasts(self, record: Record) -> Floats:
        """Each value as its past predicts it, by cycle, season and series; NaN where that past has a gap."""
        past = past_of(record.by_season, self.depth)
        forecasts = self.constant + np.where(self.phi != 0, self.slopes * past, 0).sum(axis=3)
        for reader, read in np.argwhere(self.links):
            slopes = self.cross_slopes[:, reader, read]
            forecasts[:, :, reader] += np.where(slopes != 0, slopes * past[:, :, read, 0], 0)
        return np.asarray(forecasts)


def standardised(record: Record) -> tuple[Floats, Floats, Floats]:
    """Each season's means and standard deviations, and the values in those terms, by cycle and season."""
    values = record.by_season
    for season, series in np.argwhere(np.isfinite(values).sum(axis=0) < 3)[:1]:
        raise _too_short(record, season, series, None)
    mean = np.nanmean(values, axis=0)
    sd = np.nanstd(values, axis=0, ddof=1)
    sd[sd <= 1e-12 * abs(mean)] = 0
    return mean, sd, (values - mean) / _divisor(sd) * (sd > 0)


def reach(links: Flags) -> Flags:
    """For each series: itself, and all that it reads, directly or through others."""
    found = np.eye(len(links), dtype=bool)
    while ((wider := found | found @ links) != found).any():
        found = wider
    return found


def past_of(scores: Floats, depth: int) -> Floats:
    """By cycle, season, series and lag."""
    return _past(scores.reshape(-1, scores.shape[2]), depth).reshape(*scores.shape, depth)


def regress(
    record: Record, order: int | None, nonnegative: bool = False, cross: Floats | None = None
) -> Regression:
    """Without `order`, BIC chooses it. `nonnegative` allows only own lags that keep the sign.

    `cross` has the coefficients of the lags across series, and the own lags explain what those leave.
    """
    depth, count = HIGHEST_ORDER if order is None else order, len(record.labels)
    mean, sd, scores = standardised(record)
    past = past_of(scores, max(depth, 1))
    # A coefficient times these gives the share of a season's mean that its term carries.
    weights, sizes = sd / _divisor(mean), mean / _divisor(sd)
    carried = weights[:, :, None] * _lagged(sizes, depth)
    psi = (np.zeros((count, count)) if cross is None else cross) * (sd > 0)[:, :, None]
    psi *= (np.roll(sd, 1, axis=0) > 0)[:, None]
    taken = (np.maximum(psi, 0) * weights[:, :, None] * np.roll(sizes, 1, axis=0)[:, None]).sum(axis=2)
    if nonnegative:
        psi *= np.where(psi > 0, (_MOST_CARRIED / np.maximum(taken, _MOST_CARRIED))[:, :, None], 1)
    room = np.maximum(_MOST_CARRIED - taken, 1e-9) / _MOST_CARRIED

    orders, phi = np.zeros(mean.shape, np.int64), np.zeros((*mean.shape, depth))
    for season, series in np.argwhere(sd > 0):
        read = np.flatnonzero(psi[season, series])
        now = scores[:, season, series] - past[:, season, read, 0] @ psi[season, series, read]
        before = past[:, season, series]
        shares = carried[season, series] / room[season, series] if nonnegative else None
        lags = _best_order(now, before, shares) if order is None else order
        rows = _complete(now, before, lags)
        if rows.size < lags + 2:
            raise _too_short(record, season, series, order)
        orders[season, series] = lags
        phi[season, series, :lags] = _least_squares(now[rows], before[rows, :lags], shares)
    return Regression(mean, sd, orders, phi[:, :, : max(orders.max(), int(psi.any()))], psi)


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
