"""The cuts for integer variables. Each kind is tried only where the cheaper ones have stopped helping."""

from dataclasses import dataclass, replace

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.lp.problem import INFEASIBLE, OPTIMAL
from specc.methods.integer.copies import Copied, Priced
from specc.methods.integer.multipliers import Planes, ascend, relax
from specc.model.digits import digits_filled
from specc.model.domains import Domain, state_domains, unmatched
from specc.model.stage import MINIMISED
from specc.sddp.cuts import Children, NewCuts, feasibility_cuts, optimality_cuts, solve_children
from specc.stage import PolicyGraph, States, Worker
from specc.stage.mips import stage_mips

SEPARATING_STEPS = 50
SEPARATED = 1e-6
"""The least share of its range by which a feasibility cut must miss the state."""


@dataclass(frozen=True)
class Effort:
    """A cut helps if it raises the cost-to-go by more than `near`.

    The multipliers get so many `steps`. With none, the cuts stay strengthened Benders cuts.
    What the next stage has just gained is `passed_on` by any cut, so that is no merit of a cheap one.
    """

    near: float
    steps: int
    passed_on: float = 0.0

    @property
    def enough(self) -> float:
        """A kind of cut that gains more has not stopped helping."""
        return self.near + self.passed_on

    @property
    def gap(self) -> float:
        """How far a MIP's bound may lie under its optimum."""
        return self.near / 4


@dataclass(frozen=True, eq=False)
class DeadEnd:
    """A state from which stage t has only fractional decisions under an outcome."""

    t: int
    state: Floats
    outcome: int
    is_cut_off: bool


def heights(graph: PolicyGraph, t: int, trial: States) -> Floats:
    """What the cuts say of stage t: state × node, for the nodes that each state's solves can cut."""
    pools = graph.cuts[t - 1]
    if graph.subproblems[t].shares_outcomes:
        return np.column_stack([pool.heights(trial.values) for pool in pools])
    return graph.heights(t - 1, trial)[:, None]


def exceeds(values: Floats, others: Floats, near: float) -> Flags:
    """For each state, whether any node's value is higher."""
    return np.asarray((values > others + near).any(axis=1))


