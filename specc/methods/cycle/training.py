"""What a cycle adds to a run: its trial states, its checks after each round, and a bound on its costs."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from specc.errors import InputError
from specc.methods.cycle.growth import GrowthCheck
from specc.methods.cycle.laps import Laps
from specc.methods.cycle.probing import FeasibilityProbe
from specc.methods.cycle.ranges import NARROW, state_units
from specc.methods.cycle.segments import KinkSweeps, has_one_state
from specc.methods.rounds import Batch, Schedule
from specc.methods.run import StoppingRule
from specc.model.intervals import Box
from specc.sddp import Evidence, Method, Status, Trained
from specc.stage import States, Visits, branch

DRIFTING = Evidence(
    "unavailable", "fewer states are feasible with each cycle, so the model is probably infeasible"
)


class Cycle:
    """`boxes` hold every state that can leave each stage, and no cost-to-go is below `floor`."""

    def __init__(
        self, method: Method, boxes: Sequence[Box], floor: float, paths: int, gap: float | None
    ) -> None:
        graph = method.graph
        self._method, self._boxes, self._floor = method, boxes, floor
        self._probe, self._growth = FeasibilityProbe(method, boxes), GrowthCheck(method)
        self.sweeps = KinkSweeps(method, boxes, gap) if has_one_state(graph, boxes) else None
        self._trials = self.sweeps or Laps(method, boxes, paths)

    def schedule(self, inner: Schedule, trained: Trained, refine: Callable[[list[Visits]], None]) -> Schedule:
        laps = self._trials if isinstance(self._trials, Laps) else None
        if laps and trained.kept_cuts and trained.model.repeat > 1:
            laps.may_lift = False  # Another model's cuts within the lap break the premise of `lifting.py`.

        def next_round(room: float) -> Iterator[Batch]:
            batches = inner.next_round(room)
            yield from laps.in_laps(batches, len(trained.history)) if laps else batches
            self._growth.check()
            self._probe.follow(self._trials.visited())
            # A lift has not reached the stages before the cycle.
            refine([self._method.paths(range(trained.model.restart - 1), States.at_root())])

        return Schedule(next_round, self._trials.trial_states)

    def rule(self, inner: StoppingRule, trained: Trained) -> StoppingRule:
        """Ends a run whose feasible states never settle."""

        def rule(last: bool) -> Status | None:
            if not self._probe.is_moving:
                return inner(last)
            trained.evidence = DRIFTING
            return "stalled"

        return rule

    @cached_property
    def largest_error(self) -> float:
        """The most that the cuts can lack at any state that can be reached; inf if that has no bound.

        A stage's value is convex in the state, so it is largest at a corner of the box.
        """
        graph, total = self._method.graph, 0.0
        for t in range(graph.model.restart, len(graph.cuts)):
            box = self._boxes[t - 1]
            if not (box.high - box.low <= NARROW * state_units(graph, t - 1)).all():
                return np.inf
            try:
                branches = branch(self._method.team.shared, t, self._probe.corners(t - 1, box))
            except (
                InputError
            ):  # The corner of a box around a process may lie outside the domain of a formula.
                return np.inf
            largest = branches.values.max(where=branches.probabilities > 0, initial=self._floor)
            total += graph.model.visits(t) * (largest - self._floor)
        return max(total + abs(self._floor), graph.objective_scale)
