"""The stopping rules. Each tests the policy, notes the evidence, and cuts where the policy fell short."""

from typing import Protocol

import numpy as np

from specc.model.compiled import CompiledModel
from specc.model.telling import listed
from specc.sddp.gaps.exact import SMALL_TREE, Evaluation, evaluate
from specc.sddp.gaps.extremes import extreme_paths
from specc.sddp.gaps.intervals import CONFIDENCE
from specc.sddp.gaps.sampled import FAILS, Test, path_effort, run_test
from specc.sddp.limits import LAST_TEST
from specc.sddp.passes import Passes
from specc.sddp.policy import EXACT_VALUE, Evidence, Status, Trained
from specc.stage import Visits, Worker

PILOT_PATHS, FEWEST_PATHS, MOST_PATHS = 32, 256, 2**20
"""The least for a pilot, which only shows the gap, and the range for a test that can end the run."""
PILOTS_SHARE, TEST_SHARE = 0.08, 0.3
"""Of the training's effort so far: for all pilots together, and for one test. Pilots whose paths are dear
get up to the latter, or else a long run would show no gap."""
MOMENT, LONGEST_TEST = 3e5, 6e7
"""The effort that a test may always take, and the most that it may take once training has nothing to add."""
SPACING = 1.25
"""The training's effort grows by at least this factor between two pilots."""


class Rule(Protocol):
    def judge(self, trained: Trained, last: bool) -> Status | None:
        """After a round: a status to stop with. `last` says that a limit is reached."""


def default_gap(model: CompiledModel, gap: float | None) -> float:
    return gap if gap is not None else 1e-6 if model.tree_size <= SMALL_TREE else 0.01


def stopping_rule(passes: Passes, gap: float, seed: list[int]) -> Rule:
    if gap == 0:
        return Untested()
    return (
        WholeTree(passes, gap) if passes.graph.model.tree_size <= SMALL_TREE else Sampled(passes, gap, seed)
    )


def rounding_breaks(constraints: list[str]) -> Evidence:
    reason = f"rounding breaks {listed(constraints)}; look for huge bounds or coefficients near it"
    return Evidence("unavailable", reason)


class Untested:
    def judge(self, trained: Trained, last: bool) -> Status | None:
        trained.evidence = Evidence("unavailable", "a gap of 0 asks for no test")
        return None


class WholeTree:
    """Evaluates the policy exactly. Between two evaluations, training does a quarter as many solves."""

    def __init__(self, passes: Passes, gap: float) -> None:
        self.passes, self.gap = passes, gap
        self._due, self._cuts = passes.graph.model.tree_size // 8, -1

    def judge(self, trained: Trained, last: bool) -> Status | None:
        tally = self.passes.team.tally
        if (before := tally.solves) < self._due and not last:
            return None
        [(trained.evidence, worst)] = self.passes.team.share(self._evaluate, 1)
        self._due = tally.solves + (tally.solves - before) / 4
        if np.isfinite(trained.gap):
            trained.tests.append((len(trained.history), trained.gap))
        if trained.gap <= self.gap:
            return "optimal"
        if last:
            return None
        self.passes.refine(worst)
        cuts, self._cuts = self._cuts, trained.count_cuts()
        return "stalled" if cuts == self._cuts else None

    def _evaluation(self, worker: Worker) -> Evaluation:
        return evaluate(worker)

    def _evaluate(self, worker: Worker, _: slice) -> tuple[Evidence, Visits]:
        evaluation = self._evaluation(worker)
        evidence = (
            Evidence("certified", EXACT_VALUE, evaluation.value) if evaluation.value < np.inf else FAILS
        )
        if broken := evaluation.broken_constraints(worker.graph):
            evidence = rounding_breaks(broken)
        return evidence, evaluation.worst_states()


