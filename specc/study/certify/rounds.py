"""Rounds of bounding the cost-to-go at ever more states, last stage first."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.model.telling import listed
from specc.sddp.gaps.branching import branch
from specc.sddp.gaps.exact import broken_constraints
from specc.sddp.passes import Passes
from specc.sddp.states import States
from specc.sddp.workers.team import Team
from specc.study.certify.backward import bound_at, ray_hulls
from specc.study.certify.budget import NoBound, Unsound, left
from specc.study.certify.enclosure import MOST_SIDES, Box, boxes, two_sided
from specc.study.certify.inner import Hull, InnerStage
from specc.study.certify.points import anchors, chosen, clouds, kin

FIRST_STATES, MOST_STATES = 12, 20_000
REFINED = 32
HOPELESS = 300
"""If so many states a stage give no bound, more are not tried."""
LEAST_GROWTH, GROWTH, LAST_GROWTH = 1.2, 3, 8
"""Of the states from round to round. No round builds on another, so the last should get most of the work."""
SPARE = 0.1
"""The share of what is left that is never planned for."""


def upper_bounds(passes: Passes) -> Iterator[tuple[float, int, int]]:
    """Each round's bound if finite, the states that it asked for, and the most that a stage had.

    It adds cuts, and ends by raising `NoBound` or `OutOfTime`.
    """
    team, kernel, count, is_bounded = passes.team, passes.kernel, FIRST_STATES, False
    if kernel.model.repeat:
        raise NoBound("a horizon that repeats has no last stage to start from")
    visited = clouds(team, passes.sampler, count)
    _check_rounding(
        team,
        [
            branch(team.shared, t, cloud[:FIRST_STATES], checked=True).misses
            for t, cloud in enumerate(visited)
        ],
    )
    enclosures = boxes(kernel, [cloud.values for cloud in visited])
    rays = ray_hulls(team, enclosures)
    enclosing = [anchors(*parts) for parts in zip(kernel.subproblems, enclosures, rays, visited, strict=True)]
    last = _Pace(len(rays))
    while True:
        pace, hull, misses, most = _Pace(len(rays)), None, [], 0
        for t in reversed(range(len(rays))):
            # A round that is cut short proves nothing, so each stage takes what still lets it finish.
            pace.left[t] = left(team)
            pace.counts[t] = size = int(np.clip(last.affordable(t, pace.left[t]), 1, count))
            states = chosen(kernel, t, visited[t], enclosing[t], enclosures[t].units, size)
            inner = InnerStage(kernel, t, hull)
            states, priced = bound_at(team, t, inner, states, enclosures[t])
            hull, most = replace(rays[t], points=states.values, values=priced.values), max(most, len(states))
            misses.append(priced.misses)
        pace.end, last = left(team), pace
        _check_rounding(team, misses[::-1])
        if len(states):
            is_bounded = True
            yield float(priced.values.min()), count, most

        room = last.affordable(len(rays) - 1, last.end)
        if room < LEAST_GROWTH * last.counts.mean() or count >= (MOST_STATES if is_bounded else HOPELESS):
            raise NoBound(_obstacle(team, enclosures, rays))
        count = int(min(GROWTH * count if room > LAST_GROWTH * count else 1.5 * room, MOST_STATES))
        # Where the cuts are too low, they draw the policy to states that the best one avoids.
        passes.refine(
            {t: cloud[:REFINED].distinct()[0] for t, cloud in enumerate(visited) if t and len(cloud)}
        )
        visited = [
            States.joined(both) for both in zip(clouds(team, passes.sampler, count), visited, strict=True)
        ]


class _Pace:
    """Of one round: each stage's states, and what was `left` to spend before each stage and at the `end`."""

    def __init__(self, stages: int) -> None:
        self.counts, self.left, self.end = np.zeros(stages), np.zeros(stages), 0.0

    def affordable(self, t: int, left: float) -> float:
        """The states a stage that `left` pays for, from t back. The work grows at most as their square."""
        if (spent := self.left[t] - self.end) <= 0:
            return np.inf
        return float(self.counts[: t + 1].mean() * np.sqrt((1 - SPARE) * max(left, 0.0) / spent))


def _check_rounding(team: Team, misses: Sequence[Floats]) -> None:
    if broken := broken_constraints(team.kernel.subproblems, misses):
        raise Unsound(f"rounding breaks {listed(broken)}; look for huge bounds or coefficients near it")


def _obstacle(team: Team, enclosures: Sequence[Box], hulls: Sequence[Hull]) -> str:
    """The likeliest reason why no bound was finite."""
    reason = "no mixture of the chosen states is feasible under every outcome"
    for t, (box, hull) in enumerate(zip(enclosures, hulls, strict=True)):
        for node in np.unique(kin(team.kernel.subproblems[t])).tolist():
            sides = two_sided(box, *hull.directions(node))
            if sides.sum() > MOST_SIDES:
                return f"the state is too large: it takes 2^{sides.sum()} corners to enclose it at stage {t}"
            if (sides & box.guessed).any():
                name = team.kernel.model.stages[t - 1].state[int(np.argmax(sides & box.guessed))]
                reason = f"the state {name} is unbounded at stage {t}; give it finite bounds"
    return reason
