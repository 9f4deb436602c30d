"""A back-test in words, for the terminal and for the report."""

import math
from collections.abc import Callable, Iterator, Sequence
from textwrap import fill

import numpy as np

from specc.render.numbers import aligned, counted, figure, in_ascii, plain, rounded
from specc.render.sections import WIDTH, Chart, Section, Table, Trace
from specc.render.words import money, paths_in_words, total_in_words, weighs_risk
from specc.study.backtest.plans import PLANS, Backtested, ends_early
from specc.study.simulation.drawing import Drawn

NAMES = dict(zip(PLANS, ("policy", "mean plan", "perfect foresight"), strict=True))
MOST_ROWS = 40
"""More paths than this are not listed one by one."""
MOST_POINTS = 1000

Write = Callable[[float], str]


def backtest_in_words(found: Backtested) -> str:
    model, world = found.model, found.world
    lines = [f"{counted(len(world.labels), 'path')}, {paths_in_words(model, world)}", ""]
    table = _table(found, plain)
    lines += [f"{table.title}:", *aligned([["", *table.header], *table.rows], "<>>>"), ""]
    lines += [fill(in_ascii(text), WIDTH) for text in (*_findings(found), *_caveats(found))]
    return "\n".join([*lines, *(f"\n{failure}" for failure in _failures(found))])


def backtest_section(found: Backtested, warnings: Sequence[str]) -> Section:
    world = found.world
    kind = "simulated" if isinstance(world, Drawn) else "recorded"
    method = (
        f"Three ways of planning were run along the same {counted(len(world.labels), f'{kind} path')} of "
        f"{counted(world.stages, 'stage')}. The mean plan is made again at each stage, as if the mean "
        "forecast were certain. Perfect foresight knows the whole path in advance, so no plan can beat it."
    )
    return Section(
        "Back-test",
        "Back-test: what the policy gains",
        list(_findings(found)),
        [" ".join([method, *_caveats(found)])],
        [_chart(found)],
        [_table(found, figure)],
        [*_failures(found), *(f"Warning: {warning}" for warning in warnings)],
    )


def _is_listed(found: Backtested) -> bool:
    return not isinstance(found.world, Drawn) and len(found.world.labels) <= MOST_ROWS


def _table(found: Backtested, write: Write) -> Table:
    totals, worst = (
        np.array([found.totals(name) for name in PLANS]),
        np.max if found.model.sign > 0 else np.min,
    )

    def row(heading: object, values: Sequence[float], missing: str = "infeasible") -> list[str]:
        cells = (missing if math.isnan(x) else "no limit" if math.isinf(x) else write(x) for x in values)
        return [str(heading), *cells]

    rows = list(map(row, found.world.labels, totals.T)) if _is_listed(found) else []
    if len(rows) != 1:
        rows += [row("mean", totals.mean(axis=1), "none"), row("worst path", worst(totals, axis=1))]
    if (failed := np.isnan(totals)).any():
        rows.append(row("infeasible paths", failed.sum(axis=1)))
    return Table(_total(found), list(NAMES.values()), rows)


def _total(found: Backtested) -> str:
    told = ", ".join(filter(None, [total_in_words(found.model), found.model.display.unit("objective")]))
    return told[0].upper() + told[1:]


def _findings(found: Backtested) -> Iterator[str]:
    yield _advantage(found, "policy", "mean_plan", "The value of the stochastic solution")
    yield _advantage(found, "foresight", "policy", "The value of perfect information")


def _advantage(found: Backtested, better: str, worse: str, title: str) -> str:
    savings, model = found.savings(better, worse), found.model
    kept = savings[~np.isnan(savings)]
    one, other = ("the " * (name != "foresight") + NAMES[name] for name in (better, worse))

    def compared(amount: float, written: str) -> str:
        side = "less" if (amount > 0) == (model.sign > 0) else "more"
        told = f"{money(model, written)} {side} than" if amount else "the same as"
        return f"{one} {'costs' if model.sign > 0 else 'earns'} {told} {other}"

    if len(kept) < len(savings):
        told = f"{title} is not known: a plan is infeasible on {len(savings) - len(kept):,} of the paths."
        if unlimited := int(np.isinf(found.plans[better].costs).sum()):
            told = f"{title} has no limit: on {unlimited:,} of the paths, {one} can gain any amount."
        if not len(kept):
            return told
        rest = compared(kept.mean(), figure(abs(kept.mean()), 3))
        told += f" On the {len(kept):,} where both have a total, {rest} on average."
        return f"{told} Those are no fair sample."
    sample = found.advantage(better, worse)
    (low, high), margin = sample.interval, sample.interval[1] - sample.mean
    told = compared(sample.mean, rounded(abs(sample.mean), margin))
    told = f"{title}: {'on average ' * (len(kept) > 1)}{told}."
    if margin > 0:
        ends = (low, high) if sample.mean > 0 else (-high, -low)
        told += f" The 95% interval is {' to '.join(rounded(end, margin) for end in ends)}"
        told += ", so chance could explain it." if low <= 0 <= high else "."
    if better == "policy" and len(kept) > 1 and kept.any():
        told += f" The policy does better on {counted(int((kept > 0).sum()), 'path')}"
        told += f", and worse on {(kept < 0).sum():,}."
    return told


def _caveats(found: Backtested) -> Iterator[str]:
    if ends_early(found.model, found.world):
        yield "The model goes on after these paths, so each total includes what the policy expects later."
    if weighs_risk(found.model):
        yield "The policy weighs risk, so it may give up some of the mean. The other two plans do not."


def _failures(found: Backtested) -> Iterator[str]:
    for name, plan in found.plans.items():
        for failure in plan.failures:
            yield f"{NAMES[name].capitalize()}, path {failure.path}: {failure.explanation}"


def _chart(found: Backtested) -> Chart:
    """A few recorded paths go by name. Many are ranked by the total of perfect foresight."""
    labels, remark = found.world.labels, "A plan has no point on a path where it has no finite total."
    remark *= any(not np.isfinite(plan.costs).all() for plan in found.plans.values())
    x: list[str] | list[float]
    if _is_listed(found):
        order, x, title = np.arange(len(labels)), list(map(str, labels)), "Path"
    else:
        ranks = np.unique(np.linspace(0, len(labels) - 1, MOST_POINTS).round().astype(int))
        order, x = np.argsort(found.plans["foresight"].costs)[ranks], (ranks + 1).tolist()
        title = "Paths, from the easiest to the hardest"
        remark += f" The chart has {len(ranks):,} of the paths." * (len(ranks) < len(labels))
    traces = [Trace(NAMES[name], x, found.totals(name)[order].tolist(), "points") for name in PLANS]
    return Chart(title, _total(found), traces, remark.strip())
