"""Trial states for a node whose LP has no optimum yet. The limits used here never reach a cut or a bound."""

from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.errors import SolverError
from specc.lp.cuts import Cuts
from specc.lp.problem import OPTIMAL, Answers, StageLP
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


def boxed_state(lane: Lane, t: int, state: Floats, outcome: int, radius: float) -> tuple[Floats, bytes]:
    """The state that leaves a feasible LP once it is kept within `radius` units, and the sides it is near.

    The box holds only the state, around 0. If that gives no optimum, it holds all, around a feasible point.
    """
    subproblem = lane.kernel.subproblems[t]
    node = int(subproblem.stage.outcomes.node[outcome])
    posed = subproblem.pose(state, subproblem.stage.outcomes.data[outcome, None])
    lp = subproblem.lp.fixed_at(posed.inputs[0])
    future, states = lp.cut_columns[0], lp.cut_columns[1:]

    def solve(variant: StageLP) -> Answers:
        lane.solves += 1
        return Solver(variant, *lane.pools(t, node)).solve(posed.inputs[:, : lp.parameters])

    for others in (np.inf, 1000 * radius):
        reach = lp.scales.columns * np.where(np.isin(np.arange(len(lp.cost)), states), radius, others)
        reach[future] = np.inf if has_floor(lane, t, node) else radius * lp.scales.money
        centre = (
            np.clip(0, lp.lower, lp.upper) if others == np.inf else solve(replace(lp, cost=0 * lp.cost)).x[0]
        )
        lower = np.where(np.isinf(lp.lower), centre - reach, lp.lower)
        upper = np.where(np.isinf(lp.upper), centre + reach, lp.upper)
        answers = solve(replace(lp, lower=lower, upper=upper))
        if answers.status[0] == OPTIMAL:
            far = np.where(np.isinf(lp.upper - lp.lower), (answers.x[0] - centre) / reach, 0.0)[states]
            return Solution(subproblem, posed, answers).leaving[0], far.round().astype(np.int8).tobytes()
    raise SolverError(f"Stage {t + 1} has no solution of a sane size. Look for numbers of extreme size.")
