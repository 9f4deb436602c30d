"""Saying why a model or a path is infeasible: the constraints, the stage and the outcomes."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from specc.arrays import Floats
from specc.errors import InfeasibleError
from specc.lp.conflict import Conflict, find_conflict
from specc.lp.problem import INFEASIBLE
from specc.model.compiled import CompiledModel
from specc.model.messages import listed, located
from specc.stage.graph import PolicyGraph
from specc.stage.subproblem import Posed
from specc.stage.worker import Worker

MOST_STEPS = 2000
"""So far is a clash followed around a cycle."""


def explain_infeasibility(worker: Worker) -> InfeasibleError:
    """From an infeasible first stage, follow the decisions that come closest until constraints clash."""
    model, state, node = worker.graph.model, np.zeros(0), 0
    outcomes, earlier, description = [], [], ""
    for step, (t, _) in enumerate(islice(model.walk(), len(model.stages) + MOST_STEPS)):
        stage, number = model.stages[t], model.number(step)
        possible = stage.outcomes.probabilities[node].nonzero()[0]
        solution = worker.solve(t, state, possible)
        violations = np.where(solution.status == INFEASIBLE, solution.values, 0.0)
        if not violations.any():
            break
        outcome = int(possible[violations.argmax()])
        node = int(stage.outcomes.node[outcome])
        posed = solution.subproblem.pose(state, stage.outcomes.data[outcome, None])
        conflict = find_conflict(solution.subproblem.lp, worker.graph.cuts[t][node], posed.inputs[0])
        if described := stage.describe_outcome(outcome):
            outcomes.append(f"stage {number}: {described}")
        description = _describe_conflict(model, number, conflict, posed)
        if not conflict.keeps_rows:
            break
        earlier += [stage.constraints.names[row] for row in conflict.rows]
        state = np.concatenate([conflict.x[stage.state_columns], stage.enter(posed.states, posed.data)[2][0]])

    lines = [f"The model is infeasible. {description}"]
    if outcomes:
        lines.append("  This happens under the outcomes")
        lines += [f"    {line}" for line in _shortened(outcomes)]
    if earlier:
        lines.append(
            f"  The earlier stages cannot prevent it, given {located(model, 'constraint', earlier)}."
        )
    lines.append("Loosen one of these, or add a variable for the shortfall and give it a cost.")
    return InfeasibleError("\n".join(lines))


def explain_step(graph: PolicyGraph, number: int, node: int, posed: Posed, row: int = 0) -> str:
    """Why the policy has no decision for one row of the posed stage of that number."""
    t = graph.model.index(number)
    lp, cuts, integer = graph.subproblems[t].lp, graph.cuts[t][node], graph.model.stages[t].integer
    if len(integer) and graph.solvers(t).new(cuts).solve(posed.inputs[row, None]).status[0] != INFEASIBLE:
        from specc.lp.mip.conflict import integer_conflict

        conflict = integer_conflict(lp, integer, cuts, posed.inputs[row])
        return _describe_conflict(graph.model, number, conflict, posed, row, by_integers=True)
    return _describe_conflict(graph.model, number, find_conflict(lp, cuts, posed.inputs[row]), posed, row)


def _describe_conflict(
    model: CompiledModel,
    number: int,
    conflict: Conflict,
    posed: Posed,
    row: int = 0,
    by_integers: bool = False,
) -> str:
    stage = model.stages[t := model.index(number)]
    names = [stage.constraints.names[index] for index in conflict.rows]
    bounds = [f"{stage.columns[j]} >= {value:g}" for j, value in conflict.lower.items()]
    bounds += [f"{stage.columns[j]} <= {value:g}" for j, value in conflict.upper.items()]
    parts = [f"the constraints {located(model, 'constraint', names)}"] * bool(names)
    parts += [f"the bounds {listed(bounds)}"] * bool(bounds)
    with_integers = ""
    if by_integers:
        now = stage.constraints.now
        read = np.intersect1d(now.columns[np.isin(now.rows, conflict.rows)], stage.integer)
        integers = read if len(read) else stage.integer
        own = [stage.columns[j] for j in integers[~stage.roles.digit_columns[integers]]]
        with_integers = f" with whole numbers for {listed(own)}"
    if conflict.keeps_rows:
        lines = [f"At stage {number}, no decision{with_integers} keeps the later stages feasible"]
        lines[0] += f", given {' and '.join(parts)}." if parts else "."
    else:
        lines = [f"At stage {number}, {' and '.join(parts) or 'the bounds'} cannot all hold{with_integers}."]
    before, (decided, xi, _) = stage.constraints.before, stage.enter(posed.states, posed.data, posed.given)
    read = np.unique(before.columns[np.isin(before.rows, conflict.rows)])
    if len(read):
        entering = [f"{model.stages[t - 1].state[j]} = {decided[row, j]:.6g}" for j in read]
        lines.append(f"  Stage {number - 1} leaves {listed(entering)}.")
    return "\n".join(lines + _negative_processes(model, t, conflict, xi[row]))


def _negative_processes(model: CompiledModel, t: int, conflict: Conflict, xi: Floats) -> list[str]:
    stage, given = model.stages[t], model.stages[t].constraints.given
    processes = {quantity.name for quantity in model.quantities if quantity.kind == "process"}
    negative = [
        f"{stage.dynamics.names[j]} = {xi[j]:.6g}"
        for j in np.unique(given.columns[np.isin(given.rows, conflict.rows)])
        if xi[j] < 0 and stage.dynamics.names[j].partition("[")[0] in processes
    ]
    if not negative:
        return []
    return [
        f"  A process is negative here: {listed(negative)}. Additive noise can do that to a positive series;",
        "  make the noise multiplicative, or add a slack variable with a penalty.",
    ]


def _shortened(lines: Sequence[str]) -> Sequence[str]:
    return lines if len(lines) <= 12 else [*lines[:3], f"({len(lines) - 11} more stages)", *lines[-8:]]
