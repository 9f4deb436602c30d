"""The figures that lead the summary and the report: those that the spec asks for, and the policy's cost."""

import math
from collections.abc import Sequence

import numpy as np

from specc.arrays import Floats
from specc.model.belief import hidden_chains
from specc.model.compiled import CompiledModel
from specc.render.numbers import figure, rounded, with_unit, without_rounding
from specc.render.sections import Table
from specc.render.words import weighs_risk
from specc.sddp import Trained
from specc.stage import PolicyGraph
from specc.study.firmness import Range, decision_ranges
from specc.study.simulation.layout import Column, Layout
from specc.study.simulation.statistics import Sample

MOST_LEADING = 12
FINEST = 1e-3
"""No figure here is told more finely than this share of it."""
_TESTS = ("equal", "not_equal", "less", "less_equal")


def leading_columns(model: CompiledModel) -> list[Column]:
    """The elements of `report.show`, in its order."""
    columns = [c for c in Layout.of(model).columns if c.kind in ("variable", "expression", "process")]
    return [c for name in model.display.leading for c in columns if c.element.partition("[")[0] == name]


def shown_columns(model: CompiledModel) -> list[Column]:
    """As many of them as there is room for. Declarations take turns, so that none is left out whole."""
    columns, ranks = leading_columns(model), dict[Column, int]()
    for last, column in zip([None, *columns], columns, strict=False):
        is_same = last and last.element.partition("[")[0] == column.element.partition("[")[0]
        ranks[column] = ranks[last] + 1 if last and is_same else 0
    kept = sorted(columns, key=ranks.__getitem__)[: max(MOST_LEADING, len(model.display.leading))]
    return [column for column in columns if column in kept]


def is_event(model: CompiledModel, column: Column, values: Floats) -> bool:
    """Whether a quantity is a condition, whose mean is a chance."""
    words = model.own_stages[-1].words
    if column.element in words.reports and words.program[words.reports[column.element]].operation in _TESTS:
        return True
    return not model.display.unit(column.element) and set(np.unique(values[~np.isnan(values)])) == {0, 1}


def key_figures(model: CompiledModel, columns: Sequence[Column], table: Floats, most_stages: int) -> Table:
    """From a table of column × stage × path. Some stages are shown, evenly spread from first to last.

    A row whose heading is indented belongs to the one above.
    """
    count, display, rows = table.shape[1], model.display, []
    step = math.ceil((count - 1) / (most_stages - 1)) or 1
    places = [*range(0, count - 1 - step // 2, step), count - 1]
    for column, values in zip(columns, table, strict=True):
        name, unit = display.named(column.element), display.unit(column.element)
        if is_event(model, column, values):
            rows.append([f"{name}: chance", *(_chance(values[k]) for k in places)])
            if count > 1 and not np.isnan(values).any() and not values[0].all():
                rows.append(
                    ["  at least once by then", *(_chance(values[: k + 1].max(axis=0)) for k in places)]
                )
            continue
        cells = list(zip(*(_spread(own) for own in without_rounding(values)[places]), strict=True))
        title = ", ".join(filter(None, [name, unit]))
        if cells[1] == cells[2] == cells[0]:
            rows.append([title, *cells[0]])
        else:
            headings = f"{title}: mean", "  1 path in 20 is below", "  1 path in 20 is above"
            rows += [[heading, *row] for heading, row in zip(headings, cells, strict=True)]
    header = [display.label(model.first + k) or f"stage {model.first + k}" for k in places]
    return Table("", header, rows, len(leading_columns(model)) - len(columns))


def _chance(values: Floats) -> str:
    return (
        "–" if np.isnan(values).any() else f"{figure(100 * values.mean(), 2 if values.mean() < 0.99 else 3)}%"
    )


def _spread(values: Floats) -> list[str]:
    """The mean and two quantiles, with the digits that the paths support. Dashes if a path has no value."""
    sample = Sample.of(values)
    if not math.isfinite(sample.mean):
        return ["–"] * 3
    margin = max(np.nan_to_num(sample.interval[1] - sample.mean), FINEST * abs(sample.mean))
    return [rounded(x, margin) for x in (sample.mean, *np.quantile(values, (0.05, 0.95)).tolist())]


def first_ranges(trained: Trained, graph: PolicyGraph, names: Sequence[str]) -> dict[str, str]:
    """How firm each of these is at the first stage, if the decision moves it. Nothing without a gap."""
    ranges = decision_ranges(graph, list(dict.fromkeys(names)), trained.gap * trained.magnitude)
    return {name: _range_in_words(found, trained.model.display.unit(name)) for name, found in ranges.items()}


def _range_in_words(found: Range, unit: str) -> str:
    """Such as `50 MWh, could be 40 to 55`."""
    finite = [x for x in found if math.isfinite(x)]
    margin = max(np.ptp(finite) / 50, FINEST * max(map(abs, finite)))
    low, chosen, high = (rounded(x, margin) for x in found)
    if found.high - found.low <= margin:
        told = "firm"
    elif len(finite) == 3:
        told = f"could be {low} to {high}"
    elif len(finite) == 2:
        told = f"could be {low} or more" if found.high == math.inf else f"could be {high} or less"
    else:
        told = "could be anything"
    return f"{with_unit(chosen, unit)}, {told}"


def tested_cost(trained: Trained) -> tuple[float, float, float] | None:
    """The policy's expected total by training's last test, and the low and high ends of its interval.

    That test measures only how wrong the cuts are, so it is often far sharper than a simulation.
    """
    model, bound, upper = trained.model, trained.bound, trained.evidence.upper
    is_other_world = model.approximated and hidden_chains(model.stages[-1].words.noise)
    if trained.evidence.kind != "statistical" or not math.isfinite(trained.gap):
        return None
    if weighs_risk(model) or is_other_world or not trained.tests:
        return None
    upper = max(bound, upper)
    likeliest = min(bound + trained.tests[-1][1] * trained.magnitude, upper)
    # No policy beats the bound. With integers it may lie far off, and the test's own margin is then smaller.
    best = max(bound, 2 * likeliest - upper) if model.has_integers else bound
    low, high = sorted((model.sign * best, model.sign * upper))
    return model.sign * likeliest + 0.0, low + 0.0, high + 0.0
