"""Put the results of the passes together as a `Stage`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from specc.compiler.assembly.history import dynamics_of
from specc.compiler.assembly.matrices import Layout
from specc.compiler.assembly.steps import Program, Slots
from specc.compiler.convexity.curves import NamedCurve
from specc.compiler.expansion.state import Needs, column_of
from specc.compiler.names.inputs import Input, in_order
from specc.compiler.noise.outcomes import Branches
from specc.compiler.risk.allowances import OUTCOME, TRAINED_ONLY
from specc.compiler.risk.lifting import FUTURE_COLUMN, Objective
from specc.formula.forms import Form, Node, keys_in
from specc.formula.term import FormulaError
from specc.model.stage import Outcomes, Stage, Words

_NAME = attrgetter("name")


@dataclass(frozen=True)
class Parts:
    """`history` enters the stage and `kept` leaves it. `names` are those of the nodes that are not linear."""

    objective: Objective
    nodes: Sequence[Node]
    names: Mapping[Node, str]
    history: Sequence[Input]
    kept: Sequence[Form]
    branches: Branches
    program: Program
    words: Words
    curves: Sequence[NamedCurve]


def assemble(parts: Parts, needs: Needs) -> tuple[Stage, tuple[Input, ...], list[FormulaError]]:
    """The stage, the past decisions that it reads, and the faults of its data."""
    objective, program, slots = parts.objective, parts.program, Slots(parts.program)
    draft = objective.draft
    rows, objectives = [row.form for row in draft.rows], [objective.minimised, draft.cost, objective.future]
    columns = dict(zip(map(_NAME, draft.columns), count()))
    symbols = dict.fromkeys(filter(None, map(itemgetter(0), keys_in([*rows, *objectives]))))
    places: dict[Node | None, Any] = dict(zip(symbols, map(columns.get, map(_NAME, symbols)), strict=True))
    others = {symbol: None for symbol in symbols if places[symbol] is None}
    decisions = in_order([s for s in others if s.decided and isinstance(s, Input) and s.lag])
    dynamics, in_xi = dynamics_of(parts.nodes, parts.history, parts.kept, others, parts.names, slots)

    before = {past.name: position for position, past in enumerate(decisions, len(columns))}
    places[None] = given = len(columns) + len(decisions)
    for s in others:
        places[s] = (before[s.name] if s.name else columns[parts.names[s]]) if s.decided else given + in_xi[s]
    layout = Layout(places, (len(columns), len(decisions), len(dynamics.names)), slots)
    lower, upper = map(layout.bounds, draft.bounds)
    constraints = layout.rows(tuple(map(_NAME, draft.rows)), rows)
    objective_rows = layout.rows(("minimised", "cost", "future"), objectives)

    trained_only = TRAINED_ONLY if OUTCOME in program.nodes else ""
    words = replace(
        parts.words,
        program=tuple(program.steps),
        slots=() if trained_only else tuple(slots.steps),
        trained_only=trained_only,
        duals=tuple([(row.dual[0], k, row.dual[1]) for k, row in enumerate(draft.rows) if row.dual]),
        added={part.name: part.reason for part in draft.columns if part.reason}
        | {part.name: part.reason for part in draft.rows if part.reason},
    )
    stage = Stage(
        columns=tuple(columns),
        lower=lower,
        upper=upper,
        constraints=constraints,
        equality=np.array([row.equality for row in draft.rows], bool),
        objective=objective_rows,
        dynamics=dynamics,
        state=tuple(past.state_name for past in (*needs.decisions, *needs.history)),
        state_columns=np.array([columns[column_of(past)] for past in needs.decisions], np.int64),
        future=columns.get(FUTURE_COLUMN),
        outcomes=Outcomes(
            program.values(list(slots.steps)), parts.branches.node, parts.branches.probabilities
        ),
        risk=objective.risk,
        lifted_risk=objective.lifted_risk,
        words=words,
        integer=np.flatnonzero(list(map(attrgetter("integer"), draft.columns))),
        curves=tuple(curve.among(columns) for curve in parts.curves),
    )
    faults = [
        program.blame(slots.forms[slot], outcome, stage.describe_outcome(outcome))
        for slot, outcome in _not_finite(stage)
    ]
    return stage, decisions, faults


def _not_finite(stage: Stage) -> Iterator[tuple[int, int]]:
    """A few slots, each with an outcome in which it has no value that the LP can take."""
    data = stage.outcomes.data
    if np.isfinite(data).all():
        return
    bad = np.isnan(data)
    bad[:, stage.lower.slots] |= data[:, stage.lower.slots] == np.inf
    bad[:, stage.upper.slots] |= data[:, stage.upper.slots] == -np.inf
    for rows in (stage.constraints, stage.objective):
        for matrix in (rows.now, rows.before, rows.given, stage.dynamics.matrix):
            bad[:, matrix.slots] |= np.isinf(data[:, matrix.slots])
    for slot in np.flatnonzero(bad.any(axis=0))[:10]:
        yield int(slot), int(bad[:, slot].argmax())
