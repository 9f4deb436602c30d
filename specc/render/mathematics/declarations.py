"""The sections of a model that came from a spec, typeset from the user's own formulas."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from specc.model.compiled import CompiledModel
from specc.render.mathematics.formulas import Binding, label, symbol
from specc.render.mathematics.noise import noise_entries, sampling_remark
from specc.render.mathematics.notation import (
    Math,
    fenced,
    joined,
    name,
    number,
    sign,
)
from specc.render.mathematics.objective import objective_section
from specc.render.mathematics.page import Entry, Section, some
from specc.render.mathematics.symbols import Declared, declare, is_file, time_set, typesetter
from specc.spec.keys import parse_key

Document = Mapping[str, Any]
_MOST_LABELS = 14
_MOST_VALUES = 24


def declared_sections(model: CompiledModel, document: Document) -> list[Section]:
    typeset = typesetter(document)

    def entries(section: str, tell: Callable[[Declared, Any], Iterator[Entry]]) -> list[Entry]:
        return [
            entry
            for key, value in document.get(section, {}).items()
            for declared in [declare(key, typeset)]
            for entry in (
                *_titled(model, declared, tell(declared, value)),
                *_initial(declared, value, section),
            )
        ]

    t = name("t")
    return [
        Section("Sets", entries=[*_time(model, document), *_sets(model, document)]),
        Section("Parameters", entries=entries("parameters", _parameter)),
        Section(
            "Noise",
            ["Each stage sees its noise first, and then decides. Given any chains, sources are independent."],
            entries("noise", noise_entries),
            closing=sampling_remark(document),
        ),
        Section(
            "Processes",
            ["Random quantities with a memory, which no decision affects."],
            entries("processes", _process),
            closing=_lattice_remark(model),
        ),
        Section("Variables", ["The decisions of stage ", t, "."], entries("variables", _variable)),
        Section("Expressions", entries=entries("expressions", _expression)),
        Section(
            "Constraints", ["At each stage ", t, ", in every outcome:"], entries("constraints", _constraint)
        ),
        objective_section(model, document, typeset),
    ]


def _titled(model: CompiledModel, declared: Declared, entries: Iterator[Entry]) -> Iterator[Entry]:
    """The first entry of a declaration tells its title and its unit."""
    title, unit = model.display.titles.get(declared.key.name), model.display.unit(declared.key.name)
    words = (
        f"{title}, in {unit}. " if title and unit else f"In {unit}. " if unit else f"{title}. " * bool(title)
    )
    for k, entry in enumerate(entries):
        yield replace(entry, remark=[words, *entry.remark]) if words and not k else entry


def _listed(labels: Sequence[Any]) -> Math:
    members = list(map(label, labels))
    if (
        len(labels) > 4
        and isinstance(labels[0], int)
        and [*labels] == [*range(labels[0], labels[0] + len(labels))]
    ):
        members[1:-1] = [sign("…")]
    elif len(labels) > _MOST_LABELS:
        members[_MOST_LABELS // 2 : -1] = [sign("…")]
    return fenced(joined(members), "{}")


def _time(model: CompiledModel, document: Document) -> Iterator[Entry]:
    last = document.get("stages", model.last)
    stages = name("t") + sign("=") + joined([number(min(model.first, last)), sign("…"), name("T")])
    dates = f", from {model.display.label(model.first)}" if model.display.calendar else ""
    yield Entry(stages, ["The stages, with ", name("T") + sign("=") + number(last), dates, "."])
    if repeat := document.get("repeat"):
        again = name("T") + sign("+") + number(1), number(last - repeat + 1)
        yield Entry(again[0], ["This is stage ", again[1], " again, and so on for ever."])
    if document.get("now"):
        told = "The plan starts here. A value that is known by then replaces its formula."
        yield Entry(name("t") + sign("=") + number(model.first), [told])
    if seasons := document.get("seasons"):
        yield Entry(name("season") + sign("=") + _listed(seasons), ["Stage 1 is the first, and they repeat."])


def _sets(model: CompiledModel, document: Document) -> Iterator[Entry]:
    read = _labels_of_sets(model, document)
    for key, source in document.get("sets", {}).items():
        labels = read.get(key) if is_file(source) else source
        remark = [f"{len(labels):,} labels." if labels and len(labels) > _MOST_LABELS else ""]
        remark += [_file(source)] if is_file(source) else []
        members = () if labels is None else sign("=") + _listed(labels)
        yield Entry(symbol(key) + members, [text] if (text := " ".join(remark).strip()) else [])


def _labels_of_sets(model: CompiledModel, document: Document) -> dict[str, Sequence[Any]]:
    """The model keeps no tables, but it does keep the labels of whatever it reports."""
    sections = {"variable": "variables", "expression": "expressions", "process": "processes"}
    keys = {
        (kind, key.name): key for kind, s in sections.items() for key in map(parse_key, document.get(s, {}))
    }
    return {
        index.set: labels
        for quantity in model.quantities
        if (key := keys.get((quantity.kind, quantity.name)))
        for index, labels in zip(key.indexes, quantity.labels, strict=False)
    }


def _file(source: Any) -> str:
    details = [f"{key} {source[key]}" for key in ("sheet", "column") if key in source]
    default = f"; {source['default']} where it has no entry" if "default" in source else ""
    return f"From {', '.join([source['file'], *details])}{default}."


def _parameter(declared: Declared, value: Any) -> Iterator[Entry]:
    if not isinstance(value, list | Mapping):
        formula = declared.symbol + sign("=") + declared.typeset(value) + declared.for_all()
        time = declared.key.indexes[-1] if time_set(declared.key) else None
        yield Entry(formula, [symbol(time.alias), f" is the {time.set}."] if time and time.alias else [])
        return
    by_time = f"By {time_set(declared.key)}. " if time_set(declared.key) else ""
    values = _file(value) if is_file(value) else _values(value, _MOST_VALUES)
    yield Entry(declared.symbol + declared.for_all(), [by_time + values])


def _values(table: Any, most: int) -> str:
    """Nested lists and mappings as text, with fewer entries at each level down."""

    def cell(value: Any) -> str:
        return f"({_values(value, most // 2)})" if isinstance(value, list | Mapping) else str(value)

    if isinstance(table, Mapping):
        return some([f"{key}: {cell(value)}" for key, value in table.items()], max(most, 2))
    return some(list(map(cell, table)), max(most, 2))


def _initial(declared: Declared, declaration: Any, section: str) -> Iterator[Entry]:
    if section not in ("noise", "processes", "variables") or "initial" not in declaration:
        return
    initial, start = declaration["initial"], declared.for_all()
    if not isinstance(initial, Mapping):
        yield Entry(declared.symbol + sign("=") + declared.typeset(initial) + declared.for_all("t <= 0"))
        return
    for stage, formula in initial.items():
        then = number(int(stage))
        yield Entry(declared.at(then) + sign("=") + declared.typeset.at(then)(formula) + start)


def _process(declared: Declared, process: Document) -> Iterator[Entry]:
    later = declared.for_all("t > 1" if "first" in process else None)
    nodes = process.get("lattice")
    remark = [f"Asks for a lattice: a Markov chain of at most {nodes:,} nodes a stage."] if nodes else []
    yield Entry(declared.symbol + sign("=") + declared.typeset(process["equals"]) + later, remark)
    if "first" in process:
        first = declared.typeset.at(number(1))(process["first"])
        yield Entry(declared.at(number(1)) + sign("=") + first + declared.for_all())


def _lattice_remark(model: CompiledModel) -> list[str]:
    if not any(stage.lattice for stage in model.stages):
        return []
    if not model.own_approximated:
        return ["The lattice is exact."]
    return [
        f"One lattice stands in for {some(list(model.own_approximated), _MOST_LABELS)}. It is not exact, "
        "so the bound is that of the lattice model."
    ]


def _variable(declared: Declared, variable: Document) -> Iterator[Entry]:
    lower, upper = (
        declared.typeset(variable.get(side, default), Binding.MODULO)
        for side, default in (("lower", 0), ("upper", "inf"))
    )
    free = lower == sign("−") + sign("∞")
    if upper == sign("∞"):
        formula = declared.symbol + (sign("∈") + sign("ℝ") if free else sign("≥") + lower)
    else:
        formula = (() if free else lower + sign("≤")) + declared.symbol + sign("≤") + upper
    if (kind := variable.get("type")) == "binary":
        whole = declared.symbol + sign("∈") + sign("𝔹")
        formula = whole if variable.get("lower", 0) == 0 and upper == sign("∞") else joined([formula, whole])
    elif kind == "integer":
        whole = declared.symbol + sign("∈") + sign("ℤ")
        formula = whole if free and upper == sign("∞") else joined([formula, whole])
    where = variable.get("where")
    remarks = ["0 or 1."] * (kind == "binary") + ["Otherwise 0."] * (where is not None)
    remarks += ["Chosen before the stage's noise is seen."] * variable.get("before_noise", False)
    yield Entry(formula + declared.for_all(where), [" ".join(remarks)] if remarks else [])


def _expression(declared: Declared, formula: str | float) -> Iterator[Entry]:
    yield Entry(declared.symbol + sign("=") + declared.typeset(formula) + declared.for_all())


def _constraint(declared: Declared, constraint: Document) -> Iterator[Entry]:
    relation = declared.typeset(constraint["holds"]) + declared.for_all(constraint.get("where"))
    yield Entry(relation, label=declared.key.name)
