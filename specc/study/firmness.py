"""How firm the first decision is: how far a quantity can move while the cost changes by less than the gap.

The cost is that of the first stage plus its cuts. Cuts never overstate, so the ranges hold the best decision,
and may be wider than the true ones. On a small model, more cuts at their ends narrow them.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from specc.arrays import Floats
from specc.errors import SpeccError
from specc.lp.problem import OPTIMAL, UNBOUNDED
from specc.model.compiled import ahead
from specc.model.program import Step, needed, run
from specc.stage import PolicyGraph, Posed, Solution, States, Worker, unlifted
from specc.study.future import refining
from specc.study.programs import solve_program
from specc.study.simulation.drawing import Drawn

ROUNDS, ROUND_WORK = 8, 1e3
LEAST_GAP = 1e-8
"""As a share of the cost. The LPs could not hold the cost to a smaller allowance."""
NO_MOVE = 1e-4
"""A move by this share of a quantity's size counts as none."""
LINEARISATIONS = 5
"""An expression that is not linear is moved along its slopes at most so often. That finds a ratio's ends."""
MOST_INPUTS = 2000


class Range(NamedTuple):
    low: float
    chosen: float
    high: float


def decision_ranges(graph: PolicyGraph, names: Sequence[str], gap: float) -> dict[str, Range]:
    """For those of the named variables and expressions that the first decision moves. `gap` is in money.

    If the first stage is random, only its `before_noise` variables have a range.
    """
    graph = unlifted(graph)
    if len(graph.model.stages[0].outcomes) > 1 or not np.isfinite(gap):
        return {}
    chosen = Worker(graph).decide(0, np.zeros(0), np.zeros(1, np.int64))
    if chosen.status[0] != OPTIMAL:
        return {}
    quantities = [one for name in names if (one := _Quantity(graph, name)).slopes(chosen.answers.x[0]).any()]
    graph, random, ranges = graph.copy(), np.random.default_rng(0), dict[str, Range]()
    for _ in range(ROUNDS if quantities else 0):
        last, (ranges, ends) = ranges, _ranges(graph, chosen, quantities, gap)
        is_settled = last.keys() == ranges.keys() and np.allclose(
            [*last.values()], [*ranges.values()], NO_MOVE
        )
        if (
            is_settled
            or all(low == high for low, _, high in ranges.values())
            or not _refine(graph, ends, random)
        ):
            break
    return ranges


class _Quantity:
    """A variable or an expression, as a function of the first stage's columns."""

    def __init__(self, graph: PolicyGraph, name: str) -> None:
        model, stage = graph.model, graph.model.stages[0]
        self.name, self._units = name, graph.scales[0].columns
        self._seen = {} if model.opening else next(Drawn(model, 1, 0).scenes(range(1))).values
        self._program: Sequence[Step] = [Step("input", name=ahead(name) if model.opening else name)]
        self._step = 0
        if not model.opening and name in stage.words.reports:
            self._program, self._step = stage.words.program, stage.words.reports[name]
        read = {self._program[k].name for k in needed(self._program, [self._step], {})}
        self._inputs = {column: j for j, column in enumerate(stage.columns) if column in read}
        self._places = list(self._inputs.values())

    def at(self, x: Floats) -> float:
        return float(self._values(x[None, self._places])[0])

    def slopes(self, x: Floats) -> Floats:
        """By finite differences, and 0 where those tell nothing."""
        slopes, steps = np.zeros(len(x)), NO_MOVE * self._units[self._places]
        if 0 < len(steps) <= MOST_INPUTS:
            slopes[self._places] = (self._values(x[self._places] + np.diag(steps)) - self.at(x)) / steps
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _values(self, table: Floats) -> Floats:
        given = dict(self._seen) | dict(zip(self._inputs, table.T, strict=True))
        return run(self._program, [self._step], given, len(table))[:, 0]


def _ranges(
    graph: PolicyGraph, chosen: Solution, quantities: Sequence[_Quantity], gap: float
) -> tuple[dict[str, Range], Floats]:
    """The ranges, and the states that the decisions at their ends leave. One that is in doubt is left out."""
    near, start = _NearOptimal(graph, chosen.posed, gap), chosen.answers.x[0]
    ranges, points = {}, [start]
    for quantity in quantities:
        value, ends = quantity.at(start), []
        least = NO_MOVE * max(abs(value), abs(quantity.slopes(start) * graph.scales[0].columns).max())
        for side in -1, 1:
            x, end = start, value
            for _ in range(LINEARISATIONS):
                status, x = near.furthest(side * (slopes := quantity.slopes(x)))
                if status != OPTIMAL:
                    end = side * np.inf if status == UNBOUNDED else np.nan
                    break
                points.append(x)
                if not side * (quantity.at(x) - end) > least:
                    break
                end = quantity.at(x)
                if np.allclose(quantity.slopes(x), slopes, NO_MOVE, 0):
                    break
            ends.append(end)
        if not np.isnan([*ends, value]).any():
            ranges[quantity.name] = Range(*(x if abs(x) > least else 0.0 for x in (ends[0], value, ends[1])))
    leaving = np.tile(chosen.leaving, (len(points), 1))
    decided = graph.model.stages[0].state_columns
    leaving[:, : len(decided)] = np.array(points)[:, decided]
    return ranges, leaving


class _NearOptimal:
    """The first stage's decisions that cost at most `gap` more than the best one."""

    def __init__(self, graph: PolicyGraph, posed: Posed, gap: float) -> None:
        self._integer, self._cuts = graph.model.stages[0].integer, graph.cuts[0][0]
        self._grid = graph.model.stages[0].grid
        lp, inputs = graph.subproblems[0].lp.fixed_at(posed.inputs[0]), posed.inputs[0]
        found = solve_program(lp, self._integer, self._cuts, inputs[None, : lp.parameters], self._grid)
        best = float(found.costs[0])
        ceiling = best + max(gap, LEAST_GAP * (abs(best) + graph.objective_scale))
        self._inputs = np.insert(inputs[: lp.parameters], len(lp.equality), -ceiling)
        self._lp = replace(
            lp,
            matrix=vstack([lp.matrix, csr_array(-lp.cost[None])], format="csr"),
            equality=np.append(lp.equality, False),
            scales=replace(lp.scales, rows=np.append(lp.scales.rows, lp.scales.objective)),
        )

    def furthest(self, direction: Floats) -> tuple[int, Floats]:
        """The status, and the decision that goes furthest in this direction."""
        scales = self._lp.scales
        cost = -direction * scales.objective / (abs(direction * scales.columns).max() or 1.0)
        answers = solve_program(
            replace(self._lp, cost=cost), self._integer, self._cuts, self._inputs[None], self._grid
        ).answers
        return int(answers.status[0]), answers.x[0]


def _refine(graph: PolicyGraph, states: Floats, random: np.random.Generator) -> bool:
    """Add cuts at these states of the first stage, and where they lead. Says whether that was affordable."""
    states = np.unique(states, axis=0)
    later = [stage for stage in graph.model.stages[1:] if stage.future is not None]
    if (
        graph.model.after(0) is None
        or refining.work_of(graph.model, [len(states)] * (1 + len(later))) > ROUND_WORK
    ):
        return False
    starts = [States(states, np.zeros(len(states), np.int64))]
    starts += [States(np.zeros((0, len(stage.state))), np.zeros(0, np.int64)) for stage in later]
    with suppress(SpeccError):  # A state that no path reaches may make no sense. The cuts stay valid.
        clouds = refining.with_successors(graph, starts, ROUND_WORK, random)
        refining.add_cuts_at(graph, [cloud.values for cloud in clouds])
    return True
