"""When to stop, with whole numbers: tests are dear, the state may recur, and the gap may never close."""

import numpy as np

from specc.model.digits import obstacles
from specc.model.domains import state_domains, unmatched
from specc.sddp.gaps.exact import SMALL_TREE, TooManyStates
from specc.sddp.gaps.stopping import Rule
from specc.sddp.integer.merged import MergedTree
from specc.sddp.passes import Passes
from specc.sddp.policy import Status, Trained

CLOSED, CLOSING = 1e-6, 2e7
"""A gap that counts as none, and the effort that is always spent to reach it by exact tests."""
SETTLED, FLAT = 0.2, 0.02
"""What the last half of the work gained: as a share of the gap that is wanted, and of what is left."""
FEWEST_ROUNDS, FEWEST_SINGLE_PATHS = 8, 24
"""Before that is judged. On a small tree, a round is one path."""
LOOKS = 1.5
"""The effort grows by this factor between two tests that are called because the bound has settled."""


class WholeRule:
    """Around the `usual` rule. `obstacles` are the parts of the state that may keep the gap open."""

    def __init__(self, passes: Passes, usual: Rule, gap: float, asked: float | None) -> None:
        self.passes, self.usual, self.gap = passes, usual, gap
        model, domains = passes.graph.model, state_domains(passes.graph.model)
        self.obstacles = [
            name
            for t, (stage, domain) in enumerate(zip(model.stages, domains, strict=True))
            if (after := model.after(t)) and len(model.stages[after].integer)
            for name in obstacles(stage, domain) or unmatched(stage, domain)
        ]
        is_small, recurs = model.tree_size <= SMALL_TREE, all(domain.whole.all() for domain in domains)
        self._merged = MergedTree(passes, asked or CLOSED) if gap and recurs and not is_small else None
        self._fewest = FEWEST_SINGLE_PATHS if is_small else FEWEST_ROUNDS
        self._progress: list[tuple[float, float]] = []
        self._met_at, self._next_look, self._flats = np.inf, 0.0, 0

    @property
    def aim(self) -> float:
        """Unless a gap was asked for, a large tree's is met at 1%, but closed if that is quick."""
        return self._merged.gap if self._merged else self.gap

    def judge(self, trained: Trained, last: bool) -> Status | None:
        if self.passes.is_relaxed:
            return None
        if self._merged:
            try:
                return self._exactly(self._merged, trained, last)
            except TooManyStates:
                self._merged = None
        effort, gain = self.passes.team.tally.effort, self._gain(trained)
        left = min(max(self.gap, trained.tests[-1][1] if trained.tests else 0.0), 1.0)
        may_look = bool(self.gap) and not last and effort > self._next_look
        is_flat = may_look and bool(self.obstacles) and gain <= FLAT * left
        self.passes.is_spent = is_flat or (may_look and gain <= SETTLED * self.gap)
        if self.passes.is_spent:
            self._next_look = LOOKS * effort
        status = self.usual.judge(trained, last)
        if status is None and is_flat and np.isfinite(trained.gap):
            self._flats += 1
            # Where the gap is near, a larger test may yet show that it is met.
            if self._flats > (0 if trained.tests[-1][1] > 2 * self.gap else 2):
                return self.usual.judge(trained, last=True) or "stalled"
        return status

    def _exactly(self, rule: MergedTree, trained: Trained, last: bool) -> Status | None:
        status, effort = rule.judge(trained, last), self.passes.team.tally.effort
        if trained.gap > self.gap:
            return status
        self._met_at = min(self._met_at, effort)
        return "optimal" if status or last or effort > 2 * self._met_at + CLOSING else None

    def _gain(self, trained: Trained) -> float:
        """By what share the bound rose in the last half of the work; infinite if it is too early to say."""
        progress = self._progress
        progress.append((self.passes.team.tally.effort, trained.bound))
        if len(progress) < self._fewest or not np.isfinite(trained.bound):
            return np.inf
        half = (progress[0][0] + progress[-1][0]) / 2
        earlier = [bound for effort, bound in progress[: len(progress) * 2 // 3] if effort <= half][-1]
        return (trained.bound - earlier) / trained.magnitude
