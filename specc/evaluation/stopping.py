"""The one stopping rule. It proves the gap where it can, and otherwise tests the policy on sampled paths."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from specc.evaluation.conditional import can_bound
from specc.evaluation.exact import SMALL_TREE, TooManyStates
from specc.evaluation.intervals import CONFIDENCE
from specc.evaluation.outlook import growth_left
from specc.evaluation.proofs import FAILS, Proof
from specc.evaluation.rare_paths import RareCosts, rare_costs, rare_path_effort
from specc.evaluation.residuals import Sample, path_effort, sample_paths
from specc.model.compiled import CompiledModel
from specc.sddp import Evidence, Status, Trained
from specc.stage import Team, Visits

PILOT_PATHS, FEWEST_PATHS, MOST_PATHS = 32, 256, 2**20
"""The least for a pilot, which only shows the gap, and the range for a test that can end the run."""
PILOTS_SHARE, TEST_SHARE, RARE_SHARE, LAST_SHARE = 0.08, 0.3, 0.03, 0.08
"""Of the training's effort so far: for all pilots, for one test, for its rare paths, and at a limit."""
MOMENT, LONGEST_TEST = 3e5, 6e7
"""The effort that a test may always take, and the most that it may take once training has nothing to add."""
SMALL = 0.1
"""This share of the gap counts as small: as a rise of the bound, or as what a path leaves out."""
MOST_QUIET = 6
"""The most draws of rare paths that must confirm one which found nothing."""
FLAT = 0.02
"""A bound that gains this share of the gap in the last half of the work is taken to stand still."""
CLOSING = 2e7
"""The effort that may always be spent on closing a proven gap further than was asked."""

NO_BOUND = "; stage costs have no bound here, so the paths ended where the discount had made them negligible"
CUT_SHORT = "the state grows without limit while its costs still count, so no path is long enough to tell"


def default_gap(model: CompiledModel, gap: float | None) -> float:
    return gap if gap is not None else 1e-6 if model.tree_size <= SMALL_TREE else 0.01


class _Round(NamedTuple):
    """Where training stood at the end of a round."""

    effort: float
    bound: float
    iterations: int
    cuts: int