class Sampled:
    """Stops when the upper end of a confidence interval is within the gap: Shapiro's Remark 1.

    Pilots follow the gap, and say when a test of what size should pass. Only a test can stop the run. Test k
    may be wrong with a share 1 / (k (k + 1)) of the risk, so that together they keep the confidence.
    """

    def __init__(self, passes: Passes, gap: float, seed: list[int]) -> None:
        self.passes, self.gap, self.random = passes, gap, np.random.default_rng(seed)
        self._tests, self._spent, self._due = 0, 0.0, 0.0
        self._cuts, self._learnt_at = -1, 0

    def judge(self, trained: Trained, last: bool) -> Status | None:
        effort, each = self.passes.team.tally.effort - self._spent, path_effort(self.passes.graph)
        if last:
            paths = np.clip(max(LAST_TEST * effort, MOMENT) / each, PILOT_PATHS, 8 * FEWEST_PATHS)
            passed, found = self._test(trained, int(paths))
            if paths < FEWEST_PATHS and self._paths_needed(trained, found) == FEWEST_PATHS:
                passed, _ = self._test(trained, FEWEST_PATHS)
            return "converged" if passed else None
        share = np.clip(PILOT_PATHS * each / LONGEST_TEST, PILOTS_SHARE, TEST_SHARE)
        idle, paths = self._is_idle(trained), (share * effort - self._spent) / each
        if not idle and (paths < PILOT_PATHS or effort < self._due):
            return None
        self._due = SPACING * effort
        found = self._sample(trained, int(np.clip(paths, PILOT_PATHS, FEWEST_PATHS)), 1 - CONFIDENCE)
        needed = self._paths_needed(trained, found)
        affordable = (LONGEST_TEST if idle else max(TEST_SHARE * effort, MOMENT)) / each
        # More training could not make the smallest test any cheaper.
        if needed <= np.clip(affordable, FEWEST_PATHS, MOST_PATHS):
            passed, found = self._test(trained, int(needed))
            if passed:
                return "converged"
            idle = idle and self._tests > 10
        self.passes.refine(found.leads)
        return "stalled" if idle and trained.count_cuts() == self._cuts else None

    @property
    def _risk(self) -> float:
        """Of the next test."""
        return (1 - CONFIDENCE) / ((self._tests + 1) * (self._tests + 2))

    def _paths_needed(self, trained: Trained, pilot: Test) -> float:
        allowed = trained.bound + self.gap * trained.magnitude
        return max(FEWEST_PATHS, pilot.paths_needed(allowed, self._risk))

    def _is_idle(self, trained: Trained) -> bool:
        """Whether the last fifth of the iterations has found no new cut."""
        if (cuts := trained.count_cuts()) != self._cuts:
            self._cuts, self._learnt_at = cuts, len(trained.history)
        return self.passes.is_spent or len(trained.history) > 1.25 * self._learnt_at

    def _test(self, trained: Trained, paths: int) -> tuple[bool, Test]:
        if paths >= FEWEST_PATHS and not trained.model.has_integers:
            self._cut_extremes(trained)
        found = self._sample(trained, paths, self._risk)
        self._tests += 1
        return paths >= FEWEST_PATHS and not found.unchecked and trained.gap <= self.gap, found

    def _cut_extremes(self, trained: Trained) -> None:
        seed = int(self.random.integers(2**63))
        [visits] = self.passes.team.share(lambda w, _: extreme_paths(w, np.random.default_rng(seed)), 1)
        self.passes.refine(visits)
        if (bound := self.passes.lower_bound()) < np.inf:  # or else the test fails, and training says why
            trained.bound = max(trained.bound, bound)

    def _sample(self, trained: Trained, paths: int, risk: float) -> Test:
        tally = self.passes.team.tally
        before, found = tally.effort, run_test(self.passes, paths, int(self.random.integers(2**63)))
        self._spent += tally.effort - before
        trained.evidence = found.evidence(trained.bound, risk)
        if np.isfinite(trained.gap):
            trained.tests.append(
                (len(trained.history), max(0.0, found.mean - trained.bound) / trained.magnitude)
            )
        return found
