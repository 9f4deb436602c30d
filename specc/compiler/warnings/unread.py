"""What the spec holds and the model never uses."""

import ast
import math
import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from specc.compiler.names.declarations import KINDS, Declaration, normal
from specc.compiler.names.scope import Scope
from specc.compiler.warnings.links import timed_references
from specc.formula.syntax import subscripts
from specc.formula.term import FormulaError
from specc.spec import ParameterFile
from specc.spec.keys import bare_name

_NOT_FORMULAS = (
    "name",
    "description",
    "units",
    "titles",
    "report",
    "calendar",
    "seasons",
    "sets",
    "future",
    "now",
)
_WORD = re.compile(r"[^\W\d]\w*")


def never_holding(scope: Scope) -> Iterator[str]:
    """A condition on nothing but single parameters is a switch that is off."""
    first, last = scope.catalog.earliest, scope.catalog.stages
    if first > 1:  # The condition may have held at a stage that is over.
        return
    for owner in (*scope.catalog.section("variables"), *scope.catalog.constraints):
        is_steady = scope.formulas.are_steady(path := (*owner.path, "where"))
        if owner.body.where is None or not owner.size or (is_steady and not owner.indexes):
            continue
        stages = [1] if is_steady else [last, *range(1, last)]
        if not any(scope.chosen(owner, t) for t in stages) and (is_steady or not _recurs(owner, scope)):
            fate = "is left out" if owner.section == "constraints" else "is always 0"
            yield (
                f"{scope.term(path).location}: `{owner.name}` {fate}: its `where` holds at no stage"
                + (
                    " and for no label."
                    if owner.indexes
                    else f" from 1 to {last}. The last stage is `t == T`."
                )
            )


def _recurs(owner: Declaration, scope: Scope) -> bool:
    """Whether a condition comes and goes after the last stage, as in a long model that is cut short."""
    last, path = scope.catalog.stages, (*owner.path, "where")
    try:
        later = [scope.number(path, t, next(owner.elements())) for t in range(last + 1, 3 * last + 110)]
    except FormulaError:
        return False
    return sum(bool(holds) for holds, _ in groupby(map(bool, later))) > 1


def declarations(scope: Scope, spec: Mapping[str, Any]) -> Iterator[str]:
    """An extended file may offer more data than a model needs: only its processes and variables count."""
    document, read = scope.catalog.document, set(_names_read(spec))
    for section in ("sets", "parameters", "noise", "processes", "variables"):
        for key in spec.get(section, ()):
            name, place = normal(bare_name(key)), document.locate(section, key)
            is_state = section in ("processes", "variables")
            if name in read or (is_state and spec.get("future")):
                continue
            process = name.removesuffix("_draw")
            if section == "noise" and f"{process}_shock" in scope.catalog.declared and process != name:
                yield (
                    f"{place}: the fitted `{process}` is replaced by another, and is not used. "
                    "Name the fitted file last in `extends`, and declare no other process of that name."
                )
            elif (is_state or place.file == document.locate().file) and not _holds_values(name, read, scope):
                yield f"{place}: nothing reads `{name}`, {KINDS[section]}, so it has no effect."


def _holds_values(name: str, read: set[str], scope: Scope) -> bool:
    """Whether a set lists the labels that formulas or parameters hold."""
    labels = {label for label in scope.catalog.sets.get(name, ()) if isinstance(label, str)}
    return bool(labels) and not all(
        map(labels.isdisjoint, (read, *(t.values() for t in scope.tables.values())))
    )


def _names_read(spec: Mapping[str, Any]) -> Iterator[str]:
    """Every word of the spec's formulas and indexes, but for a declaration's own name."""
    for section, value in spec.items():
        if section in KINDS and section != "sets":
            for key, body in value.items():
                own = normal(bare_name(key)) if section != "constraints" else ""
                yield from (word for word in _words([key.partition("[")[2], body]) if word != own)
        elif section not in _NOT_FORMULAS:
            yield from _words(value)


def _words(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield from _WORD.findall(normal(value))
    elif isinstance(value, list | dict) and not (isinstance(value, dict) and "file" in value):
        for item in value.values() if isinstance(value, dict) else value:
            if not isinstance(item, int | float):
                yield from _words(item)


def stages(scope: Scope) -> Iterator[str]:
    """The rows of a table by stage that lie outside all that the formulas reach."""
    last, document = scope.catalog.stages, scope.catalog.document
    for parameter, table in scope.tables.items():
        if not (
            isinstance(parameter.body, ParameterFile) and parameter.clock and parameter.clock.set == "stage"
        ):
            continue
        given = {t for *_, t in table if isinstance(t, int)}
        if not given or (min(given) >= 1 and max(given) <= last):
            continue
        low, high = _reach(parameter, scope, set())
        before, after = sorted(t for t in given if t < low), sorted(t for t in given if t > high)
        name = document.calendar.label if document.calendar else "stage {}".format
        spans = [" to ".join(dict.fromkeys((name(ts[0]), name(ts[-1])))) for ts in (before, after) if ts]
        is_late = before == [0] and not document.calendar
        if spans:
            yield (
                f"{parameter.term.location}: `{parameter.name}` is never read for {' and '.join(spans)}, "
                f"which its table has. The stages run from {name(1)} to {name(last)}"
                + (", so a table that counts from 0 is read one row late." if is_late else ".")
            )


def _reach(read: Declaration, scope: Scope, seen: set[Declaration]) -> tuple[float, float]:
    """Stages that surely enclose all those at which a declaration is evaluated."""
    low, high = 1.0, float(scope.catalog.stages)
    if read in seen:
        return -math.inf, math.inf
    if read.section != "parameters":
        return low, high
    shifts = [(0.0, 0.0), *(_shift(node) for _, _, node, target in timed_references(scope) if target is read)]
    for path, mentions in scope.formulas.mentions.items():
        if any(mention.name == normal(read.name) for mention in mentions):
            owner = scope.formulas.written[path].owner
            first, final = _reach(owner, scope, seen | {read}) if owner else (low, high)
            low, high = -math.inf if "initial" in path[2:] else min(low, first), max(high, final)
    return low + min(back for back, _ in shifts), high + max(ahead for _, ahead in shifts)


def _shift(node: ast.Subscript) -> tuple[float, float]:
    match subscripts(node)[-1]:
        case ast.Name("t" | "T") | ast.Constant(1):
            return 0, 0
        case ast.BinOp(ast.Name("t"), ast.Add() | ast.Sub() as sign, ast.Constant(int() as count)):
            return (count, count) if isinstance(sign, ast.Add) else (-count, -count)
    return -math.inf, math.inf
