"""Choosing the trial states.

A cut is worth most where it is far from the others and the next stage is already good. So each round ends
with one backward pass at the centres of a large cloud of visited states.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from specc.sddp.centres import centres, curvature_scale, tree_order
from specc.sddp.kernel import Kernel
from specc.sddp.states import States, Visits
from specc.sddp.workers.effort import cut_effort
from specc.sddp.workers.team import Team
from specc.sddp.workers.worker import Worker

CLOUD = 4
"""Visited states for each centre."""
PASSES = 4
"""The ordinary iterations of a round come in about so many passes, each on a bundle of paths."""
SWEEP = 0.5
GROWTH = 1
FIRST_ROUND, LARGEST_ROUND = 8, 8192


@dataclass(frozen=True)
class Pass:
    """So many iterations at once: at every visited state, or at the centres of a cloud."""

    iterations: int
    at_centres: bool = False

    @property
    def paths(self) -> int:
        return self.iterations * (CLOUD if self.at_centres else 1)


def next_round(kernel: Kernel, done: int, room: float, growth: float) -> Iterator[Pass]:
    """Up to as many iterations again as are `done`, within the `room` that the limits leave.

    `growth` is how many times its iterations the run seems to need in all.
    """
    size = min(max(FIRST_ROUND, done * np.clip(growth - 1, 0.3, GROWTH)), LARGEST_ROUND)
    size = int(room if room < 1.5 * size else size)
    each, overhead = map(sum, zip(*(cut_effort(kernel, t) for t in range(len(kernel.cuts))), strict=True))
    swept = int(SWEEP * size) if size >= 4 else 0
    left = max(1, size - swept)
    # Where the LPs are quicker than the Python around them, more paths at once cost nothing.
    bundle = max(1, -(-left // PASSES), int(min(done, 2 * overhead / each)))
    for start in range(0, left, bundle):
        yield Pass(min(bundle, left - start))
    if swept:
        yield Pass(swept, at_centres=True)


def trial_states(team: Team, visits: Visits, count: int | None) -> Visits:
    """The distinct visited states or `count` centres of them, each near the last."""
    stages, kernel = list(visits), team.kernel

    def choose(t: int) -> States:
        cloud, shared = visits[t], kernel.subproblems[t].shares_outcomes
        if len(cloud) == 1:
            return cloud
        # Where one state's solves cut every node, its own node does not matter.
        distinct = States(cloud.values, cloud.nodes * (not shared)).distinct()[0]
        if len(distinct) <= 2:
            return distinct
        scale = curvature_scale(
            cloud.values, kernel.cuts[t - 1][cloud.nodes[0]], 2 * (count or len(cloud)) + 16
        )
        if count and len(distinct) > count:
            return centres(cloud, count, scale, not shared)
        return distinct[tree_order(distinct.values * scale, 2)]

    def piece(_: Worker, rows: slice) -> list[States]:
        return [choose(t) for t in stages[rows]]

    size = max(map(len, visits.values()), default=0)
    chosen = team.share(piece, len(stages), 3.0 * size, 1000.0)
    return dict(zip(stages, (states for part in chosen for states in part), strict=True))