@dataclass(eq=False)
class Stopping:
    """Notes its evidence in `trained`, and asks `refine` for cuts where the policy fell short.

    A `proof` is used until it finds too many states, and aims at `closer_gap` while that is quick.
    `largest_error` bounds what the cuts of a cycle can lack. If the gap `may_stay_open`, the run ends once
    the bound has stood still over that many rounds. Tests take a share of the training's effort, which
    includes that `inherited` with another policy's cuts.
    """

    trained: Trained
    team: Team
    refine: Callable[[list[Visits]], None]
    gap: float
    random: np.random.Generator
    proof: Proof | None = None
    closer_gap: float | None = None
    largest_error: Callable[[], float] = lambda: np.inf
    may_stay_open: int = 0
    inherited: float = 0.0

    _spent: float = 0.0
    _due: float = 0.0
    _met_at: float = np.inf
    _tests: int = 0
    _idle_tests: int = 0
    _surprises: int = 0
    _cuts: int = -1
    _progress: list[_Round] = field(default_factory=list)

    @property
    def aim(self) -> float:
        return (self.closer_gap if self.proof else None) or self.gap

    def __call__(self, last: bool) -> Status | None:
        """After a round: a status to stop with. `last` says that a limit is reached."""
        trained = self.trained
        if self.gap == 0:
            trained.evidence = Evidence("unavailable", "it is not tested, because a gap of 0 was asked for")
            return None
        self._progress.append(
            _Round(self._effort, trained.bound, len(trained.history), self.team.graph.cuts_added)
        )
        if self.proof:
            try:
                status = self._prove(self.proof, last)
            except TooManyStates:
                self.proof, self._due = None, 0.0
        if not self.proof:
            status = self._sample(last)
        if status or last or not self._stands_still():
            return status
        return self(last=True) or "stalled"

    @property
    def _effort(self) -> float:
        """That of training, without the tests."""
        return self.inherited + self.team.tally.effort - self._spent

    def _prove(self, proof: Proof, last: bool) -> Status | None:
        """Between two proofs, training does a quarter as much work as one takes."""
        trained, before = self.trained, self.team.tally.effort
        if self._effort < self._due and not last:
            return None
        [found] = self.team.share(lambda worker, _: proof(worker, last), 1)
        if found is None:
            return None
        self._spent += (spent := self.team.tally.effort - before)
        self._note(found[0], found[0].upper)
        if trained.gap <= self.gap:
            self._met_at = min(self._met_at, before)
        if not last and trained.gap > self.aim and before <= 2 * self._met_at + CLOSING:
            self._due = self._effort + spent / 4
            self.refine([found[1]])
            if not self._is_stuck(2):
                return None
        return "optimal" if trained.gap <= self.gap else None if last else "stalled"

    def _sample(self, last: bool) -> Status | None:
        """Stops when the upper end of a confidence interval is within the gap: Shapiro's Remark 1.

        A pilot follows the gap, and says when a test of what size should pass. Only a test can stop the run.
        """
        effort, each, is_idle = self._effort, path_effort(self.team.graph), self._is_idle()
        # Pilots whose paths are expensive get a larger share, or else a long run would show no gap.
        share = np.clip(PILOT_PATHS * each / LONGEST_TEST, PILOTS_SHARE, TEST_SHARE)
        paths = (max(LAST_SHARE * effort, MOMENT) if last else share * effort - self._spent) / each
        rise = self.trained.bound - self._progress[-2].bound if self._progress[1:] else np.inf
        is_near = growth_left(self.trained, self.gap) < 1.5 or rise < 2 * self._room
        if is_near and PILOT_PATHS * each < max(TEST_SHARE * effort, MOMENT):
            paths = max(paths, PILOTS_SHARE / 2 * effort / each, PILOT_PATHS)
        if not last and (effort < self._due or (paths < PILOT_PATHS and not is_idle)):
            return None
        found = self._draw(np.clip(paths, PILOT_PATHS, FEWEST_PATHS * (4 if last else 1)), 1 - CONFIDENCE)
        # Inherited cuts may lack only a little, so such a run looks again once its own work has doubled.
        self._due = min(1.2 * effort, effort + self.team.tally.effort)
        affordable = (LONGEST_TEST if is_idle and not last else max(TEST_SHARE * effort, MOMENT)) / each
        # More training could not make the smallest test any cheaper.
        if self._paths_needed(found, 0.0) <= (affordable := np.clip(affordable, FEWEST_PATHS, MOST_PATHS)):
            rare = self._settle_rare_costs()
            if (needed := self._paths_needed(found, rare.error)) <= affordable and not rare.is_cut_short:
                found = self._draw(needed, self._risk, rare)
                self._tests += 1
                if self.trained.gap <= self.gap:
                    return "converged"
            else:
                self._note_sample(found, 1 - CONFIDENCE, rare)
                if rare.is_cut_short and is_idle and not last:
                    return "stalled"
        elif last and 16 * rare_path_effort(self.team.graph) <= max(LAST_SHARE * effort, 10 * MOMENT):
            self._note_sample(found, 1 - CONFIDENCE, rare := self._rare_costs())
            if rare.error > SMALL * self._room and self.trained.history:
                # Rare paths measure only a part of a rare cost. Once the cuts know of it, a sample does.
                self.refine(rare.trials)
                self._draw(len(found.values), 1 - CONFIDENCE, rare)
        if last:
            return None
        self.refine([found.worst_states])
        return "stalled" if is_idle and self._is_stuck(3) else None

    @property
    def _risk(self) -> float:
        """Test k may be wrong with a share 1 / (k (k + 1)) of the risk, so all keep the confidence."""
        return (1 - CONFIDENCE) / ((self._tests + 1) * (self._tests + 2))

    @property
    def _room(self) -> float:
        return self.gap * self.trained.magnitude

    def _paths_needed(self, pilot: Sample, rare_error: float) -> float:
        return max(FEWEST_PATHS, pilot.paths_needed(self.trained.bound + self._room - rare_error, self._risk))

    def _settle_rare_costs(self) -> RareCosts:
        """Cut along the rare paths until they show little, and raise the bound little.

        One draw often misses a rare cost. So each that has found a large one asks for one more quiet draw.
        """
        end, quiet = self.team.tally.effort + max(TEST_SHARE * self._effort, 10 * MOMENT), 0
        while True:
            bound, cuts, found = self.trained.bound, self.team.graph.cuts_added, self._rare_costs()
            self.refine(found.trials)
            rise = self.trained.bound - bound
            is_quiet = max(rise, found.error / 2) <= SMALL * self._room or cuts == self.team.graph.cuts_added
            self._surprises += not is_quiet and found.error > self._room
            if (quiet := quiet + 1 if is_quiet else 0) > min(self._surprises, MOST_QUIET):
                return found
            if self.team.tally.effort > end:  # More is surely to come, so no test may pass.
                return replace(found, error=max(found.error, 2 * self._room))

    def _rare_costs(self) -> RareCosts:
        before, effort = self.team.tally.effort, max(RARE_SHARE * self._effort, MOMENT / 4)
        seed = int(self.random.integers(2**63))
        found = rare_costs(self.team, effort, SMALL * self._room, self.largest_error(), seed)
        self._spent += self.team.tally.effort - before
        return found

    def _draw(self, paths: float, risk: float, rare: RareCosts | None = None) -> Sample:
        before = self.team.tally.effort
        found = sample_paths(self.team, int(paths), int(self.random.integers(2**63)))
        self._spent += self.team.tally.effort - before
        self._note_sample(found, risk, rare)
        return found

    def _note_sample(self, found: Sample, risk: float, rare: RareCosts | None) -> None:
        model, bound = self.trained.model, self.trained.bound
        mean = float(found.values.mean()) + (rare.error if rare else 0.0)
        if not np.isfinite(mean) or (rare and rare.is_cut_short):
            return self._note(Evidence("unavailable", CUT_SHORT) if np.isfinite(mean) else FAILS, mean)
        upper = found.upper_end(bound, risk) + (rare.error if rare else 0.0)
        method = (
            "conditional sampling" if can_bound(model) and not model.is_expectation else "Bellman residuals"
        )
        note = f"{method} on {len(found.values):,} paths"
        note += NO_BOUND * bool(model.repeat and rare and np.isinf(self.largest_error()))
        is_bound = can_bound(model)
        evidence = (
            Evidence("statistical", note, upper, CONFIDENCE)
            if is_bound
            else Evidence("estimated", note, upper)
        )
        return self._note(evidence, mean)

    def _note(self, evidence: Evidence, likeliest: float) -> None:
        trained = self.trained
        trained.evidence = evidence
        if np.isfinite(trained.gap):
            trained.tests.append(
                (len(trained.history), max(0.0, likeliest - trained.bound) / trained.magnitude)
            )

    def _is_stuck(self, tests: int) -> bool:
        """Whether that many tests in a row, and the training between them, have found no new cut."""
        cuts, self._cuts = self._cuts, self.team.graph.cuts_added
        self._idle_tests = self._idle_tests + 1 if cuts == self._cuts else 0
        return self._idle_tests >= tests

    def _is_idle(self) -> bool:
        """Whether the last fifth of the iterations found no cut, or half of the work gained little."""
        now = self._progress[-1]
        learnt_at = next(then.iterations for then in self._progress if then.cuts == now.cuts)
        return now.iterations > 1.25 * learnt_at or self._gain(8) <= 2 * SMALL * self.gap

    def _stands_still(self) -> bool:
        tests = self.trained.tests
        if not self.may_stay_open or not tests or not np.isfinite(self.trained.gap):
            return False
        # Where the gap is near, a larger test may yet show that it is met, so the bound gets longer.
        rounds = self.may_stay_open * (1 if tests[-1][1] > 2 * self.gap else 3)
        return self._gain(rounds) <= FLAT * min(max(self.gap, tests[-1][1]), 1.0)

    def _gain(self, fewest_rounds: int) -> float:
        """By what share the bound rose in the last half of the work; infinite if it is too early to say."""
        progress = self._progress
        if len(progress) < fewest_rounds or not np.isfinite(self.trained.bound):
            return np.inf
        half = (progress[0].effort + progress[-1].effort) / 2
        earlier = [then.bound for then in progress[: len(progress) * 2 // 3] if then.effort <= half][-1]
        return (self.trained.bound - earlier) / self.trained.magnitude
