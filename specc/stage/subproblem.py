"""A stage as an LP: from states and outcomes to the LP's inputs, and from its answers back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats, Integers
from specc.lp.problem import (
    COST,
    ENTRY,
    INFEASIBLE,
    LOWER,
    OPTIMAL,
    UPPER,
    Answers,
    Scales,
    StageLP,
)
from specc.model import stage as objective
from specc.model.matrices import RandomMatrix
from specc.model.stage import MINIMISED, Stage
from specc.stage.jacobians import Jacobians
from specc.stage.order import nearest_first
from specc.stage.scaling import INFINITE
from specc.stage.states import groups

Made = TypeVar("Made")

LARGEST_JACOBIANS = 200_000
"""Outcomes × inputs × states. A larger stage spends its time in the LP, and needs no shortcut."""
SHARED, SHARED_IF_ALIKE = 5, 50
"""A state is solved under all outcomes, and so cuts every node, if that is at most this many times the work
of its own node. The second limit is for nodes that have most of their outcomes in common with others."""


@dataclass(frozen=True, eq=False)
class Posed:
    """The stage at some states and outcomes, a row each. `constants` are those of the objective's rows.

    `chain` turns gradients in the LP's inputs and in the constants into slopes in the state.
    """

    states: Floats
    data: Floats
    inputs: Floats
    constants: Floats
    chain: Callable[[Floats, Floats], Floats]
    given: Mapping[str, Floats] | None = None


class Memo:
    """Stages that are alike share their parts, so what is made from the very same parts is made once."""

    def __init__(self) -> None:
        self._made: dict[tuple[object, ...], tuple[Any, object]] = {}

    def once(self, name: str, make: Callable[[], Made], *parts: object) -> Made:
        if (key := (name, *map(id, parts))) not in self._made:
            # The parts keep their ids from being used again. Of two threads, both get the first one's.
            self._made.setdefault(key, (make(), parts))
        return cast(Made, self._made[key][0])


class Subproblem:
    """`history` is a typical one that enters. `lifted` says that some stage has a `lifted_risk`.

    No stage follows one that `is_last`: its θ, if it has one, is a cost like any other.
    """

    def __init__(
        self, stage: Stage, scales: Scales, history: Floats, lifted: bool, is_last: bool, memo: Memo
    ) -> None:
        self.stage, self.lifted, self.is_last = stage, lifted, is_last
        known, rows, costs = stage.outcomes, stage.constraints, stage.objective.now
        slots, bounds = known.data.shape[1], (stage.lower, stage.upper)
        matrix, entries, entry_values = memo.once(
            "rows", lambda: split_rows(rows.now, slots), rows.now, slots
        )
        fixed, cost_entries, cost_values = _split(costs.select(costs.rows == MINIMISED), slots)
        self._varying = [values for values in (entry_values, cost_values) if values is not None]
        self._bound_slots = np.concatenate([stage.lower.slots, stage.upper.slots])
        changes = [(ENTRY, row, column) for row, column in entries]
        changes += [(COST, 0, column) for _, column in cost_entries]
        changes += [(LOWER, 0, j) for j in stage.lower.columns] + [(UPPER, 0, j) for j in stage.upper.columns]
        lower, upper = memo.once("bounds", lambda: [infinite_if_huge(side.base) for side in bounds], *bounds)
        self.lp = StageLP(
            matrix,
            stage.equality,
            np.bincount(fixed.columns, fixed.coefficients, len(stage.columns)).astype(float),
            lower,
            upper,
            scales,
            np.array([] if stage.future is None else [stage.future, *stage.state_columns], np.int64),
            len(stage.dynamics.kept),
            np.array(changes, np.int64).reshape(-1, 3),
            stage.curves,
        )
        self.possible = memo.once("possible", lambda: known.probabilities > 0, known)
        edges = np.count_nonzero(self.possible)
        self.shares_outcomes = self.possible.size <= edges * (
            SHARED_IF_ALIKE if edges >= 2 * len(known) else SHARED
        )

        read = [rows.before, stage.objective.before, stage.dynamics, known, len(changes)]
        read += [rows.given, stage.objective.given] if stage.dynamics.incoming else []
        self._jacobians = memo.once("jacobians", self._find_jacobians, *read)
        self._at_zero = self.pose(np.zeros(stage.incoming), known.data) if self._jacobians else None
        typical = np.concatenate([np.ones(stage.incoming - len(history)), history])
        self.typical = self.pose_trained(
            typical[None].repeat(len(known), axis=0), np.arange(len(known))
        ).inputs
        self.order = nearest_first(self.lp, self.typical)

    def pose(self, states: Floats, data: Floats, given: Mapping[str, Floats] | None = None) -> Posed:
        """`states` is one state, or one per row of data. `given` replaces named components of ξ."""
        stage = self.stage
        states = np.broadcast_to(states, (len(data), stage.incoming))
        decisions = stage.constraints.before.shape[1]
        decided, w = states[:, :decisions], stage.dynamics.evaluate(states[:, decisions:], data, given)
        xi = w[:, stage.dynamics.incoming :]
        parts = [-stage.constraints.constants(decided, xi, data), w[:, stage.dynamics.kept]]
        parts += [(values @ data.T).T for values in self._varying]
        if len(self._bound_slots):
            parts.append(infinite_if_huge(data[:, self._bound_slots]))
        inputs, constants = np.concatenate(parts, axis=1), stage.objective.constants(decided, xi, data)
        return Posed(states, data, inputs, constants, lambda *both: _chain(stage, w, data, *both), given)

    def pose_trained(self, states: Floats, outcomes: Integers) -> Posed:
        """`pose`, for outcomes that were trained on."""
        data = self.stage.outcomes.data.take(outcomes, 0)
        if self._jacobians is None or self._at_zero is None:
            return self.pose(states, data)
        at_zero, (of_inputs, of_constants) = self._at_zero, self._jacobians
        inputs, constants = at_zero.inputs.take(outcomes, 0), at_zero.constants.take(outcomes, 0)
        inputs += of_inputs.times(states, outcomes)
        if moves_constants := len(of_constants.rows):
            constants += of_constants.times(states, outcomes)

        def chain(in_inputs: Floats, in_constants: Floats) -> Floats:
            slopes = of_inputs.transposed_times(in_inputs, outcomes)
            return (
                slopes + of_constants.transposed_times(in_constants, outcomes) if moves_constants else slopes
            )

        return Posed(states, data, inputs, constants, chain)

    def needed(self, nodes: Integers) -> Flags:
        """For each node, the outcomes that are solved to cut it."""
        return np.ones((len(nodes), len(self.order)), bool) if self.shares_outcomes else self.possible[nodes]

    def pairs(self, wanted: Flags) -> tuple[Integers, Integers]:
        """The states and outcomes of a table, each near the last: to and fro through `order`."""
        table = np.empty(wanted.shape, np.int64)
        table[::2], table[1::2] = self.order, self.order[::-1]
        states, outcomes = np.arange(len(wanted)).repeat(len(self.order)), table.ravel()
        if wanted.all():
            return states, outcomes
        kept = wanted[states, outcomes]
        return states[kept], outcomes[kept]

    def _find_jacobians(self) -> tuple[Jacobians, Jacobians] | None:
        """The chain rule, once for each outcome and each input."""
        stage, data, inputs = self.stage, self.stage.outcomes.data, self.lp.parameters
        width, zero = inputs + len(stage.objective.names), np.zeros(stage.incoming)
        if stage.dynamics.atoms or max(len(data), width) * width * (1 + stage.incoming) > LARGEST_JACOBIANS:
            return None
        units = np.tile(np.eye(width), (len(data), 1))
        slopes = self.pose(zero, data.repeat(width, axis=0)).chain(units[:, :inputs], units[:, inputs:])
        jacobians = np.split(slopes.reshape(len(data), width, stage.incoming), [inputs], axis=1)
        unmoved = np.zeros((len(data), len(self.lp.changes), stage.incoming))
        return Jacobians.of(np.hstack([jacobians[0], unmoved])), Jacobians.of(jacobians[1])


@dataclass(frozen=True, eq=False)
class Solution:
    """A row per solve. Where a row is infeasible, its value and slopes are those of the violation."""

    subproblem: Subproblem
    posed: Posed
    answers: Answers

    def __getitem__(self, rows: Integers) -> "Solution":
        """Some rows, for their decisions and costs. Their slopes are not to be asked for."""
        tables = {name: getattr(self.posed, name)[rows] for name in ("states", "data", "inputs", "constants")}
        return Solution(self.subproblem, replace(self.posed, **tables), self.answers.select(rows))

    @property
    def status(self) -> Integers:
        return self.answers.status

    @property
    def values(self) -> Floats:
        return np.asarray(
            self.answers.values + self.posed.constants[:, MINIMISED] * (self.status != INFEASIBLE)
        )

    @property
    def slopes(self) -> Floats:
        """The subgradient of each value in the incoming state."""
        in_constants = np.zeros(self.posed.constants.shape)
        in_constants[:, MINIMISED] = self.status != INFEASIBLE
        return self.posed.chain(self.answers.gradient, in_constants)

    @property
    def has_point(self) -> Flags:
        return self.answers.has_point

    @property
    def leaving(self) -> Floats:
        lp = self.subproblem.lp
        history = self.posed.inputs[:, len(lp.equality) : lp.parameters]
        return np.concatenate([self.answers.x.take(lp.cut_columns[1:], 1), history], axis=1)

    @property
    def objectives(self) -> Floats:
        """The value of each row of `Stage.objective`."""
        return (
            self.subproblem.stage.objective.now.times(self.answers.x, self.posed.data) + self.posed.constants
        )

    def costs(self) -> tuple[Floats, Floats]:
        """What each row costs now, and what the cuts say that it will cost later.

        Under each stage's `lifted_risk or risk`, the first adds up to the objective. No optimum costs inf.
        """
        subproblem, x = self.subproblem, self.answers.x
        if subproblem.lifted:
            now, later = self.objectives.T[[objective.COST, objective.FUTURE]]
        else:
            lp, future = subproblem.lp, subproblem.stage.future
            later = np.zeros(len(x)) if future is None else x[:, future]
            # Without θ in the sum, whose size would swamp the digits of a small cost.
            prices = np.where(np.arange(len(lp.cost)) == future, lp.cost - 1, lp.cost)
            now = x @ prices + self.posed.constants[:, MINIMISED]
            if len(random := np.flatnonzero(lp.changes[:, 0] == COST)):
                now += (x[:, lp.changes[random, 2]] * self.posed.inputs[:, lp.parameters + random]).sum(
                    axis=1
                )
        if subproblem.is_last:
            now, later = now + later, np.zeros(len(x))
        return np.where(self.status == OPTIMAL, now, np.inf), later

    def misses(self) -> Floats:
        """For each constraint, over the optimal rows: its largest violation, and its largest term."""
        stage, posed, solved = self.subproblem.stage, self.posed, self.status == OPTIMAL
        now, rhs = stage.constraints.now, posed.inputs[:, : len(stage.equality)]
        slack = now.times(self.answers.x, posed.data) - rhs
        sizes = replace(now, coefficients=abs(now.coefficients)).times(abs(self.answers.x), abs(posed.data))
        tables = np.array([np.where(stage.equality, abs(slack), -slack), sizes + abs(rhs)])
        return np.asarray(tables[:, solved].max(axis=1, initial=0.0))


def by_node(lp: StageLP, inputs: Floats, nodes: Integers, solve: Callable[[int, Floats], Answers]) -> Answers:
    """Solve each row of inputs at its Markov node."""
    if not len(nodes):
        return Answers.empty(0, lp)
    if len(found := groups(nodes)) == 1:
        return solve(found[0][0], inputs)
    parts = [vars(solve(node, inputs[rows])) for node, rows in found]
    back = np.argsort(np.argsort(nodes, kind="stable"))
    return Answers(**{name: np.concatenate([part[name] for part in parts])[back] for name in parts[0]})


def _chain(stage: Stage, w: Floats, data: Floats, in_inputs: Floats, in_constants: Floats) -> Floats:
    """Guigues' Theorem 2.8."""
    height = len(stage.equality)

    def through(rows: RandomMatrix, objective: RandomMatrix) -> Floats:
        return objective.transposed.times(in_constants, data) - rows.transposed.times(
            in_inputs[:, :height], data
        )

    in_decisions = through(stage.constraints.before, stage.objective.before)
    if not stage.dynamics.incoming:
        return in_decisions
    in_w = np.zeros_like(w)
    in_w[:, stage.dynamics.incoming :] = through(stage.constraints.given, stage.objective.given)
    np.add.at(in_w.T, stage.dynamics.kept, in_inputs[:, height:].T)
    return np.hstack([in_decisions, stage.dynamics.chain(w, data, in_w)])


Places = list[tuple[int, int]]


def _split(matrix: RandomMatrix, slots: int) -> tuple[RandomMatrix, Places, csr_array | None]:
    """The fixed terms; the places of the others; and the matrix that gives their values from the data."""
    if not np.count_nonzero(matrix.slots):
        return matrix, [], None
    places = matrix.rows * matrix.shape[1] + matrix.columns
    varying = np.unique(places[matrix.slots != 0])
    varies = np.isin(places, varying)
    terms = matrix.coefficients[varies], (np.searchsorted(varying, places[varies]), matrix.slots[varies])
    entries = [divmod(place, matrix.shape[1]) for place in varying.tolist()]
    return matrix.select(~varies), entries, csr_array(terms, (len(varying), slots))


def split_rows(matrix: RandomMatrix, slots: int) -> tuple[csr_array, Places, csr_array | None]:
    terms, places, values = _split(matrix, slots)
    fixed = terms.at(np.ones(1))
    fixed.eliminate_zeros()
    return fixed, places, values


def infinite_if_huge(bounds: Floats) -> Floats:
    return np.where(abs(bounds) < INFINITE, bounds, np.copysign(np.inf, bounds))
