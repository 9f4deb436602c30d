"""The backward pass of upper bounds: first along the rays, and then at the chosen states."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats
from specc.lp.cuts import Cuts
from specc.lp.problem import OPTIMAL, Scales, StageLP
from specc.sddp.kernel import Solvers
from specc.sddp.states import States
from specc.study.certify.enclosure import Box, power_of_two
from specc.study.certify.inner import Hull, InnerStage
from specc.study.certify.pricing import Pricer

MOST_PULLED, MOST_WALLS = 64, 200
LONGEST_RAY = 2.0**20
STIFFNESS = 1000.0
"""How much dearer it is to move the history than a decision, which can be chosen to suit."""


def ray_hulls(pricer: Pricer, enclosures: Sequence[Box]) -> list[Hull]:
    """For the state that enters each stage, how fast the cost can rise up and down each axis."""
    kernel, hulls, curved = pricer.kernel, list[Hull](), False
    for t in reversed(range(len(kernel.subproblems))):
        stage, kin = kernel.model.stages[t], np.unique(pricer.kin[t])
        decisions = stage.constraints.before.shape[1]
        # A convex process is known to be convex only where it can go.
        curved = curved or bool(stage.dynamics.atoms)
        # A ray spans the box, so that following it does not multiply the LP's tolerance.
        box = enclosures[t]
        lengths = np.clip(np.maximum(abs(box.low), abs(box.high)), box.units, LONGEST_RAY * box.units)
        axes = np.diag(power_of_two(lengths))[: decisions if curved else None]
        rays = np.repeat(np.vstack([axes, -axes]), len(kin), axis=0)
        inner = InnerStage(kernel.subproblems[t], hulls[-1] if hulls else None, kernel.compiled, True)
        origin = np.append(np.zeros(decisions), kernel.histories[t])
        rates = pricer.values(t, pricer.price_warily(t, inner, rays, np.resize(kin, len(rays)), origin))
        hulls.append(Hull(rays[:0], rates[:0], rays, rates, box.units))
    return hulls[::-1]


def directions(hull: Hull, node: int) -> tuple[Flags, Flags]:
    """The components along which the bound extends upward, and downward."""
    rays = hull.rays[np.isfinite(hull.rates[:, node])]
    return np.asarray((rays > 0).any(axis=0)), np.asarray((rays < 0).any(axis=0))


def bound_at(pricer: Pricer, t: int, inner: InnerStage, visits: States, box: Box) -> tuple[States, Floats]:
    """The states that have a bound, and their values. An infeasible one is pulled inside the walls."""
    kept, values, walls = [], [], np.zeros((0, visits.values.shape[1] + 2))
    for _ in range(min(3 + visits.values.shape[1], 8)):
        priced = pricer.price_warily(t, inner, visits.values, visits.nodes, np.zeros(0))
        found = pricer.values(t, priced)
        bounded = np.isfinite(found[np.arange(len(found)), visits.nodes])
        kept.append(visits[bounded])
        values.append(found[bounded])
        failed = np.flatnonzero(~bounded)
        if not len(failed) or not len(priced.walls) or not visits.values.shape[1]:
            break
        walls = np.vstack([walls, priced.walls])
        visits = _pulled(pricer, t, visits[failed[:: 1 + len(failed) // MOST_PULLED]], walls, box)
    every = States.joined(kept)
    return every, np.vstack(values)


def _pulled(pricer: Pricer, t: int, visits: States, walls: Floats, box: Box) -> States:
    """The nearest states in the box that are inside the walls."""
    units, size = box.units, visits.values.shape[1]
    decisions = pricer.kernel.model.stages[t].constraints.before.shape[1]
    cost = np.where(np.arange(size) < decisions, 1.0, STIFFNESS) / units
    moved = visits[:0]
    for node in np.unique(visits.nodes).tolist():
        own = walls[walls[:, 0] == node, 1:]
        own = own[np.argsort(-own[:, -1], kind="stable")]
        own = own[np.sort(np.unique(own[:, :-1], axis=0, return_index=True)[1])][:MOST_WALLS]
        eye, targets = np.eye(size), visits.values[visits.nodes == node]
        lp = StageLP(
            matrix=csr_array(np.block([[eye, eye, -eye], [own[:, :-1], np.zeros((len(own), 2 * size))]])),
            equality=np.arange(size + len(own)) < size,
            cost=np.concatenate([np.zeros(size), cost, cost]),
            lower=np.append(box.low, np.zeros(2 * size)),
            upper=np.append(box.high, np.full(2 * size, np.inf)),
            scales=Scales(np.tile(units, 3), np.append(units, np.ones(len(own))), 1.0),
            cut_columns=np.zeros(0, np.int64),
        )
        inputs = np.hstack([targets, np.tile(own[:, -1], (len(targets), 1))])
        answers = Solvers(lp, pricer.kernel.compiled).new(Cuts(1)).solve(inputs)
        pricer.effort += 3000 + 300 * len(targets)
        states = answers.x[answers.status == OPTIMAL, :size]
        moved = States.joined([moved, States(states, np.full(len(states), node))])
    return moved.distinct()[0]
