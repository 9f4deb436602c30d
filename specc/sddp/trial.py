"""Trial states for a node whose LP has no optimum yet. The limits used here never reach a cut or a bound."""

from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.errors import SolverError
from specc.lp.cuts import Cuts
from specc.lp.problem import OPTIMAL, StageLP
from specc.lp.solver import Solver
from specc.sddp.lane import Lane
from specc.sddp.subproblem import Solution


def has_floor(lane: Lane, t: int, node: int) -> bool:
    """Whether the node's cost-to-go has an optimality cut, or needs none."""
    last = lane.kernel.model.stages[t].future is None
    return last or any(pool.columns[0].any() for pool in lane.pools(t, node))


def myopic_state(lane: Lane, t: int, state: Floats, outcome: int) -> Floats | None:
    """The state that leaves if the future costs nothing; None if that LP has no optimum either."""
    subproblem = lane.kernel.subproblems[t]
    shared, own = lane.pools(t, int(subproblem.stage.outcomes.node[outcome]))
    floor = Cuts(len(shared.table))
    floor.extend(np.hstack([own.columns, np.eye(len(shared.table), 1)]))
    posed = subproblem.pose(state, subproblem.stage.outcomes.data[outcome, None])
    answers = lane.kernel.solvers.new(t, shared, floor).solve(posed.inputs)
    lane.solves += 1
    return Solution(subproblem, posed, answers).leaving[0] if answers.status[0] == OPTIMAL else None


def boxed_state(lane: Lane, t: int, state: Floats, outcome: int, radius: float) -> Floats:
    """The state that leaves a feasible LP once its infinite bounds are `radius` units away, or further."""
    subproblem = lane.kernel.subproblems[t]
    node = int(subproblem.stage.outcomes.node[outcome])
    posed = subproblem.pose(state, subproblem.stage.outcomes.data[outcome, None])
    lp = subproblem.lp.fixed_at(posed.inputs[0])
    while radius < 1e16:
        solver = Solver(_boxed(lp, radius, has_floor(lane, t, node)), *lane.pools(t, node))
        answers = solver.solve(posed.inputs[:, : lp.parameters])
        lane.solves += 1
        if answers.status[0] == OPTIMAL:
            return Solution(subproblem, posed, answers).leaving[0]
        radius *= 10
    raise SolverError(f"Stage {t + 1} has no solution of a sane size. Look for numbers of extreme size.")


def _boxed(lp: StageLP, radius: float, has_cut: bool) -> StageLP:
    reach = radius * lp.scales.columns
    lower = np.where(np.isinf(lp.lower), np.minimum(lp.upper, 0) - reach, lp.lower)
    upper = np.where(np.isinf(lp.upper), np.maximum(lp.lower, 0) + reach, lp.upper)
    future = lp.cut_columns[0]
    upper[future] = np.inf
    if has_cut:
        lower[future] = -np.inf
    return replace(lp, lower=lower, upper=upper)
