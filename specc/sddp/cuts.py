"""From the outcomes of a stage, solved at trial states, to cuts for the nodes before it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.cuts import Cuts, planes
from specc.lp.problem import INFEASIBLE, OPTIMAL, TOLERANCE, UNBOUNDED
from specc.model.risk import RiskMeasure
from specc.stage import PolicyGraph, States, Worker
from specc.stage.floors import floors
from specc.stage.states import groups

ROUNDING = 4e-15
"""A cut is lowered by this share of the numbers that it was made from, so that rounding cannot lift it."""
MOST_FEASIBILITY_CUTS = 100
NEIGHBOURS = 256
"""Each trial state is near the last, so a new cut is compared with only so many of the others."""
UNSOLVED = -1


@dataclass(frozen=True, eq=False)
class Children:
    """Tables of trial state × outcome. A value is a lower bound, or the least violation if INFEASIBLE."""

    trial: States
    status: Integers
    values: Floats
    slopes: Floats
    all_optimal: bool

    @property
    def optimal_values(self) -> Floats:
        """NaN where an outcome is infeasible or was not solved, and −inf where it has no lower bound yet."""
        return np.where((self.status == INFEASIBLE) | (self.status == UNSOLVED), np.nan, self.values)


@dataclass(frozen=True, eq=False)
class NewCuts:
    """Each has a node, the state at which it was made, and a row (a, g, level): `a θ + g · state ≥ level`."""

    at: States
    table: Floats


def solve_children(worker: Worker, t: int, trial: States, exact: bool = True) -> Children:
    """Stage t at each trial state, under each outcome that can follow."""
    wanted = worker.graph.subproblems[t].needed(trial.nodes)
    status, values = np.where(wanted, OPTIMAL, UNSOLVED), np.zeros(wanted.shape)
    slopes, clean = np.zeros((*wanted.shape, trial.values.shape[1])), True
    for at, solution in worker.batches(t, trial.values, wanted, partial(worker.solve_for_cuts, exact=exact)):
        values[at], slopes[at] = solution.values, solution.slopes
        if not solution.answers.all_optimal:
            status[at], clean = solution.status, False
            values[status == UNBOUNDED] = -np.inf
    return Children(trial, status, values, slopes, clean)


def cuts_through(at: States, theta: float, values: Floats, slopes: Floats, sizes: Floats) -> NewCuts:
    """`theta · θ ≥ value + slopes · (s − state)`. `sizes` are those of the terms that made each value."""
    terms = slopes * at.values
    table = np.empty((len(at), slopes.shape[1] + 2))
    table[:, 0], table[:, 1:-1] = theta, -slopes
    table[:, -1] = values - ROUNDING * sizes - (terms + ROUNDING * abs(terms)).sum(axis=1)
    return NewCuts(at, table)


def optimality_cuts(
    graph: PolicyGraph, t: int, children: Children, risk: RiskMeasure | None = None
) -> NewCuts:
    """The mean of the children's tangents, for each node that they suffice for: Shapiro (3.9) and (3.10).

    Under nested risk the weights are the measure's worst case at these values: Liu and Shapiro (2.14).
    """
    subproblem, trial, values = graph.subproblems[t], children.trial, children.values[..., None]
    chances = subproblem.stage.outcomes.probabilities
    if subproblem.shares_outcomes:  # state × node × outcome
        chances, nodes = chances[None], np.arange(len(trial) * len(chances)) % len(chances)
    else:
        chances, nodes = chances[trial.nodes, None], trial.nodes
    at = States(trial.values.repeat(chances.shape[1], axis=0), nodes)
    weights, constant = (risk or subproblem.stage.risk).support(children.values[:, None], chances)
    usable: np.ndarray | slice = slice(None)
    if not children.all_optimal:
        # An outcome that has no lower bound does no harm to a cut that gives it no weight.
        unknown, infeasible = np.isinf(values), children.status[..., None] == INFEASIBLE
        usable, values = (
            (weights @ unknown + chances @ infeasible == 0).ravel(),
            np.where(unknown, 0.0, values),
        )
    means = weights @ np.concatenate([values, abs(values), children.slopes], axis=2)
    means[..., 0] += constant
    means = means.reshape(len(at), -1)[usable]
    return cuts_through(at[usable], 1.0, means[:, 0], means[:, 2:], means[:, 1])


def feasibility_cuts(graph: PolicyGraph, t: int, children: Children) -> NewCuts:
    """An outcome's violation may not be positive, at any node that it can follow: Guigues' Theorem 2.10."""
    states, outcomes = (children.status == INFEASIBLE).nonzero()
    rows, nodes = graph.subproblems[t].possible[:, outcomes].T.nonzero()
    pairs, objective_scale = (states[rows], outcomes[rows]), graph.scales[t - 1].objective
    at, violations = States(children.trial.values[pairs[0]], nodes), objective_scale * children.values[pairs]
    return cuts_through(at, 0.0, violations, objective_scale * children.slopes[pairs], violations)


def benders_cuts(graph: PolicyGraph, t: int, children: Children) -> list[NewCuts]:
    kinds = [optimality_cuts] if children.all_optimal else [optimality_cuts, feasibility_cuts]
    return [find(graph, t, children) for find in kinds]


def add_cuts(graph: PolicyGraph, t: int, found: list[NewCuts]) -> None:
    """Give the nodes of stage t those cuts that tell them something new."""
    for theta, select in ((1.0, _higher), (0.0, _deeper)):
        if parts := [cuts for cuts in found if len(cuts.table) and cuts.table[0, 0] == theta]:
            at, table = (
                States.joined(cuts.at for cuts in parts),
                np.concatenate([cuts.table for cuts in parts]),
            )
            for node, rows in groups(at.nodes):
                new = select(graph.cuts[t][node], table[rows], at.values[rows], graph.scales[t].objective)
                graph.add_cuts(t, node, new)


def add_floors(graph: PolicyGraph) -> None:
    """Give each node that has no cut the least that the later stages can cost, if that is finite."""
    for t, levels in floors(graph.subproblems):
        for pool, level in zip(graph.cuts[t], levels.tolist(), strict=True):
            if level > -np.inf and not len(pool):
                pool.extend(
                    np.array([[1.0, *[0.0] * (len(pool.table) - 2), level - ROUNDING * abs(level)]]).T
                )


def _higher(pool: Cuts, table: Floats, states: Floats, objective_scale: float) -> Floats:
    """The cuts that lie above the pool, and above those before them, at their own states."""
    values = table[:, -1] - (table[:, 1:-1] * states).sum(axis=1)
    values -= TOLERANCE * (abs(values) + objective_scale)
    new = values > pool.heights(states)
    if np.count_nonzero(new) < 2:
        return np.asarray(table[new])
    table, states, values = table.compress(new, 0), states.compress(new, 0), values[new]
    first = np.ones(len(table), bool)
    for start in range(0, len(table) - 1, NEIGHBOURS):
        near = slice(start, start + NEIGHBOURS)
        beaten = values[near, None] <= planes(table[near].T, states[near]).T
        beaten.flat[:: len(beaten) + 1] = True
        first[near] = beaten.argmax(axis=1) == np.arange(len(beaten))
    return np.asarray(table[first])


def _deeper(pool: Cuts, table: Floats, states: Floats, _: float) -> Floats:
    """The feasibility cuts that the pool lacks, the most violated first. Of parallel ones, the deepest."""
    order = np.argsort(-table[:, -1], kind="stable")
    order = order[np.unique(table[order, :-1], axis=0, return_index=True)[1]]
    violations = table[order, -1] - (table[order, 1:-1] * states[order]).sum(axis=1)
    known = {cut.tobytes() for cut in pool.columns.T[pool.columns[0] == 0]}
    new = [row for row in order[np.argsort(-violations, kind="stable")] if table[row].tobytes() not in known]
    return table[new[:MOST_FEASIBILITY_CUTS]]
