"""The fitted process: a regression, the shocks that the record leaves over, and where it starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.study.fit.records.record import Record
from specc.study.fit.regression import Regression

Form = Literal["additive", "multiplicative"]


@dataclass(frozen=True)
class Process:
    """A value is its forecast plus a shock, or times one (Liu and Shapiro, Appendix B)."""

    form: Form
    regression: Regression
    shocks: tuple[Floats, ...]  # for each season, equally likely outcomes by series
    recent: Floats  # by lag and series: the values before stage 1, over a cycle at least

    def simulate(self, stages: int, paths: int) -> Iterator[Floats]:
        """Each stage's values by path and series. Every call draws the same paths."""
        random, fitted = np.random.default_rng(0), self.regression
        past = np.tile(self.recent[: fitted.depth, None], (1, paths, 1))
        for stage in range(stages):
            season = stage % len(self.shocks)
            forecast = fitted.constant[season] + np.einsum("lps,sl->ps", past, fitted.slopes[season])
            if fitted.depth:
                forecast += past[0] @ fitted.cross_slopes[season].T
            shock = random.choice(self.shocks[season], paths)
            values = forecast * shock if self.form == "multiplicative" else forecast + shock
            past = np.concatenate([values[None], past])[: fitted.depth]
            yield values


def build_process(record: Record, regression: Regression, form: Form, outcomes: int) -> Process:
    """An outcome is one cycle's residuals of all the series together, which keeps their correlation."""
    values, forecasts = record.by_season, regression.forecasts(record)
    if form == "additive":
        residuals = values - forecasts
    else:
        residuals = np.where(forecasts == 0, values + 1, values / np.where(forecasts == 0, 1, forecasts))
    shocks = []
    for season, label in enumerate(record.seasons):
        joint = residuals[np.isfinite(residuals[:, season]).all(axis=1), season]
        if len(joint) < 2:
            raise InputError(
                f"the series are recorded together fewer than twice in the season {label}",
                "Give records that overlap in time, or fit each series under a name of its own.",
            )
        joint = _thin(joint, outcomes)
        # Shocks that average 0, or 1, give the process the means of the record.
        centre = joint.mean(axis=0)
        if form == "additive":
            shocks.append(joint - centre)
        else:
            shocks.append(np.divide(joint, centre, out=np.ones_like(joint), where=centre > 0))
    return Process(form, regression, tuple(shocks), _recent(record, regression))


def last_period(record: Record) -> int:
    return int(np.flatnonzero(np.isfinite(record.values).any(axis=1))[-1])


def _recent(record: Record, regression: Regression) -> Floats:
    """The end of the record if stage 1 follows it, and the season's mean for what is not known."""
    seasons = len(record.seasons)
    lags = np.arange(1, max(regression.depth, seasons) + 1)
    means, end = regression.mean[-lags % seasons], last_period(record) + 1
    if end % seasons:
        return means
    values = record.values[end - lags]
    return np.where(np.isfinite(values), values, means)


def _thin(joint: Floats, count: int) -> Floats:
    """Of some random choices of `count` rows, the one whose covariance is nearest to that of all."""
    if len(joint) <= count:
        return joint
    scaled = joint / np.where((sd := joint.std(axis=0)) > 0, sd, 1)
    target, random = np.cov(scaled.T, ddof=0), np.random.default_rng(0)
    choices = (np.sort(random.choice(len(joint), count, replace=False)) for _ in range(200))
    return joint[min(choices, key=lambda rows: float(np.sum((np.cov(scaled[rows].T, ddof=0) - target) ** 2)))]
