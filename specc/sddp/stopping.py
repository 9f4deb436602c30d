"""When training has done its job, and what can be said of the policy then.

Effort is counted in LP solves and not in seconds, so that a run can be repeated.
"""

from typing import Protocol

import numpy as np

from specc.model.compiled import CompiledModel
from specc.model.telling import listed
from specc.sddp.actor import Actor
from specc.sddp.crew import Crew
from specc.sddp.estimates import BATCHES, TASKS, Estimate, can_estimate, estimate
from specc.sddp.exact import SMALL_TREE, evaluate
from specc.sddp.iteration import TESTING
from specc.sddp.lane import Lane
from specc.sddp.options import Options
from specc.sddp.policy import EXACT_VALUE, Evidence, Status, Trained
from specc.sddp.refine import refine

CONFIDENCE = 0.95
FEWEST_PATHS, MOST_TEST_EFFORT = 512, 1e8
CUTS_PER_SOLVE = 2000
UNSEEN = 0.25
"""The assumed cost of an error of the cuts that no path met, in standard deviations of the total."""
A_MOMENT = {True: 1_000_000, False: 40_000}
"""The effort that a run's last test may always take: on the compiled simplex, and on HiGHS."""


class Rule(Protocol):
    solves: int

    def judge(self, trained: Trained, effort: float, last: bool) -> Status | None:
        """After an iteration: a status to stop with. `effort` is the training's so far; `last` says that a
        limit is reached. A rule that tests the policy leaves what it found in `trained.evidence`."""


def default_gap(model: CompiledModel, gap: float | None) -> float:
    return gap if gap is not None else 1e-6 if model.tree_size <= SMALL_TREE else 0.01


def stopping_rule(lane: Lane, options: Options, crew: Crew, done: int) -> Rule:
    model = lane.kernel.model
    gap = default_gap(model, options.gap)
    if gap == 0:
        return Untested()
    if model.tree_size <= SMALL_TREE:
        return WholeTree(lane, gap)
    if can_estimate(model):
        return Sampled(lane, gap, [options.seed, TESTING, done], crew)
    return StableBound(gap)


class Untested:
    solves = 0

    def judge(self, trained: Trained, effort: float, last: bool) -> Status | None:
        trained.evidence = Evidence("unavailable", "a gap of 0 asks for no test")
        return None


class WholeTree:
    """Evaluates the policy exactly, and refines the cuts where it falls short."""

    def __init__(self, lane: Lane, gap: float) -> None:
        self.lane, self.gap, self.actor = lane, gap, Actor(lane.kernel)
        self.solves, self._due, self._cuts = 0, lane.kernel.model.tree_size // 8, -1

    def judge(self, trained: Trained, effort: float, last: bool) -> Status | None:
        if effort < self._due and not last:
            return None
        evaluation = evaluate(self.actor)
        self._due, self.solves = effort + (self.actor.solves - self.solves) / 4, self.actor.solves
        if broken := evaluation.broken_constraints(self.lane.kernel):
            reason = f"rounding breaks {listed(broken)}; look for huge bounds or coefficients near it"
            trained.evidence = Evidence("unavailable", reason)
        elif np.isfinite(evaluation.value):
            trained.evidence = Evidence("certified", EXACT_VALUE, evaluation.value)
        else:
            trained.evidence = Evidence("unavailable", "the policy is still infeasible on some paths")
        if trained.gap <= self.gap:
            return "optimal"
        if last:
            return None
        for t, state, node in evaluation.worst_states():
            refine(self.lane, t, state, node)
        cuts, self._cuts = self._cuts, _count_cuts(trained)
        return "stalled" if cuts == self._cuts else None