class Strengthening:
    """Of the cuts that stage t gives the stage before."""

    def __init__(self, graph: PolicyGraph, t: int) -> None:
        self.t, self._copies = t, dict[bool, Copied]()
        self._before, self._domain = graph.model.stages[t - 1], state_domains(graph.model)[t - 1]
        self.is_binary = not unmatched(self._before, self._domain)

    def reachable(self, trial: States) -> States:
        """Without those states that only the relaxation reaches, and with the integer parts rounded."""
        values = digits_filled(
            self._before, np.where(self._domain.is_integer, trial.values.round(), trial.values)
        )
        return States(values + 0.0, trial.nodes)[self._domain.holds(trial.values)].distinct()[0]

    def find(self, worker: Worker, trial: States, effort: Effort) -> tuple[list[NewCuts], list[DeadEnd]]:
        """At `reachable` states."""
        graph, t = worker.graph, self.t
        children, known = solve_children(worker, t, trial), heights(graph, t, trial)
        states, outcomes = at = (children.status == OPTIMAL).nonzero()
        if not len(states):
            return [], []
        copied = self._copied(graph, True)
        priced = copied.pose(trial.values[states], outcomes)
        planes = relax(worker, t, copied, priced, children.slopes[at], effort.gap)
        planes.values = np.where(
            np.isfinite(planes.values), np.maximum(planes.values, children.values[at]), children.values[at]
        )
        children.values[at] = planes.values
        found, dead_ends = list[NewCuts](), list[DeadEnd]()

        stuck = np.flatnonzero(~exceeds(self._measured(graph, children), known, effort.enough)[states])
        if len(stuck):
            posed = graph.subproblems[t].pose_trained(priced.states[stuck], outcomes[stuck])
            mips = stage_mips(graph, t)
            own = worker.searcher.search(t, mips, priced.nodes[stuck], posed.inputs, effort.gap).answers
            ceilings, failed = planes.values.copy(), stuck[own.status == INFEASIBLE]
            ceilings[stuck] = np.fmax(ceilings[stuck], own.values + posed.constants[:, MINIMISED])
            ceilings[failed] = planes.values[failed]
            if len(failed):
                found, dead_ends = self._separate(worker, children, (states[failed], outcomes[failed]))
            children.values[at] = ceilings
            worthwhile = exceeds(self._measured(graph, children), known, effort.near)[states]
            ceilings = np.where(worthwhile & bool(effort.steps), ceilings, planes.values)
            ascend(worker, t, copied, priced, planes, ceilings, effort.steps, effort.near / 2, effort.gap)
            if self.is_binary:
                _lift(planes, priced, copied.domain, ceilings)
            children.values[at], children.slopes[at] = planes.values, planes.slopes

        helps = exceeds(self._measured(graph, children), known, effort.near / 4)
        if helps.any():
            tables = children.status[helps], children.values[helps], children.slopes[helps]
            found.append(optimality_cuts(graph, t, Children(trial[helps], *tables, children.all_optimal)))
        return found, dead_ends

    def _copied(self, graph: PolicyGraph, costed: bool) -> Copied:
        if costed not in self._copies:
            self._copies.setdefault(costed, Copied(graph, self.t, self._domain, costed))
        return self._copies[costed]

    def _measured(self, graph: PolicyGraph, children: Children) -> Floats:
        """Like `heights`, of the cuts that the children make. It is −inf for a node that gets none."""
        subproblem = graph.subproblems[self.t]
        chances = subproblem.stage.outcomes.probabilities
        chances = chances[None] if subproblem.shares_outcomes else chances[children.trial.nodes, None]
        usable = np.isfinite(children.values) & (children.status != INFEASIBLE)
        values = subproblem.stage.risk.value(np.where(usable, children.values, 0.0)[:, None], chances)
        return np.where(((chances > 0) & ~usable[:, None]).any(axis=2), -np.inf, values)

    def _separate(
        self, worker: Worker, children: Children, at: tuple[Integers, Integers]
    ) -> tuple[list[NewCuts], list[DeadEnd]]:
        """Cut off states from which an outcome has only fractional decisions.

        That works outside the convex hull of the feasible states, where every infeasible binary state is.
        """
        graph, copied = worker.graph, self._copied(worker.graph, False)
        priced, objective_scale = (
            copied.pose(children.trial.values[at[0]], at[1]),
            graph.scales[self.t].objective,
        )
        violations, normals = self._separating(worker, copied, priced, objective_scale)
        sizes = np.maximum(abs(normals * copied.units).max(axis=1, initial=0.0), objective_scale)
        status = np.full(children.status.shape, OPTIMAL)
        status[at] = np.where(
            violations > np.maximum(SEPARATED * sizes, 1e-3 * objective_scale), INFEASIBLE, OPTIMAL
        )
        values, slopes = np.zeros(children.values.shape), np.zeros(children.slopes.shape)
        values[at], slopes[at] = violations / sizes, normals / sizes[:, None]
        cuts = feasibility_cuts(graph, self.t, replace(children, status=status, values=values, slopes=slopes))
        ends = zip(priced.states, at[1].tolist(), (status[at] == INFEASIBLE).tolist(), strict=True)
        return [cuts], [DeadEnd(self.t, *end) for end in ends]

    def _separating(
        self, worker: Worker, copied: Copied, priced: Priced, objective_scale: float
    ) -> tuple[Floats, Floats]:
        """The values and slopes of planes that are not positive at any feasible state."""
        planes = relax(worker, self.t, copied, priced, np.zeros(priced.states.shape), 0.0)
        planes.values = np.clip(planes.values, 0.0, objective_scale)
        ceilings = np.full(len(planes.values), objective_scale)
        ascend(
            worker, self.t, copied, priced, planes, ceilings, SEPARATING_STEPS, 1e-3 * objective_scale, 0.0
        )
        if self.is_binary:
            _lift(planes, priced, copied.domain, ceilings)
        return planes.values, planes.slopes


def _lift(planes: Planes, priced: Priced, domain: Domain, ceilings: Floats) -> None:
    """Raise each plane to its ceiling at its own state, and at no other: those differ in a binary part.

    This is Laporte and Louveaux's cut, on top of a plane instead of a constant.
    """
    lacking = np.where(
        np.isfinite(planes.values), np.maximum(ceilings - np.nan_to_num(planes.values), 0.0), 0.0
    )
    planes.slopes += (
        lacking[:, None] * domain.binary * np.where(priced.states > domain.lower + 0.5, 1.0, -1.0)
    )
    planes.values += lacking
