"""Put the results of the passes together as a `Stage`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from specc.compiler.assembly.history import dynamics_of
from specc.compiler.assembly.matrices import BEFORE, GIVEN, NOW, Layout
from specc.compiler.assembly.steps import Program, Slots
from specc.compiler.expansion.state import Needs, column_of
from specc.compiler.names.inputs import Input, in_order
from specc.compiler.noise.outcomes import Branches
from specc.compiler.risk.allowances import OUTCOME, TRAINED_ONLY
from specc.compiler.risk.lifting import FUTURE_COLUMN, Objective
from specc.formula.forms import Form, Node, keys_in
from specc.formula.term import FormulaError
from specc.model.stage import Outcomes, Stage, Words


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


def assemble(parts: Parts, needs: Needs) -> tuple[Stage, tuple[Input, ...], list[FormulaError]]:
    """The stage, the past decisions that it reads, and the faults of its data."""
    objective, program, slots = parts.objective, parts.program, Slots(parts.program)
    draft = objective.draft
    rows, objectives = [row.form for row in draft.rows], [objective.minimised, draft.cost, objective.future]
    symbols = dict.fromkeys(filter(None, map(itemgetter(0), keys_in([*rows, *objectives]))))
    decisions = in_order([s for s in symbols if s.decided and isinstance(s, Input) and s.lag])
    dynamics, in_xi = dynamics_of(parts.nodes, parts.history, parts.kept, symbols, parts.names, slots)

    columns = {column.name: position for position, column in enumerate(draft.columns)}
    by_name = {name: (NOW, position) for name, position in columns.items()}
    by_name |= {past.name: (BEFORE, position) for position, past in enumerate(decisions)}
    places: dict[Node | None, tuple[int, int]] = {
        s: by_name[s.name or parts.names[s]] if s.decided else (GIVEN, in_xi[s]) for s in symbols
    }
    layout = Layout(places | {None: (GIVEN, 0)}, (len(columns), len(decisions), len(dynamics.names)), slots)
    lower = layout.bounds([column.lower for column in draft.columns])
    upper = layout.bounds([column.upper for column in draft.columns])
    constraints = layout.rows(tuple(row.name for row in draft.rows), rows)
    objective_rows = layout.rows(("minimised", "cost", "future"), objectives)

    trained_only = TRAINED_ONLY if OUTCOME in program.nodes else ""
    words = replace(
        parts.words,
        program=tuple(program.steps),
        slots=() if trained_only else tuple(slots.steps),
        trained_only=trained_only,
        duals=tuple((row.dual[0], k, row.dual[1]) for k, row in enumerate(draft.rows) if row.dual),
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