class StableBound:
    """Stops if the bound rose by under a tenth of the gap in the last tenth of the run, or 50 iterations."""

    solves = 0

    def __init__(self, gap: float) -> None:
        self.gap = gap
        self._bounds: list[float] = []
        self._cuts: list[int] = []

    def judge(self, trained: Trained, effort: float, last: bool) -> Status | None:
        trained.evidence = Evidence(
            "unavailable", "under nested risk a simulated mean bounds nothing; `--certify` can give a bound"
        )
        return "stalled" if self.is_stable(trained) and not last else None

    def is_stable(self, trained: Trained) -> bool:
        self._bounds.append(trained.bound)
        self._cuts.append(_count_cuts(trained))
        window = max(50, len(trained.history) // 10)
        if len(self._bounds) <= window:
            return False
        start = -window - 1
        # A bound that has never moved is a flat start, as long as the passes still learn something.
        never_moved = trained.bound - trained.history[0][1] <= 1e-9 * trained.magnitude
        if never_moved and self._cuts[start] < self._cuts[-1]:
            return False
        return trained.bound - self._bounds[start] <= self.gap / 10 * trained.magnitude


class Sampled:
    """Stops when the upper end of a confidence interval is within the gap: Shapiro's Remark 1.

    Test k may be wrong with a share 1 / (k (k + 1)) of the risk, so that together they keep the confidence.
    Where plain paths vary too much, later tests branch at every stage: dearer paths, but far fewer.
    """

    def __init__(self, lane: Lane, gap: float, seed: list[int], crew: Crew) -> None:
        self.lane, self.gap, self.seed, self.crew = lane, gap, seed, crew
        model = lane.kernel.model
        self._stable, self._branched = StableBound(gap), not model.is_expectation
        # A simulated solve starts further from its optimum than one of a backward pass.
        self._efforts = {False: 7 * len(model.stages), True: 4 * sum(len(s.outcomes) for s in model.stages)}
        self.solves, self._tests, self._spent = 0, 0, 0.0
        self._paths, self._not_before, self._hopeless, self._unseen = FEWEST_PATHS, 0.0, False, 0.0

    def judge(self, trained: Trained, effort: float, last: bool) -> Status | None:
        stable, each = self._stable.is_stable(trained), self._path_effort(trained)
        affordable = int((effort / 4 - self._spent) / each)
        last_chance = last or (stable and self._hopeless)
        # A plan made for a much younger policy asks for too many paths.
        wanted = FEWEST_PATHS if effort > 1.5 * self._not_before else self._paths
        if not last_chance and (affordable < wanted or effort < self._not_before):
            return None
        paths = min(self._paths, max(affordable, int(A_MOMENT[self.lane.kernel.compiled] / each)))
        if paths >= TASKS * BATCHES:
            self._not_before = 1.3 * effort
            self._test(trained, paths, last)
            if trained.gap <= self.gap:
                return "converged"
        elif not np.isfinite(trained.gap):
            trained.evidence = Evidence("unavailable", "a test would take longer than this short run did")
        return "stalled" if last_chance and not last and self._hopeless else None

    def _path_effort(self, trained: Trained) -> float:
        """Unlike most solves of a backward pass, those of a test price every cut."""
        pricing = max(len(pools[0]) for pools in trained.cuts) / CUTS_PER_SOLVE * self.lane.kernel.compiled
        return self._efforts[self._branched] * (1 + pricing)

    def _test(self, trained: Trained, paths: int, last: bool) -> None:
        self._tests, self._hopeless = self._tests + 1, False
        risk = (1 - CONFIDENCE) / (self._tests * (self._tests + 1))
        found = estimate(self.lane.kernel, paths, [*self.seed, self._tests], self.crew, self._branched)
        self.solves += found.solves
        self._spent += found.paths * self._path_effort(trained)
        if not np.isfinite(found.mean):
            trained.evidence = Evidence("unavailable", "the policy is still infeasible on some paths")
            # Training might take very long to come upon these states by itself.
            for t, state in () if last else found.stuck:
                refine(self.lane, t, state)
            self._not_before /= 1.3
            return
        # An error that no path met has a probability of at most -log(risk) / paths.
        unseen = max(self._unseen, found.largest) if self._branched else 0.0
        upper = found.upper(risk) - np.log(risk) / found.paths * unseen
        if upper < trained.bound:  # the sample missed something, so its error counts as uncertainty
            upper += 2 * (trained.bound - found.mean)
        method = "conditionally sampled" if self._branched else "simulated"
        trained.evidence = Evidence(
            "statistical", f"{found.paths:,} {method} paths", float(upper), CONFIDENCE
        )
        self._plan(trained, found, risk / 2)

    def _plan(self, trained: Trained, found: Estimate, risk: float) -> None:
        """Choose the kind and the size of the next test."""
        allowed, excess = self.gap * trained.magnitude, max(0.0, found.mean - trained.bound)
        room = max(allowed - excess, allowed / 2)
        needed = found.paths * (1.3 * found.margin(risk) / room) ** 2
        unseen = self._unseen if self._branched else UNSEEN * found.spread
        least = max(FEWEST_PATHS, -np.log(risk) * unseen / (allowed / 3))
        if not self._branched and 4 * least * self._efforts[True] < needed * self._efforts[False]:
            self._branched, self._unseen, self._paths = True, unseen, int(least)
        elif excess - found.margin(0.1) <= allowed:  # otherwise it takes more training, not more paths
            self._hopeless = needed * self._efforts[self._branched] > MOST_TEST_EFFORT
            least = max(
                least if self._branched else FEWEST_PATHS, 2 * found.paths * (found.mean < trained.bound)
            )
            self._paths = int(min(max(needed, least), 16 * found.paths))


def _count_cuts(trained: Trained) -> int:
    return sum(pool.used.item() for pools in trained.cuts for pool in pools)
