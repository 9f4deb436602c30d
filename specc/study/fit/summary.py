"""A fit in words and small tables."""

import textwrap
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from specc.study.fit.choice import Fitted
from specc.study.fit.regression import HIGHEST_ORDER, reach
from specc.study.fit.writing import RANDOM, Names

_MOST_PAIRS = 10
_MOST_SEASONS = 13


def summarise(fitted: Fitted, names: Names, spec: Path) -> str:
    record, process, quality = fitted.record, fitted.process, fitted.quality
    fewest, most = min(map(len, process.shocks)), max(map(len, process.shocks))
    first = {None: "is its forecast", RANDOM: "is random"}.get(names.first, f"is `{names.first}`")
    subject = f"{names.process}[{names.index}]" if names.index else names.process
    sign = (
        ", never negative" if process.form == "multiplicative" and process.regression.psi.min() >= 0 else ""
    )
    blocks = [
        _wrap(
            f"{subject}: a periodic autoregressive process with {process.form} noise{sign}. "
            f"A stage has {fewest}{f' to {most}' if most > fewest else ''} outcomes. "
            f"Stage 1 is in the season {record.seasons[0]}, and {first}."
        ),
        _orders(fitted),
        *([_links(fitted)] if process.regression.links.any() else []),
        f"The record / {quality.paths:,} simulated paths of {quality.stages} stages\n{_comparison(fitted)}",
        *([_correlations(fitted)] if len(record.labels) > 1 else []),
        *(_wrap(f"Warning: {warning}") for warning in fitted.warnings),
        f"Wrote {spec} and its tables. In your model:\n  extends: {spec.as_posix()}",
    ]
    return "\n\n".join(blocks)


def _orders(fitted: Fitted) -> str:
    record, orders = fitted.record, fitted.process.regression.order.T
    title = f"Order, chosen by BIC from 0 to {HIGHEST_ORDER}" if fitted.by_criterion else "Order, as given"
    header: Sequence[object] = record.seasons
    cells = orders.tolist()
    if len(record.seasons) > _MOST_SEASONS:
        header, cells = ["lowest", "mean", "highest"], [[o.min(), f"{o.mean():.1f}", o.max()] for o in orders]
    rows = [[label, *row] for label, row in zip(record.labels, cells, strict=True)]
    return f"{title}\n{_table([['', *header], *rows])}"


def _comparison(fitted: Fitted) -> str:
    old, new = fitted.quality.record, fitted.quality.model
    rows: list[Sequence[object]] = [["", "values", "gaps", "mean", "sd", "lowest", "lag 1", "explained"]]
    for n, label in enumerate(fitted.record.labels):
        known = np.flatnonzero(np.isfinite(fitted.record.values[:, n]))
        pairs = [(old.mean, new.mean), (old.sd, new.sd), (old.lowest, new.lowest)]
        rows.append(
            [
                label,
                len(known),
                known[-1] - known[0] + 1 - len(known),
                *(f"{_number(a[n])} / {_number(b[n])}" for a, b in pairs),
                f"{old.lagged[n, n]:.2f} / {new.lagged[n, n]:.2f}",
                f"{fitted.quality.explained[n]:.0%}",
            ]
        )
    return _table(rows)


def _correlations(fitted: Fitted) -> str:
    labels, old, new = fitted.record.labels, fitted.quality.record, fitted.quality.model
    strengths = np.maximum.reduce(abs(np.array([old.correlation, old.lagged, old.lagged.T])))
    pairs = sorted(combinations(range(len(labels)), 2), key=lambda pair: -strengths[pair])
    rows = [["", "same period", "first leads", "second leads"]]
    for a, b in pairs[:_MOST_PAIRS]:
        both = [(s.correlation[a, b], s.lagged[b, a], s.lagged[a, b]) for s in (old, new)]
        rows.append([f"{labels[a]} and {labels[b]}", *map("{:5.2f} / {:5.2f}".format, *both)])
    return f"The strongest correlations: the record / the paths\n{_table(rows)}"


def _links(fitted: Fitted) -> str:
    labels, regression = fitted.record.labels, fitted.process.regression
    rows = [["", "follows", "a lattice on it also holds"]]
    for n, held in enumerate(reach(regression.links)):
        psi = max(regression.psi[:, n], key=lambda row: abs(row).sum())
        if reads := [f"{labels[k]} ({psi[k]:+.2f})" for k in np.flatnonzero(regression.links[n]).tolist()]:
            others = (str(labels[k]) for k in np.flatnonzero(held).tolist() if k != n)
            rows.append([str(labels[n]), ", ".join(reads), ", ".join(others)])
    return f"Lags across series, in standard deviations\n{_table(rows)}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def _table(rows: Sequence[Sequence[object]]) -> str:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join(
        "".join(f"  {cell!s:{'>' if n else '<'}{widths[n]}}" for n, cell in enumerate(row)) for row in rows
    )


def _wrap(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)
