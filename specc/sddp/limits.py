"""The limits of a run: iterations, time, or else a counted amount of work."""

import time

import numpy as np

from specc.sddp.options import Options
from specc.sddp.policy import Status
from specc.sddp.workers.team import Team

MOST_EFFORT, MOST_ITERATIONS = 3e8, 200_000
"""For a run with no limit: about five minutes of one core."""
LAST_TEST = 0.1
"""The share of a limit on time or effort that is kept for the last test."""
SLOWING = 1.25
"""An iteration of the next round takes up to so many times one of the last, as there are more cuts."""


class Limits:
    """`started` is when the time limit began to count, by `time.perf_counter`."""

    def __init__(self, options: Options, team: Team, started: float) -> None:
        self.options, self.team, self.started = options, team, started
        self._share = 1.0 if options.gap == 0 else 1 - LAST_TEST
        self._last, self._pace = (0, 0.0), 0.0
        self._set_deadline(self._share)

    def room(self, iterations: int) -> tuple[float, Status]:
        """About how many more iterations fit, and the limit that is then reached. Call it between rounds."""
        options, by_count = self.options, np.inf
        if options.iterations is not None:
            by_count = options.iterations - iterations
        if options.time_limit is not None:
            spent, allowed = (
                self.team.threads.agree(time.perf_counter() - self.started, False)[0],
                options.time_limit,
            )
        elif options.iterations is None:
            spent, allowed, by_count = self.team.tally.effort, MOST_EFFORT, MOST_ITERATIONS - iterations
        else:
            return by_count, "iteration_limit"
        if iterations > self._last[0]:
            self._pace = SLOWING * (spent - self._last[1]) / (iterations - self._last[0])
        self._last, left = (iterations, spent), self._share * allowed - spent
        by_work = 0.0 if left <= 0 else max(1.0, left / self._pace) if self._pace else np.inf
        if by_count <= by_work or options.time_limit is None:
            return min(by_count, by_work), "iteration_limit"
        return by_work, "time_limit"

    def allow_last_test(self) -> None:
        self._set_deadline(1.0)

    def _set_deadline(self, share: float) -> None:
        if self.options.time_limit is not None:
            self.team.deadline = self.started + share * self.options.time_limit
