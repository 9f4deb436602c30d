"""Choosing the trial states.

A cut is worth most where it is far from the others and the next stage is already good. So each round ends
with one backward pass at the centres of a large cloud of visited states.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from specc.methods.centres import centres, curvature_scale, roughness, tree_order
from specc.sddp import Method, Trained, forward_pass
from specc.stage import PolicyGraph, States, Team, Visits, Worker, cut_effort

CLOUD = 6
"""Visited states for each centre."""
PASSES = 32
"""The ordinary iterations of a round come in up to so many passes, each on a bundle of paths."""
BUNDLE = 4
"""The least paths of a pass whose overhead is more than its LPs. They gain nearly as much as one by one."""
SETTLING, LEAST_ORDINARY = 100, 0.2
"""A policy takes some ordinary iterations to settle where it goes. So they are half of a round up to so many,
and this share of a large one."""
LAST_GROWTH, LEAST_GROWTH = 4.0, 1.3
"""A round's centres lift the cuts so far that older ones hardly count. So the last round is the largest."""
CAUTION = 0.75
"""A run aims at this power of the growth that it seems to need: a large round gains more than the trend."""
FIRST_ROUND, LARGEST_ROUND = 8, 8192
FEW = 8
"""So many states are solved in any order."""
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


def _next_round(graph: PolicyGraph, done: int, room: float, growth: float) -> Iterator[Batch]:
    """`room` is the iterations that the limits leave. The run seems to need `growth` times those `done`."""
    each, overhead = map(sum, zip(*(cut_effort(graph, t) for t in range(len(graph.cuts))), strict=True))
    # Where the LPs are quicker than the Python around them, so many paths cost little more than one.
    free = max(1, int(overhead / each))
    if not done and room >= 4:
        yield Batch(int(min(max(FIRST_ROUND, free), room / 2)), "spread")
        return
    size = _round_size(done, room, growth)
    swept = int(min(max(size / 2, size - SETTLING), (1 - LEAST_ORDINARY) * size)) if size >= 4 else 0
    left = max(1, size - swept)
    bundle = max(-(-left // PASSES), min(done, max(free, BUNDLE) if overhead >= each else 1))
    for start in range(0, left, bundle):
        yield Batch(min(bundle, left - start))
    if swept:
        yield Batch(swept, "centres")


def _round_size(done: int, room: float, growth: float) -> int:
    """Rounds double the iterations, up to one that reaches the goal by up to LAST_GROWTH."""
    factor = min(max(growth**CAUTION, LEAST_GROWTH), 1 + room / max(done, 1))
    last = np.clip(done * factor / (4 * SETTLING), 2, LAST_GROWTH) if done else 2
    if factor > last * LEAST_GROWTH:
        before_last = np.log2(min(factor, 1e9) / last)
        factor = 2 ** (before_last / max(1, round(before_last)))
    size = np.clip(done * (factor - 1), FIRST_ROUND, LARGEST_ROUND)
    return int(room if room < LEAST_GROWTH * size + 1 else size)


def choose_states(team: Team, visits: Visits, kind: str, count: int) -> Visits:
    """About `count` distinct states for each stage, each near the last."""
    stages, graph = list(visits), team.graph

    def choose(t: int) -> States:
        cloud = _spread(graph, t, visits[t]) if kind == "spread" else visits[t]
        # Where one state's solves cut every node, its own node does not matter.
        shared = graph.subproblems[t].shares_outcomes
        distinct = States(cloud.values, cloud.nodes * (not shared)).distinct()[0]
        clustered = kind == "centres" and len(distinct) > count
        if (len(distinct) <= FEW or cloud.values.shape[1] == 1) and not clustered:  # `distinct` sorts
            return distinct
        recent = cloud.values, graph.cuts[t - 1][cloud.nodes[0]], 2 * count + FEW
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
