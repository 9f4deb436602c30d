"""Choose the form of the process, and say what its user should know."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.spec.tables.words import says_price
from specc.spec.wording import listed, shown
from specc.study.fit.links import Links, choose_links
from specc.study.fit.process import Form, Process, build_process, last_period
from specc.study.fit.quality import Quality, growth, judge
from specc.study.fit.records.record import Record
from specc.study.fit.regression import reach, regress

CROSS_LAGS = 2
_CLOSE = 0.05  # for two correlations
_STEADY = 3  # standard deviations between a mean and 0
_FEW_OUTCOMES = 10
_SD_RATIO = 1.25


@dataclass(frozen=True)
class Fitted:
    record: Record
    process: Process
    quality: Quality
    by_criterion: bool
    warnings: tuple[str, ...]


def fit_record(
    record: Record, order: int | None, form: Form | None, outcomes: int, cross_lags: int = CROSS_LAGS
) -> Fitted:
    """Lags across series are sought only for the pairs whose correlations the own lags miss."""
    alone = _fit(record, order, form, outcomes, None)
    wanted, own = alone.quality.misses > _CLOSE, alone.process.regression
    if not cross_lags or order == 0 or not wanted.any():
        return alone
    # A negative coefficient can take a series below 0. A price may go there, and a steady series will not.
    is_price = np.array([says_price(label) for label in record.labels])
    is_safe = is_price | (own.mean >= _STEADY * own.sd).all(axis=0)
    lowest = np.nanmin(record.values, axis=0)
    may_fall = (lowest < 0) | (form == "additive") | (is_safe & (form is None))
    while True:
        links = choose_links(record, own.order, wanted, may_fall, cross_lags)
        fitted = (
            _fit(record, order, form, outcomes, links.coefficients) if links.coefficients.any() else alone
        )
        # A forecast near 0 would make the ratio of a value to it, which is a shock, huge.
        is_low = (fitted.process.regression.forecasts(record) <= lowest / 2).any(axis=(0, 1))
        is_low &= (links.coefficients < 0).any(axis=1) & (fitted.process.form == "multiplicative")
        if not is_low.any():
            break
        may_fall &= ~is_low
    notes = list(_left_out(record, links, cross_lags))
    # Where some lags are barred, the others can make the correlations worse.
    old, new = alone.quality.misses, fitted.quality.misses
    if new.max() > old.max() and (new**2).sum() > (old**2).sum() / 2:
        fitted = alone
        notes.append("No lag across series is fitted, since those allowed bring the correlations no closer.")
    return replace(fitted, warnings=(*fitted.warnings, *_may_go_negative(fitted), *notes))


def _may_go_negative(fitted: Fitted) -> Iterator[str]:
    regression = fitted.process.regression
    is_exposed = reach(regression.links) @ (regression.psi < 0).any(axis=(0, 2))
    if is_exposed.any() and fitted.process.form == "multiplicative":
        yield (
            f"{listed(compress(fitted.record.labels, is_exposed))} can be negative after a very high value "
            f"of another series, as on {fitted.quality.negative.max():.1%} of the paths. "
            "`--form multiplicative` rules that out."
        )


def _left_out(record: Record, links: Links, most: int) -> Iterator[str]:
    labels = record.labels
    reasons = {
        "lattice": f"So that each series fits on a lattice, none depends on more than {most} of the others",
        "sign": "So that a series stays above 0, no other may lower it",
    }
    remedies = {"lattice": f"--cross-lags {most + 1}", "sign": "--form additive"}
    for reason, why in reasons.items():
        if lost := [link for link in links.left_out if link.reason == reason]:
            effects = [f"{shown(labels[read])} on {shown(labels[reader])}" for reader, read, _ in lost]
            yield (
                f"{why}. The record also shows an effect of {', of '.join(effects[:5])}"
                f"{', and others' * (len(lost) > 5)}, which is left out. "
                f"`{remedies[reason]}` allows more."
            )


def _fit(record: Record, order: int | None, form: Form | None, outcomes: int, cross: Floats | None) -> Fitted:
    """Without a `form`, a record that is never negative gets the multiplicative one where that is valid.

    Where it is not, the coefficients are constrained to make it so, if the additive form goes negative.
    """
    free = regress(record, order, cross=cross)
    negative = [label for label, low in zip(record.labels, record.values.T, strict=True) if (low < 0).any()]
    if form == "multiplicative" and negative:
        message = f"the multiplicative form needs a record that is never negative, unlike {listed(negative)}"
        raise InputError(message, "Use `--form additive`, or correct the record.")
    for series in np.flatnonzero(growth(free) > 1.5 ** (len(record.seasons) / 12))[:1]:
        message = f"the fitted process of {shown(record.labels[series])} grows without limit"
        raise InputError(message, "Lower `--order`, or remove the trend from the record.")
    may_multiply = form != "additive" and not negative
    process = build_process(
        record, free, "multiplicative" if may_multiply and free.keeps_sign else "additive", outcomes
    )
    quality, notes = judge(record, process), []
    if process.form == "additive" and may_multiply and (form or quality.negative.any()):
        process = build_process(record, regress(record, order, True, cross), "multiplicative", outcomes)
        additive, quality = quality, judge(record, process)
        notes.append(_constrained(additive, quality))
    elif process.form == "additive":
        notes.append(_additive(record, quality, listed(negative), asked=form is not None))
    notes.extend(_cautions(record, process, quality, outcomes))
    return Fitted(record, process, quality, order is None, (*record.warnings, *notes))


def _constrained(additive: Quality, quality: Quality) -> str:
    return (
        "So that its own past never takes a series below 0, no own lag is negative. The past then explains "
        f"{quality.explained.mean():.1%} of the variance, against {additive.explained.mean():.1%} under "
        f"`--form additive`, which goes negative on at least {additive.negative.max():.1%} of the paths."
    )


def _additive(record: Record, quality: Quality, negative: str, asked: bool) -> str:
    shares = [
        f"{label} on {share:.1%}"
        for label, share in zip(record.labels, quality.negative, strict=True)
        if share
    ]
    seen = f"{', '.join(shares)} of" if shares else "none did on"
    reason = "as asked" if asked else "since a coefficient is negative"
    if negative:
        reason = f"since the record of {negative} has negative values"
    return (
        f"The noise is additive, {reason}, so a value can be negative: {seen} {quality.paths:,} paths of "
        f"{quality.stages} stages. If that would make the model infeasible, add a penalised slack"
        + ("." if negative else ", or use `--form multiplicative`.")
    )


def _cautions(record: Record, process: Process, quality: Quality, outcomes: int) -> Iterator[str]:
    seasons, end = record.seasons, last_period(record)
    if process.regression.depth and (end + 1) % len(seasons):
        yield (
            f"The record ends in the season {seasons[end % len(seasons)]} and stage 1 is {seasons[0]}, so "
            f"the process starts from the seasons' means. To go on from the record, give "
            f"`--start {seasons[(end + 1) % len(seasons)]}`."
        )
    elif np.isnan(record.values[end + 1 - process.regression.depth : end + 1]).any():
        yield "The record has a gap just before stage 1; the season's mean stands in for it there."
    counts = list(map(len, process.shocks))
    if min(counts) < min(_FEW_OUTCOMES, outcomes):
        yield f"A season has only {min(counts)} outcomes, so the process will understate the extremes."
    if max(counts) == outcomes:
        yield f"A stage has at most {outcomes} of the record's residuals as outcomes; `--outcomes` sets that."
    rates = growth(process.regression)
    for label, rate, old, new in zip(record.labels, rates, quality.record.sd, quality.model.sd, strict=True):
        if rate >= 0.99:
            yield f"{shown(label)} hardly returns to its mean. Look for a trend in its record."
        if old > 0 and not 1 / _SD_RATIO < new / old < _SD_RATIO:
            yield f"{shown(label)} has {new / old:.2f} times the standard deviation of its record."
