"""Choosing the states at which the cost-to-go is bounded. A poor choice loosens the bound, and no more.

A mixture errs by the curvature times the distance squared, as a cut does. So the best states are those of
training: the centres of a cloud of visited states. Corners enclose the rest of what can be reached.
"""

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.problem import OPTIMAL, Scales, StageLP
from specc.methods.centres import centres, curvature_scale, tree_order
from specc.sddp import Sampler, by_weights, walk
from specc.stage import CALL, PolicyGraph, Solvers, States, Subproblem, Team, Worker, merged, solve_effort
from specc.study.certify.enclosure import Box, corners
from specc.study.certify.inner import Hull

CLOUD = 8
"""Visited states for each centre."""
MOST_LAPS = 32
EVEN = 0.05
"""The share of the draws that ignore the probabilities: a rare outcome may lead to most of the gap."""
TO_FACE, HISTORY_TO_FACE = 0.15, 0.5
"""The chance that a component of a centre's copy is moved to a face of the box."""
GRAIN = 2.0**-24
"""In a component's units: numbers that are closer differ by rounding."""
MOST_WALLS = 200
STIFFNESS = 1000.0
"""How much dearer it is to move the history than a decision, which can be chosen to suit."""


def nodes_with_same_support(subproblem: Subproblem) -> Integers:
    """For each node before, the first with the same possible outcomes: one state's solves serve both."""
    _, firsts, groups = np.unique(subproblem.possible, axis=0, return_index=True, return_inverse=True)
    return np.asarray(firsts[groups.ravel()])


def clouds(team: Team, sampler: Sampler, count: int, second: States | None) -> list[States]:
    """Enough of the policy's states for `count` centres at each stage. Nodes of one support count as one.

    Paths start from the states that enter the `second` stage, if those are given.
    """
    subproblems, model = team.graph.subproblems, team.graph.model
    laps = min(round(2 * model.visits(model.restart)), MOST_LAPS) if model.repeat else 1
    starts = second or States.at_root()
    starts = starts[np.arange(-(-CLOUD * count // laps)) % len(starts)]
    stages = [*range(second is not None, len(subproblems) - (not model.repeat))]
    stages += [*range(model.restart, len(subproblems))] * (laps - 1)

    def piece(worker: Worker, rows: slice) -> dict[int, States]:
        random = np.random.default_rng([count, rows.start])
        both = zip(sampler(random), (s.possible for s in subproblems), strict=True)
        weights = [(1 - EVEN) * _shares(own) + EVEN * _shares(even) for own, even in both]
        steps = walk(worker, stages, starts[rows], by_weights(random, weights, Worker.decide_relaxed))
        return merged({model.after(step.t) or 0: step.leaving[step.going]} for step in steps)

    each = solve_effort(team.graph, len(subproblems) // 2, True)
    visits, found = merged(team.share(piece, len(starts), each, CALL)), [States.at_root()]
    visits |= {1: second} if second else {}
    for t, subproblem in enumerate(subproblems[1:], 1):
        cloud = visits.get(t, States(np.zeros((0, subproblem.stage.incoming)), np.zeros(0, np.int64)))
        found.append(States(cloud.values, nodes_with_same_support(subproblem)[cloud.nodes]))
    return found


def anchors(subproblem: Subproblem, box: Box, hull: Hull, cloud: States) -> States:
    """The states that, with the rays, enclose the box at every node."""
    middle, found = np.median(cloud.values, axis=0) if len(cloud) else box.low, []
    for node in np.unique(nodes_with_same_support(subproblem)).tolist():
        points = corners(box, middle, *hull.directions(node))
        found.append(States(points, np.full(len(points), node)))
    return States.joined(found)


def chosen(graph: PolicyGraph, t: int, cloud: States, enclosing: States, units: Floats, count: int) -> States:
    """About `count` states that stand for the cloud, and the `enclosing` ones; each near the last."""
    if not len(cloud):
        return enclosing
    scale = curvature_scale(cloud.values, graph.cuts[t - 1][cloud.nodes[0]], 2 * count)
    inside, random = _merged(cloud, units), np.random.default_rng([t, count])
    if len(inside) > count:
        inside = centres(cloud, count, scale, bool(cloud.nodes.any()))
    parts, decisions = [enclosing, inside], graph.model.stages[t].constraints.before.shape[1]
    if decisions < len(scale):
        # No decision can steer the history between the centres. With copies of them on the faces, a state
        # that is extreme in one component is reached without mixing in one that is so in all.
        ends = enclosing.values[random.integers(len(enclosing), size=len(inside))]
        chances = np.where(np.arange(len(scale)) < decisions, TO_FACE, HISTORY_TO_FACE)
        parts.append(States(np.where(random.random(ends.shape) < chances, ends, inside.values), inside.nodes))
    every = _merged(States.joined(parts), units)
    return every[tree_order(every.values * scale, 2)]


def pulled(graph: PolicyGraph, t: int, states: States, walls: Floats, box: Box) -> States:
    """The nearest states in the box that are inside the walls."""
    units, size = box.units, len(box.units)
    decisions = graph.model.stages[t].constraints.before.shape[1]
    cost, moved = np.where(np.arange(size) < decisions, 1.0, STIFFNESS) / units, []
    for node in np.unique(states.nodes).tolist():
        own = walls[walls[:, 0] == node, 1:]
        own = own[np.argsort(-own[:, -1], kind="stable")]
        own = own[np.sort(np.unique(own[:, :-1], axis=0, return_index=True)[1])][:MOST_WALLS]
        eye, targets = np.eye(size), states.values[states.nodes == node]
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
        answers = Solvers(lp, graph.compiled).new(Cuts(1)).solve(inputs)
        nearest = answers.x[answers.status == OPTIMAL, :size]
        moved.append(States(nearest, np.full(len(nearest), node)))
    return States.joined(moved).distinct()[0]


def _merged(states: States, units: Floats) -> States:
    """Without differences that are mere rounding, which would give the LPs tiny pivots. The first stands."""
    keys = np.round(states.values / (GRAIN * units))
    values = np.where(keys == 0, 0.0, states.values)
    for column, key in zip(values.T, keys.T, strict=True):
        _, firsts, groups = np.unique(key, return_index=True, return_inverse=True)
        column[:] = column[firsts[groups]]
    return States(values, states.nodes).distinct()[0]


def _shares(weights: np.ndarray) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
