"""The stopping rules of a cycle."""

import numpy as np

from specc.errors import UnboundedError
from specc.lp.problem import TOLERANCE
from specc.sddp.cycle.laps import Laps
from specc.sddp.gaps.branching import branch
from specc.sddp.gaps.exact import broken_constraints
from specc.sddp.gaps.sampled import FAILS
from specc.sddp.gaps.stopping import Rule, default_gap, rounding_breaks
from specc.sddp.policy import Evidence, Status, Trained
from specc.sddp.states import States, groups
from specc.sddp.workers.worker import Worker

ONE_STATE_GAP = 1e-6
"""The default where every state can be tested, as it is on a small tree."""
FAR_OFF = 10
"""While the sweeps show a gap of so many times the one that is asked for, it is seldom tested."""
DIVERGED = 1e13
"""In small costs a lap. No LP tells such a cost-to-go from the stage's own costs."""
DRIFTING = Evidence(
    "unavailable", "ever fewer states are feasible, lap after lap, so the model is probably infeasible"
)


def cycle_rule(laps: Laps, usual: Rule, gap: float | None) -> tuple[Rule, float]:
    """With the gap that it stops at, given the one that was asked for."""
    if not laps.segments or gap == 0:
        return Guarded(usual, laps), default_gap(laps.model, gap)
    # A cut that gains less than the tolerance is dropped, and that can happen at every stage of every lap.
    gap = gap or max(ONE_STATE_GAP, 4 * TOLERANCE * laps.model.repeat / (1 - laps.model.lap_discount))
    return Guarded(EveryState(laps, gap), laps), gap


class Guarded:
    """Ends a run that has no finite answer to converge to, and leaves any other to the `rule`."""

    def __init__(self, rule: Rule, laps: Laps) -> None:
        self.rule, self.laps = rule, laps

    def judge(self, trained: Trained, last: bool) -> Status | None:
        if self.laps.probe.is_moving:
            trained.evidence = DRIFTING
            return "stalled"
        if trained.bound > DIVERGED * trained.scales[0].money / (1 - trained.model.lap_discount):
            raise UnboundedError(
                "The model is unbounded: it gets worse from lap to lap, faster than it is discounted, "
                f"and its total is already beyond {trained.model.sign * trained.bound:.3g}.\n"
                "Look for a state or a process that grows for ever, or discount more."
            )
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
    kernel, model, upper, misses = worker.kernel, worker.kernel.model, 0.0, []
    for t, (stage, states) in enumerate(zip(model.stages, corners, strict=True)):
        branches = branch(worker, t, states, checked=True)
        if branches.failed.any():
            return FAILS
        residuals = stage.risk.value(branches.now + branches.later, branches.probabilities)
        for node, rows in groups(states.nodes) if t else ():
            residuals[rows] -= kernel.cuts[t - 1][node].heights(states.values[rows])
        largest = residuals.max(initial=0.0 if t else -np.inf)
        upper += largest * model.visits(t)
        misses.append(branches.misses)
    if broken := broken_constraints(kernel.subproblems, misses):
        return rounding_breaks(broken)
    return Evidence("certified", "the largest Bellman residuals over all states", float(upper))
