"""Choose the form of the process, and say what its user should know."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from specc.errors import InputError
from specc.spec.wording import listed, shown
from specc.study.fit.process import Form, Process, build_process, last_period
from specc.study.fit.quality import Quality, growth, judge
from specc.study.fit.records.record import Record
from specc.study.fit.regression import regress

_FEW_OUTCOMES = 10
_SD_RATIO = 1.25


@dataclass(frozen=True)
class Fitted:
    record: Record
    process: Process
    quality: Quality
    by_criterion: bool
    warnings: tuple[str, ...]


def fit_record(record: Record, order: int | None, form: Form | None, outcomes: int) -> Fitted:
    """Without a `form`, a record that is never negative gets the multiplicative one where that is valid.

    Where it is not, the coefficients are constrained to make it so, if the additive form goes negative.
    """
    free = regress(record, order)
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
        process = build_process(record, regress(record, order, nonnegative=True), "multiplicative", outcomes)
        additive, quality = quality, judge(record, process)
        notes.append(_constrained(additive, quality))
    elif process.form == "additive":
        notes.append(_additive(record, quality, listed(negative), asked=form is not None))
    notes.extend(_cautions(record, process, quality, outcomes))
    return Fitted(record, process, quality, order is None, (*record.warnings, *notes))


def _constrained(additive: Quality, quality: Quality) -> str:
    return (
        "So that the process is never negative, no coefficient may be. The past then explains "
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
