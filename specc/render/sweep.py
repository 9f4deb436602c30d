"""A sweep in words and charts, for the terminal and for the report."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from specc.model.compiled import CompiledModel
from specc.render.numbers import aligned, figure, in_ascii, percent, plain, rounded
from specc.render.sections import WIDTH, Chart, Section, Table, Trace
from specc.render.words import actions, money, on_lattice, total_in_words, weighs_risk

if TYPE_CHECKING:
    from specc.api.sweeping import Case

MOST_DECISIONS = 4
ROWS, COLUMNS = 9, 56
"""Of the chart in a terminal."""


@dataclass(frozen=True)
class Swept:
    """`models` has one for each case. Differences are from the `reference`, the first case with a mean."""

    key: str
    cases: Sequence["Case"]
    models: Sequence[CompiledModel]
    reference: int | None
    paths: int
    tail: float

    @property
    def model(self) -> CompiledModel:
        return self.models[self.reference or 0]

    @property
    def name(self) -> str:
        return self.key.removeprefix("parameters.")


def written(value: Any) -> str:
    """A swept value as it could be typed."""
    return value if isinstance(value, str) else json.dumps(value, default=str)


def sweep_in_words(found: Swept) -> str:
    lines = []
    for table in _tables(found, plain):
        rows = [list(map(in_ascii, row)) for row in [[table.title, *table.header], *table.rows]]
        lines += [*aligned(rows, "<" + ">" * len(table.header)), ""]
    lines += [line for chart in _charts(found)[:1] for line in _drawn(chart)]
    lines.append(fill(in_ascii(" ".join(_method(found))), WIDTH))
    return "\n".join([*lines, *(f"\n{text}" for text in _failures(found))])


def sweep_section(found: Swept, warnings: Sequence[str]) -> Section:
    return Section(
        "Sweep",
        f"Sweep: what {found.name} changes",
        list(_findings(found)),
        [" ".join(_method(found))],
        _charts(found),
        list(_tables(found, figure)),
        [*_failures(found), *(f"Warning: {warning}" for warning in warnings)],
    )


def _case(found: Swept, case: "Case") -> str:
    return f"{found.name} = {written(case.value)}"


def _findings(found: Swept) -> Iterator[str]:
    """The first and the last case that have a mean."""
    cases = [case for case in found.cases if math.isfinite(case.mean)]
    if len(cases) > 1:
        first, last = cases[0], cases[-1]
        change, (low, high) = last.difference.value, last.difference.interval
        amount = money(found.model, rounded(abs(change), high - change))
        told = f"{amount} {'higher' if change > 0 else 'lower'} than" if change else "the same as"
        chance = ", which may be chance" * bool(change and low <= 0 <= high)
        mean = f"mean {total_in_words(found.model)}"
        yield f"With {_case(found, last)}, the {mean} is {told} with {written(first.value)}{chance}."


def _method(found: Swept) -> Iterator[str]:
    if found.reference is None:
        yield "No case has a mean."
        return
    model, unit = found.model, found.model.display.unit("objective")
    yield f"The mean is that of each policy's {total_in_words(model)}{f', in {unit}' * bool(unit)},"
    yield f"on {found.paths:,} common paths{on_lattice(model)}."
    yield f"The CVaR is the mean of the worst {percent(found.tail)} of them."
    reference = _case(found, found.cases[found.reference])
    yield f"A difference is the mean less that of {reference}, with its 95% margin."
    if any(case.status != "optimal" and case.gap for case in found.cases):
        yield "It compares the policies, and each may be as far from its optimum as its gap."
    if any(map(weighs_risk, found.models)):
        yield "The bound weighs risk, and the mean does not."


def _failures(found: Swept) -> Iterator[str]:
    return (f"{_case(found, case)}: {case.explanation}" for case in found.cases if case.explanation)


def _tables(found: Swept, write: Callable[[float], str]) -> Iterator[Table]:
    def row(k: int, case: "Case") -> list[str]:
        if case.gap is None:
            return [written(case.value), case.status, *[""] * 4]
        change, margin = case.difference.value, case.difference.interval[1] - case.difference.value
        margin = margin if margin > 1e-7 * abs(case.mean) else 0.0
        difference = rounded(change, margin) + f" +/- {figure(float(f'{margin:.2g}'))}" * bool(margin)
        gap = "unknown" if case.gap.value is None else percent(case.gap.value)
        numbers = write(case.bound), gap, write(case.mean), write(case.cvar)
        return [written(case.value), *numbers, difference * (k != found.reference)]

    header = ["bound", "gap", "mean", "CVaR", "difference"]
    yield Table(found.name, header, [row(k, case) for k, case in enumerate(found.cases)])
    solved = [case for case in found.cases if case.gap]
    columns = {f"total {name}": [case.totals[name] for case in solved] for name in _totals(found)}
    firsts: list[Mapping[str, float]] = [case.first_stage or {} for case in solved]
    decided = {
        f"{name} now": [first.get(name, math.nan) for first in firsts]
        for name in actions(found.model, dict.fromkeys(name for first in firsts for name in first))
    }
    moving = [name for name, values in decided.items() if len(set(map(write, values))) > 1]
    columns |= {name: decided[name] for name in moving[:MOST_DECISIONS]}
    if columns:
        rows = [
            [written(case.value), *map(write, cells)]
            for case, *cells in zip(solved, *columns.values(), strict=True)
        ]
        yield Table(found.name, list(columns), rows)


def _totals(found: Swept) -> list[str]:
    return list(found.cases[found.reference or 0].totals)


def _charts(found: Swept) -> list[Chart]:
    """The one that answers the question of this key comes first."""
    cases = [case for case in found.cases if math.isfinite(case.mean)]
    if len(cases) < 2:
        return []
    model, labels, totals = found.model, [written(case.value) for case in cases], _totals(found)
    mean, means = _titled(model, f"Mean {total_in_words(model)}"), [case.mean for case in cases]
    is_numeric = all(isinstance(case.value, int | float) for case in cases)
    values: Any = [case.value for case in cases] if is_numeric else labels
    ends = [case.difference.interval for case in cases]
    change = Trace("difference", values, [case.difference.value for case in cases], "points", ends)
    charts = [Chart(found.name, _titled(model, "Difference of the mean"), [change])]
    remark = f"Each point is marked with its {found.name}."
    if totals:
        x, y = ([case.totals[name] for case in cases] for name in (totals[0], totals[:2][-1]))
        names = [_titled(model, f"Mean total {name}", name) for name in totals[:2]]
        points = Trace("trade-off", x, y if totals[1:] else means, labels=labels)
        charts.insert(0, Chart(names[0], names[1] if totals[1:] else mean, [points], remark))
    if len({model.objective_as_formula for model in found.models}) > 1 and any(
        map(weighs_risk, found.models)
    ):
        frontier = Trace("frontier", [case.cvar for case in cases], means, labels=labels)
        charts.insert(
            0, Chart(_titled(model, f"CVaR, the worst {percent(found.tail)}"), mean, [frontier], remark)
        )
    return charts


def _titled(model: CompiledModel, title: str, name: str = "objective") -> str:
    return ", ".join(filter(None, [title, model.display.unit(name)]))


def _drawn(chart: Chart) -> list[str]:
    """The points of a chart in characters, unless they do not spread along both axes."""
    trace = chart.traces[0]
    if isinstance(trace.x[0], str):
        return []
    x, y = points = np.array([trace.x, trace.y], float)
    if not (np.ptp(points, axis=1) > 1e-6 * abs(points).max(axis=1)).all():
        return []
    across, down = (
        np.rint((x - x.min()) / np.ptp(x) * COLUMNS),
        np.rint((y.max() - y) / np.ptp(y) * (ROWS - 1)),
    )
    marks = [f"* {label}" for label in trace.labels] or ["*"] * len(x)
    rows = [""] * ROWS
    for column, row, mark in sorted(zip(across.astype(int), down.astype(int), marks, strict=True)):
        rows[row] = f"{rows[row]}," + mark[1:] if len(rows[row]) > column else rows[row].ljust(column) + mark
    scale = [plain(y.max()), *[""] * (ROWS - 2), plain(y.min())]
    indent, left = max(map(len, scale)) + 2, plain(x.min())
    lines = [f"{end:>{indent}} | {row}".rstrip() for end, row in zip(scale, rows, strict=True)]
    below = [
        f"+{'-' * (COLUMNS + 2)}",
        f"  {left}{plain(x.max()):>{COLUMNS + 1 - len(left)}}",
        f"  {chart.x_title}",
    ]
    return [f"  {chart.y_title}", *lines, *(" " * (indent + 1) + line for line in below), ""]
