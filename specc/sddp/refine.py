"""Refining a stage at a state: solve its outcomes and cut, first going deeper wherever an LP is unbounded."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers
from specc.errors import SolverError
from specc.lp.problem import INFEASIBLE, OPTIMAL, UNBOUNDED
from specc.sddp.cutting import add_cuts
from specc.sddp.lane import Lane
from specc.sddp.subproblem import Solution
from specc.sddp.trial import boxed_state, has_floor, myopic_state

SUSPICIOUS, HOPELESS = 4, 400
"""Setbacks at one node before the model is examined for a ray, and before giving up."""


class SuspectedRay(Exception):
    """Refining the later stages does not make an LP bounded."""


@dataclass
class Visit:
    """A stage to refine at a state. A setback is a trip to the later stages that changed little."""

    t: int
    state: Floats
    outcomes: Integers
    trips: int = 0
    setbacks: int = 0
    cuts_before_trip: int = -1


def refine(
    lane: Lane, t: int, state: Floats, node: int | None = None, exact: bool = True, in_part: bool = False
) -> Solution:
    """Cut `node` of the stage before t at this state, and the other nodes where that comes cheap."""
    stack, cuts = [Visit(t, state, _outcomes_for(lane, t, node))], 0
    while True:
        visit = stack[-1]
        if trip := _first_trip(lane, visit):
            stack.append(trip)
            continue
        solution = lane.solve(visit.t, visit.state, visit.outcomes, exact, in_part and not visit.trips)
        if (unbounded := _unbounded_outcome(lane, visit, solution)) is not None:
            stack += _boxed_trip(lane, visit, unbounded, cuts)
            continue
        if visit.t:
            cuts += add_cuts(lane, visit.t, visit.state, visit.outcomes, solution)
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
    nodes = lane.kernel.model.stages[visit.t].outcomes.node[visit.outcomes]
    middle = len(nodes) // 2
    for node, place in dict(zip(np.roll(nodes, middle).tolist(), range(len(nodes)), strict=True)).items():
        if not has_floor(lane, visit.t, node) and visit.trips < 20 * (1 + len(visit.state)) + len(nodes):
            outcome = int(visit.outcomes[place - middle])
            if (leaving := myopic_state(lane, visit.t, visit.state, outcome)) is not None:
                visit.trips += 1
                return _visit(lane, visit.t + 1, leaving, outcome)
    return None


def _unbounded_outcome(lane: Lane, visit: Visit, solution: Solution) -> int | None:
    """One that stands in the way of a cut. A node with an infeasible outcome gets its cut anyway."""
    unbounded = solution.status == UNBOUNDED
    if not unbounded.any():
        return None
    chances = lane.kernel.model.stages[visit.t].outcomes.probabilities[:, visit.outcomes]
    waiting = chances[~chances[:, solution.status == INFEASIBLE].any(axis=1)]
    found = visit.outcomes[unbounded & waiting.any(axis=0)]
    return int(found[0]) if len(found) else None


def _boxed_trip(lane: Lane, visit: Visit, outcome: int, cuts: int) -> list[Visit]:
    """The next stage at a boxed solution. After a setback the box grows, and a whole path follows."""
    stages = lane.kernel.model.stages
    visit.trips += 1
    setback = cuts == visit.cuts_before_trip or visit.trips % (10 + 5 * len(stages[visit.t].state)) == 0
    visit.setbacks, visit.cuts_before_trip = visit.setbacks + setback, cuts
    last = stages[visit.t].future is None
    if lane.kernel.may_be_unbounded and (last or visit.setbacks >= SUSPICIOUS):
        raise SuspectedRay
    if last or visit.setbacks >= HOPELESS:
        raise SolverError(
            f"Stage {visit.t + 1} has no best decision under some outcome, though the model seems bounded.\n"
            "  Give its variables finite bounds."
        )
    radius = 10.0 ** (1 + visit.setbacks % 9)
    trip = [_visit(lane, visit.t + 1, boxed_state(lane, visit.t, visit.state, outcome, radius), outcome)]
    while setback and stages[trip[-1].t].future is not None:
        t, outcome = trip[-1].t, int(lane.random.choice(trip[-1].outcomes))
        step = lane.solve(t, trip[-1].state, np.array([outcome]))
        if step.status[0] != OPTIMAL:
            break
        trip.append(_visit(lane, t + 1, step.leaving[0], outcome))
    return trip
