"""Training with whole numbers: on the relaxation first, and then with the cuts that know of them."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from specc.errors import InfeasibleError
from specc.model.digits import obstacles
from specc.model.domains import state_domains, unmatched
from specc.sddp.gaps.exact import TooManyStates
from specc.sddp.integer.cuts import Effort
from specc.sddp.integer.merged import MergedTree
from specc.sddp.integer.passes import WholePasses
from specc.sddp.integer.telling import infeasibility, why_short
from specc.sddp.kernel import BRANCHED
from specc.sddp.policy import Status, Trained
from specc.sddp.schedule import Pass
from specc.sddp.training import Training, Watch

Family = Literal["relaxation", "benders", "strengthened", "lagrangian"]

SETTLED, LEAST_SETTLED = 0.2, 1e-4
"""The relaxation is left once doubling its iterations gains this share of the gap, or of the bound."""
NEAR, FINEST = 0.1, 1e-7
"""Cuts help if, at every stage together, they gain this share of the gap. A gap of 0 counts as `FINEST`."""
CLOSED, CLOSING = 1e-6, 2e7
"""A gap that counts as none, and the effort that is always spent to reach it by exact tests."""
STEPS = 10
"""Of the search for Lagrangian multipliers."""
FEWEST_PATHS, MOST_PATHS = 4, 32
"""Of one pass. MIPs are quicker in batches."""
LOOKS = 1.5
"""The effort grows by this factor between two tests that are called because the bound has settled."""
FLAT, FEWEST_PASSES = 0.02, 8
"""The bound is flat if the last half of the work, over so many passes, closed this share of the gap."""


class WholeTraining(Training):
    """It is its own stopping rule, around the usual one. `strongest` is for comparing the kinds of cut."""

    _passes = WholePasses
    passes: WholePasses

    def __init__(self, *parts: Any, strongest: Family = "lagrangian") -> None:
        super().__init__(*parts)
        self._usual, self.rule, self._strongest = self.rule, self, strongest
        model, domains = self.kernel.model, state_domains(self.kernel.model)
        self._merged: MergedTree | None = None
        if self.gap and not self.small and all(domain.whole.all() for domain in domains):
            self._merged = MergedTree(self.passes, self.options.gap or CLOSED)
        self._met_at, self._length = np.inf, float(len(model.stages))
        if model.repeat:
            self._length += model.repeat * model.lap_discount / (1 - model.lap_discount)
        self._unmatched = [
            name
            for t, (stage, domain) in enumerate(zip(model.stages, domains, strict=True))
            if (after := model.after(t)) and len(model.stages[after].integer)
            for name in obstacles(stage, domain) or unmatched(stage, domain)
        ]
        self._progress: list[tuple[float, float]] = []
        self._flats, self._rounds, self._decided, self._next_look = 0, 0, (0.0, 0.0), 0.0

    def run(self, watch: Watch = lambda trained: False) -> Trained:
        trained = super().run(watch)
        if trained.status == "stalled" and trained.evidence.kind == "certified" and trained.gap <= self.gap:
            trained.status = "optimal"
        if trained.gap > self.gap > 0:
            told = why_short(self.kernel, trained, self._unmatched, self.passes.dead_ends.get(False))
            is_stuck = trained.status == "stalled" and told
            trained.outlook = told if is_stuck else f"{trained.outlook} {told}".strip()
        return trained

    def judge(self, trained: Trained, last: bool) -> Status | None:
        if self.passes.is_relaxed and not last:
            return None
        if self.passes.is_relaxed:
            self._leave_relaxation()
        self._measure_branching()
        if self._merged:
            try:
                return self._merged.judge(trained, last) or self._good_enough(last)
            except TooManyStates:
                self._merged = None
        gain, is_flat, is_settled = self._gain(), False, False
        if not last and self.gap and (effort := self.team.tally.effort) > self._next_look:
            gap = min(max(self.gap, trained.tests[-1][1] if trained.tests else 0.0), 1.0)
            is_flat = bool(self._unmatched) and gain <= FLAT * gap
            if is_settled := is_flat or gain <= SETTLED * self.gap:
                self._next_look = LOOKS * effort
        self.passes.is_spent = is_settled
        status = self._usual.judge(trained, last)
        if status is None and is_flat and np.isfinite(trained.gap):
            self._flats += 1
            # Where the gap is near, a larger test may yet show that it is met.
            if self._flats > (0 if trained.tests[-1][1] > 2 * self.gap else 2):
                return self._usual.judge(trained, last=True) or "stalled"
        return status

    def _good_enough(self, last: bool) -> Status | None:
        """Unless a gap was asked for, a large tree's is proven to 1%, and closed if that is quick."""
        if self.trained.gap > self.gap:
            return None
        effort = self.team.tally.effort
        self._met_at = min(self._met_at, effort)
        return "optimal" if last or effort > 2 * self._met_at + CLOSING else None

    def _next_round(self, room: float) -> Iterable[Pass]:
        done = len(self.trained.history) - len(self.before.history)
        if self.passes.is_relaxed:
            # Two thirds of any limit are left for the whole numbers.
            share = (done + room) / 3 - done
            if self._strongest == "relaxation" or (share >= 1 and not self._has_settled(done)):
                return super()._next_round(room if self._strongest == "relaxation" else share)
            self._leave_relaxation()
        self._rounds += 1
        self.passes.effort = self._effort()
        if self.small or self.options.schedule == "classic":
            return [Pass(1)]
        return [Pass(int(min(np.clip(self._rounds, FEWEST_PATHS, MOST_PATHS), room)))]

    def _has_settled(self, done: int) -> bool:
        trained = self.trained
        if done < (4 if self.small else 16):
            return False
        gain = trained.bound - trained.history[-1 - done // 2][1]
        return not gain > max(SETTLED * self.gap, LEAST_SETTLED) * trained.magnitude

    def _leave_relaxation(self) -> None:
        self.passes.is_relaxed, self.passes.effort = False, self._effort()
        self.kernel.branching = float(BRANCHED)
        self._raise_bound()

    def _effort(self) -> Effort | None:
        """Where cuts are countless, those that are small beside the gap can wait."""
        if self._strongest in ("relaxation", "benders"):
            return None
        trained = self.trained
        share = max(
            self._merged.gap if self._merged else self.gap,
            FINEST,
            min(trained.gap, 0.1 / (1 + self._rounds)) * bool(self._unmatched),
        )
        magnitude = trained.magnitude if np.isfinite(trained.bound) else trained.money
        near = NEAR * share * magnitude / self._length
        return Effort(near, STEPS * (self._strongest == "lagrangian"))

    def _measure_branching(self) -> None:
        tally, (searching, relaxing) = self.team.tally, self._decided
        if tally.relaxing > relaxing:
            self.kernel.branching = max(1.0, (tally.searching - searching) / (tally.relaxing - relaxing))
            self._decided = tally.searching / 2, tally.relaxing / 2

    def _gain(self) -> float:
        """By what share the bound rose in the last half of the work; infinite if it is too early to say."""
        trained, progress = self.trained, self._progress
        progress.append((self.team.tally.effort, trained.bound))
        if len(progress) < FEWEST_PASSES * (1 + 2 * self.small) or not np.isfinite(trained.bound):
            return np.inf
        half = (progress[0][0] + progress[-1][0]) / 2
        earlier = [bound for effort, bound in progress[: len(progress) * 2 // 3] if effort <= half][-1]
        return (trained.bound - earlier) / trained.magnitude

    def _infeasibility(self) -> InfeasibleError:
        if self.passes.is_relaxed:
            return super()._infeasibility()
        return infeasibility(self.team.shared, self.passes.dead_ends.get(True))
