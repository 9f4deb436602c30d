"""Training with whole numbers: on the relaxation first, and then with the cuts that know of them."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from specc.errors import InfeasibleError
from specc.sddp.integer.cuts import Effort
from specc.sddp.integer.passes import WholePasses
from specc.sddp.integer.stopping import WholeRule
from specc.sddp.integer.telling import infeasibility, why_short
from specc.sddp.policy import Status, Trained
from specc.sddp.schedule import Pass
from specc.sddp.training import Training, Watch
from specc.stage.graph import BRANCHED

Family = Literal["relaxation", "benders", "strengthened", "lagrangian"]

SETTLED, LEAST_SETTLED = 0.2, 1e-4
"""The relaxation is left once doubling its iterations gains this share of the gap, or of the bound."""
NEAR, FINEST = 0.1, 1e-7
"""Cuts help if, at every stage together, they gain this share of the gap. A gap of 0 counts as `FINEST`."""
STEPS = 10
"""Of the search for Lagrangian multipliers."""
FEWEST_PATHS, MOST_PATHS = 4, 32
"""Of one pass. MIPs are quicker in batches."""


class WholeTraining(Training):
    """`strongest` is for comparing the kinds of cut."""

    _passes = WholePasses
    passes: WholePasses

    def __init__(self, *parts: Any, strongest: Family = "lagrangian") -> None:
        super().__init__(*parts)
        self.rule = self._rule = WholeRule(self.passes, self.rule, self.gap, self.options.gap)
        self._strongest, self._rounds, self._counted = strongest, 0, (0.0, 0.0)

    def run(self, watch: Watch = lambda trained: False) -> Trained:
        trained = super().run(watch)
        if trained.gap > self.gap > 0:
            told = why_short(self.graph, trained, self._rule.obstacles, self.passes.dead_ends.get(False))
            is_stuck = trained.status == "stalled" and told
            trained.outlook = told if is_stuck else f"{trained.outlook} {told}".strip()
        return trained

    def _last_test(self) -> Status | None:
        if self.passes.is_relaxed:
            self._leave_relaxation()
        return super()._last_test()

    def _next_round(self, room: float) -> Iterable[Pass]:
        done = len(self.trained.history) - len(self.before.history)
        if self.passes.is_relaxed:
            # Two thirds of any limit are left for the whole numbers.
            share = (done + room) / 3 - done
            if self._strongest == "relaxation" or (share >= 1 and not self._has_settled(done)):
                return super()._next_round(room if self._strongest == "relaxation" else share)
            self._leave_relaxation()
        self._rounds += 1
        self._measure_branching()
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
        self.graph.branching = float(BRANCHED)
        self._raise_bound()

    def _effort(self) -> Effort | None:
        """Where cuts are countless, those that are small beside the gap can wait."""
        if self._strongest in ("relaxation", "benders"):
            return None
        trained = self.trained
        share = max(self._rule.aim, FINEST)
        if self._rule.obstacles:
            share = max(share, min(trained.gap, 0.1 / (1 + self._rounds)))
        magnitude = trained.magnitude if np.isfinite(trained.bound) else trained.money
        near = NEAR * share * magnitude / sum(map(trained.model.visits, range(len(trained.cuts))))
        return Effort(near, STEPS * (self._strongest == "lagrangian"))

    def _measure_branching(self) -> None:
        """So that the rules know what a test costs. Recent decisions count more."""
        tally, (searching, relaxing) = self.team.tally, self._counted
        if tally.relaxing > relaxing:
            self.graph.branching = max(1.0, (tally.searching - searching) / (tally.relaxing - relaxing))
            self._counted = tally.searching / 2, tally.relaxing / 2

    def _infeasibility(self) -> InfeasibleError:
        if self.passes.is_relaxed:
            return super()._infeasibility()
        return infeasibility(self.team.shared, self.passes.dead_ends.get(True))
