"""The limits of a run: iterations, time, or else a counted amount of work."""

import time

import numpy as np

from specc.sddp import Status
from specc.stage import States, Team, Visits

MOST_EFFORT, MOST_ITERATIONS = 6e8, 200_000
"""For a run with no limit: about ten minutes of one core."""
LAST_TEST = 0.1
"""The share of a limit on time or effort that is kept for the last test."""
SLOWING = 1.1
"""An iteration of the next round takes up to so many times one of the last, as there are more cuts."""
FEWEST_KEPT, SPARE_TIME = 16, 0.03
"""A pass that is late keeps so many states a stage, and aims to end this share of its time early."""


class Limits:
    """`started` is when the `seconds` began to count, by `time.perf_counter`."""

    def __init__(
        self, team: Team, iterations: int | None, seconds: float | None, started: float, has_test: bool
    ) -> None:
        self.team, self.iterations, self.seconds, self.started = team, iterations, seconds, started
        self._share = 1 - LAST_TEST * has_test
        self._last, self._pace = (0, 0.0), 0.0
        self._set_deadline(self._share)

    def room(self, iterations: int) -> tuple[float, Status]:
        """About how many more iterations fit, and the limit that is then reached. Call it between rounds."""
        by_count = np.inf if self.iterations is None else self.iterations - iterations
        if self.seconds is not None:
            spent, allowed = (
                self.team.threads.agree(time.perf_counter() - self.started, False)[0],
                self.seconds,
            )
        elif self.iterations is None:
            spent, allowed, by_count = self.team.tally.effort, MOST_EFFORT, MOST_ITERATIONS - iterations
        else:
            return by_count, "iteration_limit"
        if iterations > self._last[0]:
            self._pace = SLOWING * (spent - self._last[1]) / (iterations - self._last[0])
        self._last, left = (iterations, spent), self._share * allowed - spent
        by_work = 0.0 if left <= 0 else max(1.0, left / self._pace) if self._pace else np.inf
        if by_count <= by_work or self.seconds is None:
            return min(by_count, by_work), "iteration_limit"
        return by_work, "time_limit"

    def allow_last_test(self) -> None:
        self._set_deadline(1.0)

    def _set_deadline(self, share: float) -> None:
        if self.seconds is not None:
            self.team.deadline = self.started + share * self.seconds


class Pace:
    """A backward pass raises the bound only if it ends. So one that is behind its deadline skips states."""

    def __init__(self, team: Team, trials: list[Visits]) -> None:
        self._team, self._began, self._done = team, time.perf_counter(), 0
        self._all = self._left = sum(len(states) for trial in trials for states in trial.values())

    @property
    def share_done(self) -> float:
        return 1 - self._left / self._all

    def affordable(self, states: States) -> States:
        """Of the next stage's trial states."""
        count, now = len(states), time.perf_counter()
        if self._done and count > FEWEST_KEPT and (deadline := self._team.deadline) < np.inf:
            needed = (now - self._began) * self._left / self._done
            available = max(deadline - now - SPARE_TIME * (deadline - self._began), 1e-9)
            excess = self._team.threads.agree(needed / available, False)[0]
            kept = max(FEWEST_KEPT, int(count / max(excess, 1.0)))
            states = states[np.arange(kept) * count // kept]
        self._done, self._left = self._done + len(states), self._left - count
        return states
