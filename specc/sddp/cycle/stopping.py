"""The stopping rules of a cycle."""

import numpy as np

from specc.sddp.cycle.laps import Laps
from specc.sddp.gaps.exact import broken_constraints
from specc.sddp.gaps.sampled import FAILS
from specc.sddp.gaps.stopping import Rule, default_gap, rounding_breaks
from specc.sddp.policy import Evidence, Status, Trained
from specc.stage import States, Worker, branch
from specc.stage.states import groups

FAR_OFF = 10
"""While the sweeps show a gap of so many times the one that is asked for, it is seldom tested."""
DRIFTING = Evidence(
    "unavailable", "ever fewer states are feasible, lap after lap, so the model is probably infeasible"
)


def cycle_rule(laps: Laps, usual: Rule, gap: float | None) -> tuple[Rule, float]:
    """With the gap that it stops at, given the one that was asked for."""
    if not laps.segments or gap == 0:
        return Guarded(usual, laps), default_gap(laps.model, gap)
    return Guarded(EveryState(laps, laps.gap), laps), laps.gap


class Guarded:
    """Ends a run whose feasible states never settle, and leaves any other to the `rule`."""

    def __init__(self, rule: Rule, laps: Laps) -> None:
        self.rule, self.laps = rule, laps

    def judge(self, trained: Trained, last: bool) -> Status | None:
        if self.laps.probe.is_moving:
            trained.evidence = DRIFTING
            return "stalled"
        return self.rule.judge(trained, last)


class EveryState:
    """A proven gap, with one state. The policy costs at most the bound plus each stage's largest residual.

    The value of a stage is convex, and the cuts before it are linear between their kinks. So the residual is
    largest at a kink or an end.
    """

    def __init__(self, laps: Laps, gap: float) -> None:
        self.laps, self.gap, self._calm = laps, gap, 0

    def judge(self, trained: Trained, last: bool) -> Status | None:
        rest = self.laps.rise * trained.model.visits(trained.model.restart)
        if (
            not last
            and rest > FAR_OFF * self.gap * trained.magnitude
            and len(trained.history).bit_count() > 1
        ):
            return None
        corners = [States.at_root(), *map(self.laps.corners, range(1, len(trained.cuts)))]
        [trained.evidence] = self.laps.passes.team.share(lambda worker, _: _evidence(worker, corners), 1)
        if np.isfinite(trained.gap):
            trained.tests.append((len(trained.history), trained.gap))
        if trained.gap <= self.gap:
            return "optimal"
        # After a sweep that gains nothing, the next one leaves out no kink.
        self._calm = 0 if self.laps.has_gained else self._calm + 1
        return "stalled" if self._calm > 1 and not last else None


def _evidence(worker: Worker, corners: list[States]) -> Evidence:
    graph, model, upper, misses = worker.graph, worker.graph.model, 0.0, []
    for t, (stage, states) in enumerate(zip(model.stages, corners, strict=True)):
        if not len(states):  # none is feasible, which the bound has yet to learn
            return FAILS
        branches = branch(worker, t, states, checked=True)
        if branches.failed.any():
            return FAILS
        residuals = stage.risk.value(branches.now + branches.later, branches.probabilities)
        for node, rows in groups(states.nodes) if t else ():
            residuals[rows] -= graph.cuts[t - 1][node].heights(states.values[rows])
        largest = residuals.max(initial=0.0 if t else -np.inf)
        upper += largest * model.visits(t)
        misses.append(branches.misses)
    if broken := broken_constraints(graph.subproblems, misses):
        return rounding_breaks(broken)
    return Evidence("certified", "the largest Bellman residuals over all states", float(upper))
