"""Rounds of bounding the cost-to-go at ever more states, last stage first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from specc.arrays import Floats
from specc.evaluation import broken_constraints, rounding_breaks
from specc.sddp import Method, Sampler, backward_pass
from specc.stage import States, Subproblem, Team, branch
from specc.study.certify.backward import Priced, bound_at, price, ray_hulls
from specc.study.certify.budget import NoBound, Unsound, left
from specc.study.certify.enclosure import MOST_SIDES, Box, boxes, two_sided
from specc.study.certify.inner import Hull, InnerStage
from specc.study.certify.points import anchors, chosen, clouds, nodes_with_same_support

FIRST_STATES, MOST_STATES = 12, 20_000
REFINED = 32
"""Between rounds, the cuts learn at so many states a stage."""
HOPELESS = 300
"""If so many states a stage give no bound, more are not tried."""
LEAST_GROWTH, GROWTH, LAST_GROWTH = 1.2, 3, 8
"""Of the states from round to round. No round builds on another, so the last should get most of the work."""
SPARE = 0.1
"""The share of what is left that is never planned for."""


@dataclass(frozen=True, eq=False)
class Round:
    """`first` bounds the stage that the proof starts from. `count` states were asked for, and `most` used."""

    first: Priced
    count: int
    most: int


def upper_bounds(
    method: Method, sampler: Sampler, second: States | None, shortfall: Callable[[], float]
) -> Iterator[Round]:
    """Each round that bounds the root; or, if they are given, all the states that enter the `second` stage.

    `shortfall` is how many times its aim the gap still is.
    It adds cuts, and ends by raising `NoBound` or `OutOfTime`.
    """
    team, graph, count, is_bounded = method.team, method.graph, FIRST_STATES, False
    first, starts = (1, second) if second else (0, States.at_root())
    visited = clouds(team, sampler, count, second)
    decided = (branch(team.shared, t, cloud[:FIRST_STATES], checked=True) for t, cloud in enumerate(visited))
    check_rounding(graph.subproblems, [branches.misses for branches in decided])
    enclosures = boxes(graph, [cloud.values for cloud in visited])
    rays = ray_hulls(team, enclosures)
    enclosing = [anchors(*parts) for parts in zip(graph.subproblems, enclosures, rays, visited, strict=True)]
    last = _Pace(len(rays))
    while True:
        pace, hull, misses, most = _Pace(len(rays)), None, [], 1
        for t in range(len(rays) - 1, first, -1):
            # A round that is cut short proves nothing, so each stage takes what still lets it finish.
            pace.left[t] = left(team)
            pace.counts[: t + 1] = size = int(np.clip(last.affordable(t, pace.left[t]), 1, count))
            states = chosen(graph, t, visited[t], enclosing[t], enclosures[t].units, size)
            states, priced = bound_at(team, t, InnerStage(graph, t, hull), states, enclosures[t])
            hull, most = replace(rays[t], points=states.values, values=priced.values), max(most, len(states))
            misses.append(priced.misses)
        priced = price(team, first, InnerStage(graph, first, hull), starts)
        pace.end, last = left(team), pace
        check_rounding(graph.subproblems[first:], [priced.misses, *misses[::-1]])
        if np.isfinite(priced.values[np.arange(len(starts)), starts.nodes]).all():
            is_bounded = True
            yield Round(priced, count, most)

        room = last.affordable(len(rays) - 1, last.end)
        if room < LEAST_GROWTH * last.counts.mean() or count >= (MOST_STATES if is_bounded else HOPELESS):
            raise NoBound(obstacle(team, enclosures, rays))
        enough = count * max(2.0, min(shortfall(), 100.0) ** 3)
        count = int(min(GROWTH * count if room > LAST_GROWTH * count else 1.5 * room, enough, MOST_STATES))
        # Where the cuts are too low, they draw the policy to states that the best one avoids.
        some = {t: cloud[:REFINED].distinct()[0] for t, cloud in enumerate(visited) if t and len(cloud)}
        backward_pass(method, some)
        fresh = clouds(team, sampler, count, second)
        visited = [States.joined(both) for both in zip(fresh, visited, strict=True)]


class _Pace:
    """Of one round: each stage's states, and what was `left` to spend before each stage and at the `end`."""

    def __init__(self, stages: int) -> None:
        self.counts, self.left, self.end = np.zeros(stages), np.zeros(stages), 0.0

    def affordable(self, t: int, left: float) -> float:
        """The states a stage that `left` pays for, from t back. The work grows at most as their square."""
        if not self.counts[t] or (spent := self.left[t] - self.end) <= 0:
            return np.inf
        return float(self.counts[: t + 1].mean() * np.sqrt((1 - SPARE) * max(left, 0.0) / spent))


def check_rounding(subproblems: Sequence[Subproblem], misses: Sequence[Floats]) -> None:
    if broken := broken_constraints(subproblems, misses):
        raise Unsound(rounding_breaks(broken))


def obstacle(team: Team, enclosures: Sequence[Box], hulls: Sequence[Hull]) -> str:
    """The likeliest reason why no bound was finite."""
    reason = "no mixture of the chosen states is feasible under every outcome"
    for t, (box, hull) in enumerate(zip(enclosures, hulls, strict=True)):
        for node in np.unique(nodes_with_same_support(team.graph.subproblems[t])).tolist():
            sides = two_sided(box, *hull.directions(node))
            if sides.sum() > MOST_SIDES:
                return f"the state is too large: it takes 2^{sides.sum()} corners to enclose it at stage {t}"
            if (sides & box.guessed).any():
                name = team.graph.model.stages[t - 1].state[int(np.argmax(sides & box.guessed))]
                reason = f"the state {name} is unbounded at stage {t}; give it finite bounds"
    return reason
