"""Sensitivities in words, for the terminal and for the report."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from textwrap import fill

from specc.model.compiled import CompiledModel
from specc.render.numbers import aligned, figure, plain
from specc.render.sections import WIDTH, Chart, Section, Table, Trace
from specc.render.words import aim, money, on_lattice
from specc.study.sensitivity.worth import Worth

MOST_BARS, MOST_ROWS = 15, 60


@dataclass(frozen=True)
class Sensitivities:
    """`values` are those that the elements have now. `paths` is None if the whole tree was solved."""

    model: CompiledModel
    optimum: float
    values: Mapping[str, float]
    worth: Mapping[str, Worth]
    paths: int | None


def sensitivities_in_words(found: Sensitivities) -> str:
    table = _table(found, plain, list(found.worth))
    lines = aligned([[table.title, *table.header], *table.rows], "<>>><"[: 1 + len(table.header)])
    before, after = (fill(text, WIDTH) for text in (_opening(found, plain), " ".join(_method(found))))
    return "\n".join([before, "", *lines, "", after])


def sensitivities_section(found: Sensitivities, warnings: Sequence[str]) -> Section:
    """Units differ between parameters, so they are ranked by what 1% more is worth."""
    shares = {name: abs(value) / 100 for name, value in found.values.items()}
    effects = {name: shares[name] * worth.value for name, worth in found.worth.items()}
    ranked = sorted((n for n in effects if math.isfinite(effects[n])), key=lambda name: -abs(effects[name]))
    leading = [name for name in ranked[:MOST_BARS] if effects[name]]
    ends = [(shares[n] * found.worth[n].interval[0], shares[n] * found.worth[n].interval[1]) for n in leading]
    bars = Trace("1% more", leading, [effects[name] for name in leading], "bars", ends)
    title = ", ".join(filter(None, ["Change for 1% more", found.model.display.unit("objective")]))
    findings = [
        f"One unit more of `{name}` {'raises' if value > 0 else 'lowers'} the {aim(found.model)} by "
        f"{money(found.model, figure(abs(value), 4))}."
        for name in leading[:3]
        for value in [found.worth[name].value]
    ]
    shown = list(found.worth) if len(found.worth) <= MOST_ROWS else ranked[:MOST_ROWS]
    return Section(
        "Sensitivities",
        "Sensitivities: what one more unit is worth",
        findings,
        [" ".join([_opening(found, figure), *_method(found)])],
        [Chart("Parameter", title, [bars])] * (len(leading) > 1),
        [_table(found, figure, shown)],
        [f"Warning: {warning}" for warning in warnings],
    )


def _opening(found: Sensitivities, write: Callable[..., str]) -> str:
    model, what = found.model, "The bound on the" if found.paths else "The best"
    told = f"{what} {aim(model)}{on_lattice(model)} is {money(model, write(found.optimum))}."
    return f"{told} The table gives its change per unit more."


def _method(found: Sensitivities) -> Iterator[str]:
    if found.paths:
        yield f"The intervals are those of {found.paths:,} paths, and do not cover the policy's gap."
        yield "Paths do not show a kink: there, the change is somewhere between the slopes of its two sides."
    else:
        yield "These slopes are exact, from the whole tree."
    yield "A slope holds for a small change. For a large one, or where there is none, use `specc sweep`."


def _table(found: Sensitivities, write: Callable[..., str], names: Sequence[str]) -> Table:
    def note(worth: Worth) -> str:
        if worth.sides and math.isfinite(worth.sides[0]):
            return f"{worth.note}; the slope just below is {write(worth.sides[0])}"
        return worth.note

    worths = [found.worth[name] for name in names]
    columns = {"now": [write(found.values[name]) for name in names]}
    columns["change"] = [write(worth.value, 4 if found.paths else 6) for worth in worths]
    if found.paths:
        columns["95% interval"] = [
            " to ".join(write(end, 4) for end in worth.interval) * math.isfinite(worth.value)
            for worth in worths
        ]
    else:
        columns[""] = [""] * len(names)
    if any(worth.note for worth in worths):
        columns["note"] = list(map(note, worths))
    rows = list(zip(names, *columns.values(), strict=True))
    return Table("parameter", list(columns), rows, len(found.worth) - len(names))
