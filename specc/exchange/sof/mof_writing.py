"""One stage as a StochOptFormat subproblem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.exchange.names import Names
from specc.exchange.sof.mof_draft import Draft, Json
from specc.exchange.terms import Term, processes, rows_of, times
from specc.model.compiled import Sense
from specc.model.stage import MINIMISED, Stage


class Written(NamedTuple):
    """`random` has each random variable's value by outcome. `feasible_state` is within the state's bounds."""

    entry: Json
    random: dict[str, Floats]
    feasible_state: dict[str, float]


def state_names(stage: Stage) -> list[str]:
    return [*map(Names().new, stage.state)]


def write_stage(stage: Stage, previous: Stage | None, states: Sequence[str], sense: Sense) -> Written:
    """The subproblem declares all `states`. One that does not leave this stage is 0, or its namesake."""
    draft = Draft(stage)
    columns = [*map(draft.names.new, stage.columns)]
    decisions = [k for k in range(len(columns)) if k != stage.future]
    draft.variables += [columns[k] for k in decisions]
    entering = {state: draft.variable(f"{state}_in") for state in states}
    incoming = [entering[state] for state in state_names(previous)] if previous else []
    decided = stage.constraints.before.shape[1]
    w = processes(draft, stage, incoming[decided:])
    factors = columns, incoming[:decided], w[stage.dynamics.incoming :]
    turned = {row for _, row, sign in stage.words.duals if sign < 0}
    for k, terms in enumerate(rows_of(stage.constraints, factors, stage.outcomes.data)):
        relation = "==" if stage.equality[k] else "<=" if k in turned else ">="
        draft.row(stage.constraints.names[k], times(terms, -1.0 if k in turned else 1.0), relation)
    lower, upper = stage.lower.at(stage.outcomes.data).T, stage.upper.at(stage.outcomes.data).T
    for k in decisions:
        draft.bound(columns[k], lower[k], upper[k])
    for k in stage.integer:
        draft.constraints.append(
            {"function": {"type": "Variable", "name": columns[k]}, "set": {"type": "Integer"}}
        )
    carried = [*(columns[k] for k in stage.state_columns), *(w[k] for k in stage.dynamics.kept)]
    leaving = dict(zip(state_names(stage), carried, strict=True))
    free = {columns[k] for k in decisions} - {factor for factor in carried if isinstance(factor, str)}
    taken, pairs = set(entering.values()), {}
    for state in states:
        out = leaving.get(state, state if state in free else 0 * draft.ones)
        out = out if isinstance(out, str) and out not in taken else draft.copy(state, out)
        taken.add(out)
        pairs[state] = {"in": entering[state], "out": out}
    costs = rows_of(stage.objective, factors, stage.outcomes.data)[MINIMISED]
    future = None if stage.future is None else columns[stage.future]
    objective = draft.objective(times(_without(future, costs), -1.0 if sense == "maximize" else 1.0))
    model = {
        "version": {"major": 1, "minor": 2},
        "variables": [{"name": name} for name in (*draft.variables, *draft.random)],
        "objective": {"sense": sense[:3], "function": objective},
        "constraints": draft.constraints,
    }
    entry = {"state_variables": pairs, "random_variables": list(draft.random), "subproblem": model}
    return Written(
        entry, draft.random, {state: draft.within.get(pairs[state]["out"], 0.0) for state in states}
    )


def _without(future: str | None, costs: list[Term]) -> list[Term]:
    """The format adds the cost-to-go by itself."""
    if future is None:
        return costs
    weight = sum(term.coefficient * term.values for term in costs if term.variable == future)
    if not np.allclose(weight, 1, rtol=1e-12, atol=0):
        message = "StochOptFormat cannot hold a cost-to-go whose weight is not 1"
        raise InputError(message, "Export the whole tree to .mps or .lp.")
    return [term for term in costs if term.variable != future]
