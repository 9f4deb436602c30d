"""How well a process fits: the same statistics of the record and of simulated paths."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.study.fit.process import Process
from specc.study.fit.records.record import Record
from specc.study.fit.regression import Regression, reach

_STAGES = 120
_PATHS = 1000
_MOST_VALUES = 10_000_000


@dataclass(frozen=True)
class Statistics:
    """By series. All but the mean and the lowest value are of deviations from the season's mean."""

    mean: Floats
    sd: Floats
    lowest: Floats
    correlation: Floats  # by series and series
    lagged: Floats  # the correlation of each series with each one in the period before


@dataclass(frozen=True)
class Quality:
    record: Statistics
    model: Statistics
    explained: Floats  # by series, the share of the standardised variance that the past explains
    negative: Floats  # by series, the share of simulated paths that go below 0
    paths: int
    stages: int

    @property
    def misses(self) -> Floats:
        """By pair of different series, the largest error in their correlations, now and a period apart."""
        now = abs(self.record.correlation - self.model.correlation)
        lagged = abs(self.record.lagged - self.model.lagged)
        return np.asarray(np.maximum.reduce([now, lagged, lagged.T]) * (1 - np.eye(len(now))))


def judge(record: Record, process: Process) -> Quality:
    fitted, seasons = process.regression, len(record.seasons)
    cycles = max(2, -(-_STAGES // seasons))
    count = int(np.clip(_MOST_VALUES // (cycles * seasons * len(record.labels)), 20, _PATHS))
    paths = np.stack(list(process.simulate(cycles * seasons, count)), axis=1)
    settled = paths.reshape(count, cycles, seasons, -1)[:, cycles // 2 :]  # the start is forgotten by then
    errors = _scores(record.by_season - fitted.forecasts(record), fitted)
    spread = _scores(record.by_season - fitted.mean, fitted) + 0 * errors  # with the same gaps
    total = np.nansum(spread**2, axis=(0, 1))
    return Quality(
        _statistics(record.by_season[None], fitted, np.nanmin(record.values, axis=0)),
        _statistics(settled, fitted, paths.min(axis=(0, 1))),
        (total - np.nansum(errors**2, axis=(0, 1))) / np.where(total > 0, total, 1),
        (paths < 0).any(axis=1).mean(axis=0),
        count,
        cycles * seasons,
    )


def growth(fitted: Regression) -> Floats:
    """By series, the factor by which a deviation grows over a cycle in the long run."""
    rates = np.zeros(len(fitted.links))
    for n, group in enumerate(map(np.flatnonzero, reach(fitted.links)) if fitted.depth else ()):
        size = len(group) * fitted.depth
        product = np.eye(size).reshape(fitted.depth, len(group), size)
        for phi, psi in zip(fitted.phi[:, group], fitted.psi[:, group][:, :, group], strict=True):
            now = np.einsum("sl,lsk->sk", phi, product) + psi @ product[0]
            product = np.concatenate([now[None], product[:-1]])
        rates[n] = abs(np.linalg.eigvals(product.reshape(size, size))).max()
    return rates


def _scores(deviations: Floats, fitted: Regression) -> Floats:
    return deviations / np.where(fitted.sd > 0, fitted.sd, np.inf)


def _statistics(values: Floats, fitted: Regression, lowest: Floats) -> Statistics:
    """`values` is by path, cycle, season and series."""
    series = values.shape[-1]
    means = np.nanmean(values, axis=(0, 1))
    scores = _scores(values - means, fitted).reshape(len(values), -1, series)
    flat, now, before = (part.reshape(-1, series) for part in (scores, scores[:, 1:], scores[:, :-1]))
    sd = np.sqrt(np.nanvar(values, axis=(0, 1), ddof=1).mean(axis=0))
    return Statistics(means.mean(axis=0), sd, lowest, _correlation(flat, flat), _correlation(now, before))


def _correlation(first: Floats, second: Floats) -> Floats:
    """Of each centred column of one with each of the other, over the rows that both have."""
    has_first, has_second = np.isfinite(first), np.isfinite(second)
    first, second = np.nan_to_num(first), np.nan_to_num(second)
    scale = np.sqrt((first.T**2 @ has_second) * (has_first.T @ second**2))
    return np.asarray(first.T @ second / np.where(scale > 0, scale, np.inf))
