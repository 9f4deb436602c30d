"""Numbers that are legal, and stand for something other than what was surely meant."""

import ast
from collections.abc import Iterator, Sequence
from contextlib import suppress

from specc.calendars import Calendar
from specc.compiler.names.declarations import Path
from specc.compiler.names.scope import Scope
from specc.formula.syntax import is_call
from specc.formula.term import FormulaError
from specc.model.compiled import element_name
from specc.spec import Label
from specc.spec.tables import month_of
from specc.spec.tables.periods import numbered

_HIGHEST_RATE = 0.25
_LOWEST_LEVEL = 0.8
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def discount(scope: Scope) -> Iterator[str]:
    document, path = scope.catalog.document, ("discount",)
    factor = document.spec.discount
    if path in scope.closures and scope.formulas.are_steady(path):
        factor = scope.number(path, 1)
    if (
        isinstance(factor, int | float)
        and not _HIGHEST_RATE < factor <= 1
        and (document.stages > 1 or scope.catalog.repeat)
    ):
        rate = factor if factor < 1 else factor - 1 if factor < 1 + _HIGHEST_RATE else factor / 100
        guess = f"For {rate:.4g} as a rate a stage, write `discount: {1 / (1 + rate):.6g}`."
        yield (
            f"{document.locate(*path)}: `discount` is a factor, not a rate: with {factor:g}, each stage "
            f"counts {factor:g} times as much as the one before. "
            + (f"For {factor:g}%, write `discount: {factor / 100:g}`." if 50 < factor <= 100 else guess)
        )


def cycle(scope: Scope) -> Iterator[str]:
    document, repeat = scope.catalog.document, scope.catalog.repeat
    if (seasons := len(document.spec.seasons or ())) and repeat % seasons:
        last, again = (scope.catalog.season(document.stages + k) for k in (0, 1))
        yield (
            f"{document.locate('repeat')}: `repeat` is {repeat}, which is not a multiple of the {seasons} "
            f"seasons, so season {again} follows season {last}."
        )
    if repeat and document.spec.risk.lift:
        yield (
            f"{document.locate('risk', 'lift')}: `lift` has no effect with `repeat`. "
            "The outcomes are reweighted, which gives the same value."
        )


def tails(scope: Scope) -> Iterator[str]:
    """A tail of 1 is the plain mean, and is written on purpose."""
    found = [
        (scope.term(path).location, scope.number(path, scope.catalog.stages))
        for path in scope.formulas.written
        if path[:2] == ("risk", "cvar") and path[-1] == "tail" and scope.catalog.stages > 1
    ]
    for syntax in scope.formulas.parsed.values():
        for call in ast.walk(syntax.tree) if b"cvar" in syntax.source else ():
            if isinstance(call, ast.Call) and is_call(call, "cvar"):
                found.append((syntax.location, _constant(call.args[1], scope)))
    for location, tail in found:
        if _LOWEST_LEVEL <= tail < 1:
            yield (
                f"{location}: a `tail` of {tail:g} averages the worst {100 * tail:g}% of the outcomes, "
                f"which is nearly their mean. For a confidence level of {tail:g}, the tail is {1 - tail:.6g}."
            )


def _constant(node: ast.expr, scope: Scope) -> float:
    """A number, or a parameter that is one; else 0."""
    declared = scope.catalog.declared.get(node.id) if isinstance(node, ast.Name) else None
    value = node.value if isinstance(node, ast.Constant) else declared and declared.body
    return value if isinstance(value, int | float) else 0


def initials(scope: Scope) -> Iterator[str]:
    """A start from 0 under a lower bound is a unit that is off, and no slip."""
    for variable in scope.catalog.section("variables"):
        paths = [
            p for p in ((*variable.path, "initial"), (*variable.path, "initial", 0)) if p in scope.closures
        ]
        for labels in scope.columns(variable, 1) if paths and scope.catalog.first == 1 else ():

            def value(path: Path, t: int, labels: tuple[str | int, ...] = labels) -> float | None:
                with suppress(FormulaError):  # a random bound, or a value that the model never needs
                    return scope.number(path, t, labels)
                return None

            start = value(paths[0], 0)
            lower, upper = (value((*variable.path, side), 1) for side in ("lower", "upper"))
            if start is not None and upper is not None and start > upper + 1e-9 * abs(upper):
                fault = f"above its `upper`, {upper:g}"
            elif start and lower is not None and start < lower - 1e-9 * abs(lower):
                fault = f"below its `lower`, {lower:g}"
            else:
                continue
            name, location = element_name(variable.name, labels), scope.term(paths[0]).location
            yield f"{location}: the `initial` value of `{name}`, {start:g}, is {fault}. Check both."
            break


def seasons(scope: Scope) -> Iterator[str]:
    """A calendar dates the stages and does not move the seasons, so the two can disagree."""
    document = scope.catalog.document
    calendar, labels = document.calendar, document.spec.seasons or []
    months = list(map(month_of, labels))
    if calendar is None:
        return
    place = document.locate("calendar")
    if len(labels) != 12 or not all(months):
        yield from (f"{place}: {fault}" for fault in _numbered_seasons(calendar, labels))
    elif calendar.step != "month":
        yield f"{place}: a stage is one {calendar.step}, but each takes the next month of the `seasons`."
    elif months[0] != calendar.start.month:
        first = labels[months.index(calendar.start.month)] if calendar.start.month in months else "that month"
        yield (
            f"{place}: stage 1 is dated {calendar.label(1)}, but has the values of the season `{labels[0]}`. "
            f"List the `seasons`, and any list by season, from {first}; for a fitted file, use `--start`."
        )


def _numbered_seasons(calendar: Calendar, labels: Sequence[Label]) -> Iterator[str]:
    """Seasons that count the steps of a year, a week or a day, or that name the days of the week."""
    start, step = calendar.start, calendar.step
    in_year = calendar.place_in_year - 1
    if start.timetuple().tm_yday == 1 or (step == "week" and in_year == 52 == len(labels)):
        in_year = 0  # the first of January may belong to the last week of the year before
    cycles = {
        "quarter": {4: in_year},
        "month": {12: in_year},
        "week": {52: in_year, 53: in_year},
        "day": {7: start.weekday(), 365: min(in_year, 364)},
        "hour": {24: start.hour, 168: 24 * start.weekday() + start.hour, 8760: in_year % 8760},
    }
    days = [str(label)[:3].lower() for label in labels]
    found = list(map(_WEEKDAYS.index, days)) if sorted(days) == sorted(_WEEKDAYS) else map(numbered, labels)
    numbers = [number for number in found if number is not None]
    if (place := cycles.get(step, {}).get(len(labels))) is None or len(set(numbers)) < len(labels):
        return
    if at := numbers.index(sorted(numbers)[place]):
        order = ", ".join(map(str, [*labels[at:], *labels[:at]]))
        cure = f"`seasons: [{order}]`" if len(labels) <= 53 else f"the `seasons` from {labels[at]}"
        yield (
            f"stage 1 is dated {calendar.label(1)}, which is {step} {labels[at]}, but has the data of "
            f"{step} {labels[0]}. Write {cure}, and any list by season in that order; "
            f"for a fitted file, use `--start {labels[at]}`."
        )
