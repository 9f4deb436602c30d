"""Refining a stage at a state: solve its outcomes and cut, first going deeper wherever an LP is unbounded."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from specc.arrays import Floats, Integers
from specc.errors import SolverError, UnboundedError
from specc.lp.problem import INFEASIBLE, OPTIMAL, UNBOUNDED
from specc.model.stage import Stage
from specc.sddp.cutting import add_cuts
from specc.sddp.lane import Lane
from specc.sddp.subproblem import Solution
from specc.sddp.trial import boxed_state, has_floor, myopic_state

DEEP, SUSPICIOUS, HOPELESS = 2, 8, 400
"""Setbacks at a node before trips go to the last stage, before a ray is looked for, and before giving up."""


class SuspectedRay(Exception):
    """Refining the later stages does not make an LP bounded."""


@dataclass
class Visit:
    """A stage to refine at a state. A setback is a trip to later stages in a direction already tried."""

    t: int
    state: Floats
    outcomes: Integers
    trips: int = 0
    setbacks: int = 0
    directions: set[bytes] = field(default_factory=set)


def refine(
    lane: Lane, t: int, state: Floats, node: int | None = None, exact: bool = True, in_part: bool = False
) -> Solution:
    """Cut `node` of the stage before t at this state, and the other nodes where that comes cheap."""
    stack = [Visit(t, state, _outcomes_for(lane, t, node))]
    while True:
        visit = stack[-1]
        if trip := _first_trip(lane, visit):
            stack.append(trip)
            continue
        if (unbounded := _probe(lane, visit)) is None:
            solution = lane.solve(visit.t, visit.state, visit.outcomes, exact, in_part and not visit.trips)
            unbounded = _unbounded_outcome(lane, visit, solution)
        if unbounded is not None:
            stack += _boxed_trip(lane, visit, unbounded)
            continue
        lane.visited.add(visit.t)
        if visit.setbacks:
            lane.reach = min(5, lane.reach + visit.setbacks)
        if visit.t:
            add_cuts(lane, visit.t, visit.state, visit.outcomes, solution)
        stack.pop()
        if not stack:
            lane.seen[t, visit.outcomes] = np.where(solution.status == OPTIMAL, solution.values, np.nan)
            return solution


def _outcomes_for(lane: Lane, t: int, node: int | None) -> Integers:
    """All outcomes, which serve every node, unless this node has few of them."""
    tour, chances = lane.kernel.tours[t], lane.kernel.model.stages[t].outcomes.probabilities
    if node is None or len(chances) == 1:
        return tour
    own = tour[chances[node, tour] > 0]
    return own if 4 * len(own) < len(tour) else tour


def _visit(lane: Lane, t: int, state: Floats, before: int) -> Visit:
    node = int(lane.kernel.model.stages[t - 1].outcomes.node[before])
    return Visit(t, state, _outcomes_for(lane, t, node))


def _first_trip(lane: Lane, visit: Visit) -> Visit | None:
    """A node with no cut is worth −∞: there is no need to solve it to know that."""
    known = lane.kernel.model.stages[visit.t].outcomes
    nodes = known.node[visit.outcomes]
    for node in np.unique(nodes).tolist():
        if not has_floor(lane, visit.t, node) and visit.trips < 20 * (1 + len(visit.state)) + len(nodes):
            own = known.probabilities.sum(axis=0)[visit.outcomes] * (nodes == node)
            outcome = int(lane.random.choice(visit.outcomes, p=own / own.sum()))
            if (leaving := myopic_state(lane, visit.t, visit.state, outcome)) is not None:
                visit.trips += 1
                return _visit(lane, visit.t + 1, leaving, outcome)
    return None


def _probe(lane: Lane, visit: Visit) -> int | None:
    """An unbounded LP is slow to prove so. Until a stage was once bounded, try one outcome first."""
    if visit.t in lane.visited or len(visit.outcomes) < 3:
        return None
    outcome = visit.outcomes[len(visit.outcomes) // 2, None]
    return int(outcome[0]) if lane.solve(visit.t, visit.state, outcome).status[0] == UNBOUNDED else None


def _unbounded_outcome(lane: Lane, visit: Visit, solution: Solution) -> int | None:
    """One that stands in the way of a cut. A node with an infeasible outcome gets its cut anyway."""
    unbounded = solution.status == UNBOUNDED
    if not unbounded.any():
        return None
    chances = lane.kernel.model.stages[visit.t].outcomes.probabilities[:, visit.outcomes]
    waiting = chances[~chances[:, solution.status == INFEASIBLE].any(axis=1)]
    found = visit.outcomes[unbounded & waiting.any(axis=0)]
    return int(found[0]) if len(found) else None


def _ignores_outcomes(stages: Sequence[Stage]) -> bool:
    return any(stage.risk.mean_weight == 0 and len(stage.outcomes) > 1 for stage in stages)


def _boxed_trip(lane: Lane, visit: Visit, outcome: int) -> list[Visit]:
    """The next stage at a boxed solution. Setbacks make the box grow, and then a whole path follow."""
    stages = lane.kernel.model.stages
    last = stages[visit.t].future is None
    if lane.kernel.may_be_unbounded and (last or visit.setbacks >= SUSPICIOUS):
        raise SuspectedRay
    if (last or visit.setbacks >= HOPELESS) and _ignores_outcomes(stages[: visit.t + 1]):
        case = stages[visit.t].describe_outcome(outcome)
        raise UnboundedError(
            f"Stage {visit.t + 1} is unbounded{f' under {case}' if case else ''}, so it has no best decision "
            "there, though the risk measure gives that gain no weight.\n"
            "  Give its variables finite bounds, or add `lift: true` to `risk`."
        )
    if last or visit.setbacks >= HOPELESS:
        raise SolverError(
            f"Stage {visit.t + 1} has no best decision under some outcome, though the model seems bounded.\n"
            "  Give its variables finite bounds."
        )
    radius = 10.0 ** (1 + (lane.reach + visit.setbacks) % 9)
    leaving, direction = boxed_state(lane, visit.t, visit.state, outcome, radius)
    visit.trips += 1
    if direction in visit.directions or visit.trips % (20 + 10 * len(leaving)) == 0:
        visit.setbacks += 1
        visit.directions.clear()
    else:
        visit.directions.add(direction)
    trip = [_visit(lane, visit.t + 1, leaving, outcome)]
    while visit.setbacks >= DEEP and stages[trip[-1].t].future is not None:
        t, outcome = trip[-1].t, int(lane.random.choice(trip[-1].outcomes))
        step = lane.solve(t, trip[-1].state, np.array([outcome]))
        if step.status[0] != OPTIMAL:
            break
        trip.append(_visit(lane, t + 1, step.leaving[0], outcome))
    return trip
