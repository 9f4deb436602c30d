"""Upper bounds at one stage, given those of the next: along the rays, and at the chosen states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from specc.arrays import Flags, Floats
from specc.lp.problem import INFEASIBLE, OPTIMAL, TOLERANCE
from specc.stage import CALL, States, Team, Worker
from specc.study.certify.budget import afford
from specc.study.certify.enclosure import Box, power_of_two
from specc.study.certify.inner import Hull, InnerStage
from specc.study.certify.points import nodes_with_same_support, pulled

LONGEST_RAY = 2.0**20
MOST_PULLS, MOST_PULLED = 8, 64
SETUP = 3000.0
"""The effort of making an LP."""


@dataclass(frozen=True, eq=False)
class Priced:
    """`values` has a row per state and a column per node before the stage, and is infinite where unknown.

    `outcomes` is state × outcome, and counts only where there is a value.
    A `wall` is (node, slopes..., level): that node's states have a bound only if `slopes · state ≥ level`.
    `misses` are as in `Solution.misses`.
    """

    values: Floats
    outcomes: Floats
    walls: Floats
    misses: Floats


def price(team: Team, t: int, inner: InnerStage, states: States) -> Priced:
    """The measure of each state's outcomes."""
    subproblem, stage = inner.subproblem, inner.subproblem.stage
    risk = stage.risk if inner.origin is None else stage.risk.far_out
    possible, order = subproblem.possible[states.nodes], subproblem.order
    count, probed = possible[:, order].cumsum(axis=1), np.zeros_like(possible)
    probed[:, order] = possible[:, order] & ((count == 1) | (count == count[:, -1:]))

    def piece(worker: Worker, rows: slice) -> Priced:
        some, outcomes = states[rows], np.full(possible[rows].shape, np.inf)
        walls, misses = [np.zeros((0, stage.incoming + 2))], np.zeros((2, len(stage.equality)))

        def fill(wanted: Flags, primal: bool) -> None:
            solve = partial(inner.solve, worker, primal)
            for at, solution in worker.batches(t, some.values, wanted, solve, inner.effort):
                outcomes[at] = np.where(solution.status == OPTIMAL, solution.values, np.inf)
                if primal:
                    np.maximum(misses, solution.misses(), out=misses)
                if (failed := solution.status == INFEASIBLE).any() and inner.origin is None:
                    slopes, there = solution.slopes[failed], some[at[0][failed]]
                    levels = solution.values[failed] - (slopes * there.values).sum(axis=1)
                    walls.append(np.column_stack([there.nodes, -slopes, levels]))

        # The two most distant outcomes come first, and no more if one is infeasible: proving that is slow.
        fill(probed[rows], primal=True)
        alive = ~(np.isinf(outcomes) & probed[rows]).any(axis=1, keepdims=True)
        fill(possible[rows] & ~probed[rows] & alive, primal=False)
        unknown = np.isinf(outcomes)
        outcomes[unknown] = 0.0
        # A solver's value errs low, by up to its tolerance. Left so, a ray and its opposite could gain.
        outcomes += TOLERANCE * (abs(outcomes) + subproblem.lp.scales.objective)
        values = [
            np.where(unknown[:, chances > 0].any(axis=1), np.inf, risk.value(outcomes, chances))
            for chances in stage.outcomes.probabilities
        ]
        return Priced(np.column_stack(values), outcomes, np.vstack(walls), misses)

    effort = possible.sum() * inner.effort
    afford(team, effort)
    team.tally.effort += SETUP * stage.outcomes.nodes
    parts = team.share(piece, len(states), effort / max(1, len(states)), 16 * CALL * stage.outcomes.nodes)
    return _joined(parts)


def ray_hulls(team: Team, enclosures: Sequence[Box]) -> list[Hull]:
    """For the state that enters each stage, how fast the cost can rise up and down each axis."""
    hulls, curved = list[Hull](), False
    for t, stage in reversed(list(enumerate(team.graph.model.stages))):
        curved = curved or bool(stage.dynamics.atoms)
        hulls.append(ray_hull(team, t, enclosures[t], hulls[-1] if hulls else None, curved))
    return hulls[::-1]


def ray_hull(team: Team, t: int, box: Box, after: Hull | None, curved: bool) -> Hull:
    """A `curved` process is known to be convex only where it can go, so the history then has no rays."""
    graph, subproblem = team.graph, team.graph.subproblems[t]
    nodes, decisions = (
        np.unique(nodes_with_same_support(subproblem)),
        subproblem.stage.constraints.before.shape[1],
    )
    # A ray spans the box, so that following it does not multiply the LP's tolerance.
    lengths = np.clip(np.maximum(abs(box.low), abs(box.high)), box.units, LONGEST_RAY * box.units)
    axes = np.diag(power_of_two(lengths))[: decisions if curved else None]
    rays = np.repeat(np.vstack([axes, -axes]), len(nodes), axis=0)
    inner = InnerStage(graph, t, after, np.append(np.zeros(decisions), graph.histories[t]))
    rates = price(team, t, inner, States(rays, np.resize(nodes, len(rays)))).values
    return Hull(rays[:0], rates[:0], rays, rates, box.units)


def bound_at(team: Team, t: int, inner: InnerStage, states: States, box: Box) -> tuple[States, Priced]:
    """The states that have a bound, and their values. An infeasible one is pulled inside the walls."""
    kept, found = list[States](), list[Priced]()
    for _ in range(min(3 + len(box.units), MOST_PULLS)):
        priced = price(team, t, inner, states)
        bounded = np.isfinite(priced.values[np.arange(len(states)), states.nodes])
        kept.append(states[bounded])
        found.append(replace(priced, values=priced.values[bounded], outcomes=priced.outcomes[bounded]))
        if bounded.all() or not len(priced.walls) or not len(box.units):
            break
        failed = states[~bounded]
        states = pulled(team.graph, t, failed[:: 1 + len(failed) // MOST_PULLED], _joined(found).walls, box)
    return States.joined(kept), _joined(found)


def _joined(parts: Sequence[Priced]) -> Priced:
    *tables, misses = zip(*(vars(part).values() for part in parts), strict=True)
    values, outcomes, walls = map(np.vstack, tables)
    return Priced(values, outcomes, walls, np.max(misses, axis=0))
