"""The schedule: how many iterations come at once, and at which trial states.

A cut is worth most where it is far from the others. So a round begins with one sweep: a backward pass at the
centres of a cloud of visited states. The policy is then drawn to the places where the cuts stayed low.
Ordinary iterations follow it there, and only after them is it tested.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from specc.methods.centres import centres, curvature_scale, roughness, tree_order
from specc.sddp import Method, Trained, forward_pass
from specc.stage import PolicyGraph, States, Team, Visits, Worker, cut_effort

CLOUD = 4
"""Visited states for each centre."""
SWEPT, MOST_STEERED = 0.8, 4
"""The sweep's share of a round. Each decision in the state is a way for the policy to leave the cloud, so
with more than `MOST_STEERED` of them the share falls in proportion."""
PASSES, BUNDLE = 64, 4
"""An ordinary pass adds one part in `PASSES` to the cuts, and has at least `BUNDLE` paths."""
LEAST_GROWTH = 0.25
"""A round adds at least this share to the iterations, and at most doubles them."""
FIRST_ROUND, LARGEST_ROUND = 8, 8192
MOST_UNSORTED = 8
"""Sorting this many states or fewer costs more than it saves."""
WIDEST = 1000.0
"""In a column's units. Bounds that are further apart stand for none."""


@dataclass(frozen=True)
class Batch:
    """Some iterations at once: at `visited` states, at their `centres`, or `spread` within the bounds."""

    iterations: int
    states: Literal["visited", "centres", "spread"] = "visited"
    exact: bool = False

    @property
    def paths(self) -> int:
        return self.iterations * (CLOUD if self.states == "centres" else 1)


@dataclass(frozen=True)
class Schedule:
    """`next_round` is told how many iterations the limits leave. The policy is tested after each round.

    `trial_states` gives a batch's, in the order of their backward passes.
    """

    next_round: Callable[[float], Iterable[Batch]]
    trial_states: Callable[[Batch], list[Visits]]


def single_paths(method: Method, paths: int, exact: bool) -> Schedule:
    """The papers' schedule: a round is one iteration, at the states of `paths` paths."""
    return Schedule(lambda room: [Batch(1, exact=exact)], partial(_trial_states, method, paths))


def rounds(method: Method, trained: Trained, paths: int, growth: Callable[[], float]) -> Schedule:
    """The run seems to need `growth()` times its iterations so far."""
    return Schedule(
        lambda room: _next_round(method.graph, len(trained.history), room, growth()),
        partial(_trial_states, method, paths),
    )


def _trial_states(method: Method, paths: int, batch: Batch) -> list[Visits]:
    visits = forward_pass(method, batch.paths * paths)
    return [choose_states(method.team, visits, batch.states, batch.iterations * paths)]


def free_paths(graph: PolicyGraph) -> int:
    """Where the LPs are quicker than the Python around them, this many paths cost little more than one."""
    each, overhead = map(sum, zip(*(cut_effort(graph, t) for t in range(len(graph.cuts))), strict=True))
    return max(1, int(overhead / each))


def _next_round(graph: PolicyGraph, done: int, room: float, growth: float) -> Iterator[Batch]:
    steered = max(len(stage.state_columns) for stage in graph.model.stages)
    # Trial states can fill the bounds only if there are more of them than decisions in the state.
    if not done and room >= 4 and (count := max(FIRST_ROUND, free_paths(graph))) > steered:
        yield Batch(int(min(count, room / 2)), "spread")
        return
    size = int(np.clip(done * np.clip(growth - 1, LEAST_GROWTH, 1), FIRST_ROUND, LARGEST_ROUND))
    # Most of a run's gain comes in its last round, so that is never a small one.
    size = max(1, int(room)) if room < 2 * size else size
    if swept := int(size * SWEPT / max(1, steered / MOST_STEERED)) * (size >= 4):
        yield Batch(swept, "centres")
    passes = -(-(size - swept) // max((done + swept) // PASSES, min(done, max(free_paths(graph), BUNDLE)), 1))
    for number in range(passes):
        yield Batch((size - swept + number) // passes, exact=number == passes - 1)


def choose_states(team: Team, visits: Visits, kind: str, count: int) -> Visits:
    """About `count` distinct states for each stage, each near the last."""
    stages, graph = list(visits), team.graph

    def choose(t: int) -> States:
        cloud = _spread(graph, t, visits[t]) if kind == "spread" else visits[t]
        # Where one state's solves cut every node, its own node does not matter.
        shared = graph.subproblems[t].shares_outcomes
        distinct = States(cloud.values, cloud.nodes * (not shared)).distinct()[0]
        clustered = kind == "centres" and len(distinct) > count
        if (
            len(distinct) <= MOST_UNSORTED or cloud.values.shape[1] == 1
        ) and not clustered:  # `distinct` sorts
            return distinct
        recent = cloud.values, graph.cuts[t - 1][cloud.nodes[0]], 2 * count + MOST_UNSORTED
        scale = curvature_scale(*recent)
        if clustered:
            return centres(cloud, count, scale, not shared, roughness(*recent))
        return distinct[tree_order(distinct.values * scale, 2)]

    def piece(_: Worker, rows: slice) -> list[States]:
        return [choose(t) for t in stages[rows]]

    chosen = team.share(piece, len(stages), 3.0 * max(map(len, visits.values()), default=0), 1000.0)
    return dict(zip(stages, (states for part in chosen for states in part), strict=True))


def _spread(graph: PolicyGraph, t: int, visited: States) -> States:
    """Before any cut, paths tell nothing of where a good policy goes. A Latin hypercube fills the bounds."""
    lp, count = graph.subproblems[t - 1].lp, len(visited)
    columns = lp.cut_columns[1:]
    lower, upper = lp.lower[columns], lp.upper[columns]
    bounded = (upper <= lower + WIDEST * lp.scales.columns[columns]) & np.isfinite(lower)
    values, steps = visited.values.copy(), np.arange(count)[:, None] + 1
    places = (steps * np.sqrt(2 + np.arange(len(columns))[bounded] + 0.1) % 1).argsort(axis=0)
    shares = (places + 0.5) / count
    # A cost-to-go bends most where a store is nearly empty or full. Several stores would crowd the corners.
    if np.count_nonzero(bounded) == 1:
        shares = np.sin(np.pi / 2 * shares) ** 2
    values[:, : len(columns)][:, bounded] = lower[bounded] + (upper[bounded] - lower[bounded]) * shares
    return States(values, visited.nodes)
