"""From the outcomes of a stage, solved at trial states, to cuts for the nodes before it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.problem import INFEASIBLE, OPTIMAL, TOLERANCE, UNBOUNDED
from specc.sddp.kernel import Kernel
from specc.sddp.stages.floors import floors
from specc.sddp.states import States
from specc.sddp.workers.worker import Worker

ROUNDING = 4e-15
"""A cut is lowered by this share of the numbers that it was made from, so that rounding cannot lift it."""
MOST_FEASIBILITY_CUTS = 100
UNSOLVED = -1


@dataclass(frozen=True, eq=False)
class Children:
    """Tables of trial state × outcome. A value is a lower bound, or the least violation if INFEASIBLE."""

    trial: States
    status: Integers
    values: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class NewCuts:
    """Each has a node, the state at which it was made, and a row (a, g, level): `a θ + g · state ≥ level`."""

    at: States
    table: Floats


def solve_children(worker: Worker, t: int, trial: States, exact: bool = True) -> Children:
    wanted = worker.kernel.subproblems[t].needed(trial.nodes)
    status, values = np.full(wanted.shape, UNSOLVED), np.zeros(wanted.shape)
    slopes = np.zeros((*wanted.shape, trial.values.shape[1]))
    for at, solution in worker.batches(t, trial.values, wanted, partial(worker.solve_for_cuts, exact=exact)):
        status[at], values[at], slopes[at] = solution.status, solution.values, solution.slopes
    values[status == UNBOUNDED] = -np.inf
    return Children(trial, status, values, slopes)


def cuts_through(at: States, theta: float, values: Floats, slopes: Floats, sizes: Floats) -> NewCuts:
    """`theta · θ ≥ value + slopes · (s − state)`. `sizes` are those of the terms that made each value."""
    terms = slopes * at.values
    table = np.empty((len(at), slopes.shape[1] + 2))
    table[:, 0], table[:, 1:-1] = theta, -slopes
    table[:, -1] = values - terms.sum(axis=1) - ROUNDING * (sizes + abs(terms).sum(axis=1))
    return NewCuts(at, table)


def optimality_cuts(kernel: Kernel, t: int, children: Children) -> NewCuts:
    """The risk-weighted mean of the children's tangents, for each node that they suffice for."""
    subproblem, trial, values = kernel.subproblems[t], children.trial, children.values
    chances = subproblem.stage.outcomes.probabilities
    nodes = np.arange(len(chances))[None] if subproblem.shares_outcomes else trial.nodes[:, None]
    chances = chances[nodes]  # state × node × outcome
    infeasible = children.status == INFEASIBLE
    weights, constant = subproblem.stage.risk.support(values[:, None], chances)
    unknown = np.isinf(values)  # which does no harm to a cut that gives it no weight
    known = np.where(unknown, 0.0, values)
    mean = weights @ np.concatenate([np.stack([known, abs(known), unknown], axis=2), children.slopes], axis=2)
    usable = (mean[..., 2] == 0) & ((chances @ infeasible[..., None])[..., 0] == 0)
    mean[..., 0] += constant
    states, places = usable.nonzero()
    at = States(trial.values[states], places if subproblem.shares_outcomes else trial.nodes[states])
    mean = mean[usable]
    return cuts_through(at, 1.0, mean[:, 0], mean[:, 3:], mean[:, 1])


def feasibility_cuts(kernel: Kernel, t: int, children: Children) -> NewCuts:
    """An outcome's violation may not be positive, at any node that it can follow: Guigues' Theorem 2.10."""
    states, outcomes = (children.status == INFEASIBLE).nonzero()
    rows, nodes = kernel.subproblems[t].possible[:, outcomes].T.nonzero()
    pairs, money = (states[rows], outcomes[rows]), kernel.scales[t - 1].money
    at, violations = States(children.trial.values[pairs[0]], nodes), money * children.values[pairs]
    return cuts_through(at, 0.0, violations, money * children.slopes[pairs], violations)


def find_cuts(kernel: Kernel, t: int, children: Children) -> list[NewCuts]:
    clean = (children.status <= OPTIMAL).all()
    return [find(kernel, t, children) for find in (optimality_cuts, feasibility_cuts)[: 1 if clean else 2]]


def add_cuts(kernel: Kernel, t: int, found: list[NewCuts]) -> None:
    """Give the nodes of stage t those cuts that tell them something new."""
    at, table = States.joined(cuts.at for cuts in found), np.concatenate([cuts.table for cuts in found])
    for node in np.unique(at.nodes).tolist() if len(kernel.cuts[t]) > 1 else [0]:
        pool, own = kernel.cuts[t][node], at.nodes == node
        if len(rows := np.flatnonzero(own & (table[:, 0] > 0))):
            pool.extend(_higher(pool, table[rows], at.values[rows], kernel.scales[t].money).T)
        if len(rows := np.flatnonzero(own & (table[:, 0] == 0))):
            pool.extend(_deeper(pool, table[rows], at.values[rows]).T)


def add_floors(kernel: Kernel) -> None:
    for t, levels in floors(kernel.subproblems):
        for pool, level in zip(kernel.cuts[t], levels.tolist(), strict=True):
            if level > -np.inf and not len(pool):
                pool.extend(
                    np.array([[1.0, *[0.0] * (len(pool.table) - 2), level - ROUNDING * abs(level)]]).T
                )


def _higher(pool: Cuts, table: Floats, states: Floats, money: float) -> Floats:
    """The cuts that lie above the pool, and above those before them, at their own states."""
    values = table[:, -1] - (table[:, 1:-1] * states).sum(axis=1)
    values -= TOLERANCE * (abs(values) + money)
    new = np.flatnonzero(values > pool.heights(states))
    if len(new) > 1:
        beaten = table[new, -1] - states[new] @ table[new, 1:-1].T >= values[new, None]
        new = new[~np.tril(beaten, -1).any(axis=1)]
    return np.asarray(table[new])


def _deeper(pool: Cuts, table: Floats, states: Floats) -> Floats:
    """The feasibility cuts that the pool lacks, the most violated first. Of parallel ones, the deepest."""
    order = np.argsort(-table[:, -1], kind="stable")
    order = order[np.unique(table[order, :-1], axis=0, return_index=True)[1]]
    violations = table[order, -1] - (table[order, 1:-1] * states[order]).sum(axis=1)
    known = {cut.tobytes() for cut in pool.columns.T[pool.columns[0] == 0]}
    new = [row for row in order[np.argsort(-violations, kind="stable")] if table[row].tobytes() not in known]
    return table[new[:MOST_FEASIBILITY_CUTS]]
