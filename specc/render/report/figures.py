"""The tables of figures, with a column per policy."""

import math
from collections.abc import Sequence

from specc.render.numbers import figure, percent, span
from specc.render.report.runs import Run
from specc.render.report.totals import TAILS, tail_of
from specc.render.sections import Table
from specc.render.words import aim, money
from specc.study.simulation.statistics import quantiles


def training_table(runs: Sequence[Run]) -> Table:
    return _table([_training(run) for run in runs], runs)


def totals_table(runs: Sequence[Run]) -> Table:
    return _table([_totals(run) for run in runs], runs)


def _table(columns: Sequence[dict[str, str]], runs: Sequence[Run]) -> Table:
    rows = [[heading, *(column[heading] for column in columns)] for heading in columns[0]]
    return Table("", [run.subject.label for run in runs], rows)


def _training(run: Run) -> dict[str, str]:
    trained, sign = run.subject.trained, run.model.sign
    has_gap = math.isfinite(trained.gap)
    return {
        "Objective": aim(run.model),
        "Bound": _amount(run, sign * trained.bound, 8),
        "Other side": _amount(run, sign * trained.evidence.upper, 8) if has_gap else "–",
        "Gap": f"{percent(trained.gap)}, {trained.evidence.kind}" if has_gap else "unavailable",
        "Status": trained.status.replace("_", " "),
        "Iterations": f"{len(trained.history):,}",
        "LPs solved": f"{trained.lp_solves:,}",
        "Seconds": figure(trained.seconds, 3),
    }


def _totals(run: Run) -> dict[str, str]:
    def told(value: float) -> str:
        return _amount(run, value) if math.isfinite(value) or not run.infeasible else "infeasible"

    rows = {
        "Infeasible paths": f"{run.infeasible:,} of {run.world.paths:,}",
        "Mean": _amount(run, run.sample.mean),
        "Its 95% interval": span(*run.sample.interval),
        "Standard deviation": _amount(run, run.sample.sd),
        "Median": told(quantiles(run.totals, run.model.sign)[0.5]),
    }
    for tail in TAILS:
        at_risk, mean = tail_of(run, tail)
        rows |= {f"VaR, worst {tail:.0%}": told(at_risk), f"CVaR, worst {tail:.0%}": told(mean)}
    return rows


def _amount(run: Run, value: float, digits: int = 6) -> str:
    return money(run.model, figure(value, digits)) if math.isfinite(value) else figure(value)
