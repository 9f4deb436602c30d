"""The few input numbers that a compiled model keeps by name. In its stages they are merged into constants."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from specc.compiler.names.declarations import normal
from specc.compiler.names.scope import Scope
from specc.formula.term import FormulaError
from specc.model.compiled import element_name, split_lag
from specc.model.stage import Stage

MOST_INITIAL = 20_000


def initial_values(scope: Scope, stages: Sequence[Stage]) -> dict[str, float]:
    """Named as the first stage reads them, such as `volume[t-1]`, and as far back as any state goes."""
    depths: dict[str, int] = {}
    for name in {name for stage in stages for name in stage.state}:
        element, lag = split_lag(name)
        stem = element.partition("[")[0]
        depths[stem] = max(depths.get(stem, 1), lag + 1)
    return dict(_initial(scope, depths))


def _initial(scope: Scope, depths: dict[str, int]) -> Iterator[tuple[str, float]]:
    first = scope.catalog.first
    for section in "variables", "processes", "noise":
        for owner in scope.catalog.section(section):
            depth = depths.get(owner.name, 1)
            if (owner.body.initial is None and not scope.known.values) or owner.size * depth > MOST_INITIAL:
                continue
            read = scope.reader(normal(owner.name), owner.term)
            for labels in owner.elements():
                for lag in range(1, depth + 1):
                    with suppress(FormulaError):  # had a stage read it, that would have been told
                        if isinstance(value := read(first, (*labels, first - lag)), int | float):
                            yield element_name(owner.name, labels, lag), float(value)


def table_ranges(scope: Scope) -> dict[str, tuple[float, ...]]:
    """The least and the greatest entry of each parameter that is a table of numbers."""
    return {
        parameter.name: (float(min(entries)), float(max(entries)))
        for parameter, table in scope.tables.items()
        if (entries := list(table.values())) and str not in map(type, entries)
    }
