"""The total along a path: its distribution and its bad tail."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from specc.model.risk import Measure
from specc.render.report.runs import Run

TAILS = (0.1, 0.05, 0.01)
MARKED_TAIL = 0.05
BINS = 40


def tail_of(run: Run, tail: float) -> tuple[float, float]:
    """VaR and CVaR. Infeasible paths rank as the worst, and make infinite whatever they enter."""
    costs = np.where(np.isnan(run.outcome.own), np.inf, run.outcome.own)
    measure, chances = Measure((tail,), (1.0,)), np.full(len(costs), 1 / len(costs))
    at_risk, mean = measure.thresholds(costs, chances)[0], measure.value(costs, chances)
    return run.model.sign * float(at_risk) + 0.0, run.model.sign * float(mean) + 0.0


def comparable(first: Run, other: Run) -> bool:
    """Whether their totals add up the same stages in the same way."""
    return (
        len(
            {
                (run.model.sense, run.model.discount, run.model.factors, run.model.first, run.world.stages)
                for run in (first, other)
            }
        )
        == 1
    )


def histograms(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """Comparable policies share their bins. Shares are of all paths, so the infeasible ones are missed."""
    charts = []
    for run in runs:
        pooled = np.concatenate([other.totals for other in runs if comparable(run, other)])
        pooled = pooled[np.isfinite(pooled)]
        low, high = (pooled.min(), pooled.max()) if len(pooled) else (0.0, 0.0)
        if high - low <= 1e-9 * abs(high):
            width = (abs(high) or 1.0) / BINS
            low, high = high - (BINS + 1) / 2 * width, high + (BINS - 1) / 2 * width
        counts, edges = np.histogram(run.totals[np.isfinite(run.totals)], BINS, (low, high))
        marks = zip(("mean", "var", "cvar"), (run.sample.mean, *tail_of(run, MARKED_TAIL)), strict=True)
        charts.append(
            {"edges": edges.tolist(), "counts": counts.tolist()}
            | {name: value if math.isfinite(value) else None for name, value in marks}
        )
    return charts
