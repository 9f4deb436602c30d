"""The compiled model of an imported policy graph.

A stage has the columns and rows of all its subproblems, matched by name; what differs reads a slot.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from specc.errors import InputError, Location
from specc.exchange.graph.layers import Layer
from specc.exchange.graph.slots import Slots
from specc.exchange.graph.subproblem import Affine, Column, Row, Term, Value
from specc.exchange.names import Names
from specc.model.assembly import FUTURE_NAME, FUTURE_REASON, quantities_of
from specc.model.compiled import CompiledModel, Quantity, Sense
from specc.model.dynamics import Dynamics
from specc.model.matrices import Bounds, RandomMatrix, Rows
from specc.model.sharing import with_shared_parts
from specc.model.stage import COST, FUTURE, MINIMISED, Outcomes, Stage, Words
from specc.model.validation import faults

_ABSENT = Column({}, {})
_Terms = list[tuple[int, Term, int, float]]
"""Row, what is multiplied, slot and coefficient."""


def build_model(
    layers: Sequence[Layer], sense: Sense, file: str, factors: Sequence[float] = (), repeat: int = 0
) -> CompiledModel:
    """The model, without its name. Stage 1 must read no state. `factors` discount from stage to stage."""
    factors = factors or [1.0] * len(layers)
    discount = factors[0] if len(set(factors)) == 1 else None
    used = list(dict.fromkeys(outcome.subproblem for layer in layers for outcome in layer.outcomes))
    names = Names(name for subproblem in used for name in subproblem.columns)
    future, node = names.new(FUTURE_NAME), names.new("node")
    random = dict.fromkeys(name for subproblem in used for name in subproblem.random)
    aliases = {name: names.new(name) for name in random}
    pairs = zip((None, *layers), layers, strict=False)
    slots = [Slots(layer, previous, node, aliases) for previous, layer in pairs]
    states = [list(dict.fromkeys(s for each in stage.subproblems for s in each.entering)) for stage in slots]
    for t, stage in enumerate(slots, 1):
        kinds = {(name, c.integer) for each in stage.subproblems for name, c in each.columns.items()}
        if mixed := sorted(name for name, integer in kinds if integer and (name, False) in kinds):
            message = f"{mixed[0]!r} is integer at only some nodes of stage {t}"
            raise InputError(message, "Give it another name where it is continuous.", Location(file))
    sign = -1.0 if sense == "maximize" else 1.0
    weights = [discount**t for t in range(len(layers))] if discount else np.cumprod([1.0, *factors]).tolist()
    leaving = [*states[1:], states[-repeat] if repeat else []]
    stages = [
        _stage(
            layer,
            slots[t],
            states[t],
            leaving[t],
            future if repeat or t + 1 < len(layers) else None,
            sign * weights[t],
        )
        for t, layer in enumerate(layers)
    ]
    variables = (name for each in used for name, column in each.columns.items() if not column.added)
    constraints = (name for stage in stages for name, _, _ in stage.words.duals)
    discounted, factor = (
        ("", "")
        if discount == 1
        else (" discounted", f"{discount:g}^(t-1) " if discount else "d_1 ⋯ d_(t-1) ")
    )
    model = CompiledModel(
        tuple(with_shared_parts(stages)),
        sense,
        discount or 1.0,
        factors=() if discount else tuple(factors),
        repeat=repeat,
        unrolled=min(repeat, 1),
        objective_in_words=f"{sense} the expected{discounted} total of the stages' objectives"
        + ", for ever" * bool(repeat),
        objective_as_formula=f"E[Σ {factor}c_t]",
        quantities=(*_quantities(variables, "variable"), *_quantities(constraints, "constraint")),
    )
    if fault := next(faults(model), None):
        raise InputError(f"the numbers overflow: {fault}", "Use smaller units.", Location(file))
    return model


def _stage(
    layer: Layer, slots: Slots, entering: list[str], leaving: list[str], future: str | None, weight: float
) -> Stage:
    variants = slots.subproblems
    declared = {name: column for variant in variants for name, column in variant.columns.items()}
    columns = [[variant.columns.get(name, _ABSENT) for variant in variants] for name in declared]
    names = [*declared, *([future] if future else [])]
    columns += [[Column()]] if future else []
    positions: dict[Term, int] = {("now", name): k for k, name in enumerate(names)}
    positions |= {("before", name): k for k, name in enumerate(entering)}
    rows = {key: row for variant in variants for key, row in variant.rows.items()}
    signs = [-1.0 if relation == "<=" else 1.0 for _, relation in rows]
    terms: _Terms = []
    for k, key in enumerate(rows):
        terms += _terms(slots, k, [variant.rows.get(key, Row({})).function for variant in variants], signs[k])
    objectives = [variant.objective for variant in variants]
    costs = _terms(slots, MINIMISED, objectives, weight) + _terms(slots, COST, objectives, weight)
    if future:
        costs += [(row, ("now", future), 0, 1.0) for row in (MINIMISED, FUTURE)]
    lower = _bounds(slots, [[column.lower for column in each] for each in columns])
    upper = _bounds(slots, [[column.upper for column in each] for each in columns])
    widths = {"now": len(names), "before": len(entering), "given": 1}
    carriers = {state: name for variant in variants for state, name in variant.leaving.items()}
    added = {name: column.added for name, column in declared.items() if column.added}
    added |= {name: row.added for (name, _), row in rows.items() if row.added}
    added |= {future: FUTURE_REASON} if future else {}
    duals = [(name, k, signs[k]) for k, ((name, _), row) in enumerate(rows.items()) if not row.added]
    return Stage(
        columns=tuple(names),
        lower=lower,
        upper=upper,
        constraints=_rows(tuple(map(Names().new, (name for name, _ in rows))), terms, positions, widths),
        equality=np.array([relation == "==" for _, relation in rows], bool),
        objective=_rows(("minimised", "cost", "future"), costs, positions, widths),
        dynamics=Dynamics(),
        state=tuple(leaving),
        state_columns=np.array([positions["now", carriers[state]] for state in leaving], np.int64),
        future=len(names) - 1 if future else None,
        outcomes=Outcomes(slots.data(), layer.node, layer.probabilities),
        words=Words(slots.noise, slots.program, slots.steps, duals=tuple(duals), added=added),
        integer=np.flatnonzero([column.integer for column in declared.values()]),
    )


def _terms(slots: Slots, row: int, functions: Sequence[Affine], factor: float) -> _Terms:
    return [
        (row, term, slot, factor * coefficient)
        for term in dict.fromkeys(term for function in functions for term in function)
        for slot, coefficient in slots.terms([function.get(term, {}) for function in functions])
    ]


def _rows(
    names: tuple[str, ...], terms: _Terms, positions: Mapping[Term, int], widths: Mapping[str, int]
) -> Rows:
    matrices = {
        kind: RandomMatrix.of(
            (len(names), width),
            [
                (row, positions.get(term, 0), slot, value)
                for row, term, slot, value in terms
                if term[0] == kind
            ],
        )
        for kind, width in widths.items()
    }
    return Rows(names, **matrices)


def _bounds(slots: Slots, bounds: Sequence[Sequence[Value]]) -> Bounds:
    varying = [
        k for k, values in enumerate(bounds) if any(values[0]) or any(value != values[0] for value in values)
    ]
    return Bounds(
        np.array([values[0].get((), 0.0) for values in bounds], float),
        np.array(varying, np.int64),
        np.array([slots.whole(bounds[k]) for k in varying], np.int64),
    )


def _quantities(names: Iterable[str], kind: Literal["variable", "constraint"]) -> Iterator[Quantity]:
    """Numbered labels are put in order, since a file may list `x[10]` before `x[2]`."""
    for quantity in quantities_of(names, kind):
        labels = (tuple(sorted(i)) if all(isinstance(k, int) for k in i) else i for i in quantity.labels)
        yield replace(quantity, labels=tuple(labels))
