"""The main inputs in words, so that a reader can tell whether this is the plan for their own case."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from specc.model.compiled import CompiledModel, split_lag
from specc.model.noise import (
    Chain,
    Conditional,
    Dependent,
    Discrete,
    Gaussian,
    Hidden,
    Lattice,
    Named,
    Noise,
    Sampled,
)
from specc.render.mathematics.page import some
from specc.render.mathematics.symbols import is_file
from specc.render.numbers import figure, percent, span, with_unit
from specc.render.report.fans import limits
from specc.render.sections import Table
from specc.render.words import horizon_in_words
from specc.spec.keys import parse_key

MOST_ROWS, MOST_VALUES = 24, 12
Rows = Iterator[tuple[str, str]]


def input_tables(model: CompiledModel) -> list[Table]:
    groups = {
        "Time and starting point": [*_time(model), *_start(model)],
        "Limits": list(_limits(model)),
        "What is uncertain": list(_noise(model)),
        "Data": list(_parameters(model)),
    }
    return [
        Table(title, (), rows[:MOST_ROWS], len(rows[MOST_ROWS:])) for title, rows in groups.items() if rows
    ]


def _time(model: CompiledModel) -> Rows:
    yield "Horizon", horizon_in_words(model)
    if model.is_discounted:
        yield "Discount", f"{(model.document or {}).get('discount', model.discount)} a stage"


def _start(model: CompiledModel) -> Rows:
    for name, value in model.initial.items():
        element, lag = split_lag(name)
        title = f"{model.display.named(element)} at the start" if lag == 1 else _earlier(model, element, lag)
        yield title, with_unit(figure(value), model.display.unit(name))


def _earlier(model: CompiledModel, element: str, lag: int) -> str:
    return f"{model.display.named(element)}, {lag} stages before the first"


def _limits(model: CompiledModel) -> Rows:
    """A variable's upper bounds, and its lower ones if they are not 0."""
    variables = [quantity for quantity in model.quantities if quantity.kind == "variable"]
    bounds = limits(model, [name for quantity in variables for name in quantity.elements[:1000]])
    for quantity in variables:
        table = np.array([bounds[name] for name in quantity.elements[:1000]]).reshape(-1, 2, model.horizon)
        lower, upper = (side[np.isfinite(side)] for side in table.swapaxes(0, 1))
        told = [f"at least {span(lower.min(), lower.max())}"] if lower.any() else []
        told += [f"at most {span(upper.min(), upper.max())}"] if len(upper) else []
        if told:
            yield (
                model.display.title(quantity.name),
                with_unit(", ".join(told), model.display.unit(quantity.name)),
            )


def _noise(model: CompiledModel) -> Rows:
    """Each declaration by its law at the first stage that branches on it."""
    found: dict[str, tuple[int, Noise]] = {}
    for t, stage in enumerate(model.stages):
        for source in stage.words.noise:
            if source.trained is not None and (source.trained != source.trained[0]).any():
                found.setdefault(source.names[0].partition("[")[0], (model.number(t), source))
    for name, (number, source) in found.items():
        element = f", for {model.display.named(source.names[0])}" * (source.names[0] != name)
        yield (
            model.display.title(name),
            f"At stage {number}{element}: {_law(model, source, model.display.unit(name))}",
        )


def _law(model: CompiledModel, source: Noise, unit: str) -> str:
    assert source.trained is not None
    law, labels = source.law, list(map(str, source.labels or ()))
    met = np.unique(source.trained[:, 0])
    values = f"{len(met):,} values, {with_unit(span(*_ends(met)), unit)}"
    match law:
        case Chain() | Hidden():
            return f"{some(labels, 6)}, with chances that depend on the stage before"
        case Lattice():
            return f"a lattice of {values}, with chances that depend on the stage before"
        case Conditional():
            told = some([labels[int(v)] for v in met], 6) if labels else f"one of {values}"
            return f"{told}, depending on {' and '.join(map(model.display.named, law.chains))}"
        case Dependent():
            told = some([labels[int(v)] for v in met], 6) if labels else f"one of {values}"
            return f"{told}, with a law that depends on the stage before"
        case Discrete():
            return _listed(law, labels, unit)
        case Sampled():
            return f"sampled as {values}"
        case Gaussian():
            return f"{'lognormal' if law.exponential else 'normal'}, sampled as {values}"
        case Named():
            return f"{law.distribution}, sampled as {values}"


def _listed(law: Discrete, labels: Sequence[str], unit: str) -> str:
    names = [labels[int(v)] if labels else figure(v) for v in law.values[:, 0].tolist()]
    if len(names) > 6:
        told = "outcomes" if labels else f"values, {with_unit(span(*_ends(law.values[:, 0])), unit)}"
        return f"one of {len(names):,} {told}"
    chances = zip(names, law.probabilities.tolist(), strict=True)
    return ", ".join(f"{with_unit(name, unit * (not labels))}\xa0({percent(p)})" for name, p in chances)


def _ends(values: Iterable[float]) -> tuple[float, float]:
    return float(f"{min(values):.4g}"), float(f"{max(values):.4g}")


def _parameters(model: CompiledModel) -> Rows:
    """Those that have a title or a unit come first: the planner cared for them."""
    display, written = model.display, (model.document or {}).get("parameters", {})
    keys = {parse_key(text): value for text, value in written.items()}
    for key in sorted(keys, key=lambda key: key.name not in {*display.titles, *display.units}):
        value, unit = keys[key], display.unit(key.name)
        by = f", by {' and '.join(index.set for index in key.indexes)}" * bool(key.indexes)
        if not isinstance(value, Mapping | list):
            told = value if isinstance(value, str) else with_unit(figure(value), unit)
        elif entries := _entries(value):
            told = with_unit("; ".join(entries), unit)
        else:
            ends = model.ranges.get(key.name)
            parts = [with_unit(span(*_ends(ends)), unit)] if ends else []
            parts += [f"from {PurePath(value['file']).name}"] if is_file(value) else []  # type: ignore[call-overload]
            told = ", ".join(parts) or "a table"
        yield display.title(key.name) + by, told if len(told) <= 200 else f"{told[:200]}…"


def _entries(table: Mapping[Any, Any] | Sequence[Any]) -> list[str]:
    """Of a short table with one index."""
    pairs = table.items() if isinstance(table, Mapping) else [("", value) for value in table]
    if is_file(table) or len(table) > MOST_VALUES or any(isinstance(v, Mapping | list) for _, v in pairs):
        return []
    return [f"{key} {value if isinstance(value, str) else figure(value)}".strip() for key, value in pairs]
