"""Solutions of an LP that has no optimum yet. The limits used here never reach a cut or a bound."""

from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.lp.cuts import Cuts
from specc.lp.problem import Answers, StageLP
from specc.stage.graph import PolicyGraph, Solvers


def myopic_answers(graph: PolicyGraph, t: int, node: int, inputs: Floats) -> Answers:
    """As if the future cost nothing."""
    pool = graph.cuts[t][node]
    floored = Cuts(len(pool.table))
    floored.extend(np.hstack([pool.columns, np.eye(len(pool.table), 1)]))
    return graph.solvers(t).new(floored).solve(inputs[None])


def boxed_answers(
    graph: PolicyGraph, t: int, node: int, inputs: Floats, radius: float
) -> tuple[Answers, bytes]:
    """A feasible LP that is kept within `radius` units, and the sides of the box that its state is near.

    The box holds only the state, around 0. If that gives no optimum, it holds all, around a feasible point.
    """
    lp = graph.subproblems[t].lp.fixed_at(inputs)
    future, states = lp.cut_columns[:1], lp.cut_columns[1:]

    def solve(variant: StageLP) -> Answers:
        return Solvers(variant, False).new(graph.cuts[t][node]).solve(inputs[None, : lp.parameters])

    for others in (np.inf, 1000 * radius):
        reach = lp.scales.columns * np.where(np.isin(np.arange(len(lp.cost)), states), radius, others)
        reach[future] = np.inf if graph.has_floor(t, node) else radius * lp.scales.columns[future]
        centre = (
            np.clip(0, lp.lower, lp.upper) if others == np.inf else solve(replace(lp, cost=0 * lp.cost)).x[0]
        )
        lower = np.where(np.isinf(lp.lower), centre - reach, lp.lower)
        upper = np.where(np.isinf(lp.upper), centre + reach, lp.upper)
        answers = solve(replace(lp, lower=lower, upper=upper))
        if answers.has_point[0]:
            far = np.where(np.isinf(lp.upper - lp.lower), (answers.x[0] - centre) / reach, 0.0)[states]
            return answers, far.round().astype(np.int8).tobytes()
    return answers, b""
