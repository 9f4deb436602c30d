"""A training run: rounds of passes, within the limits, until a stopping rule is met."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from specc.arrays import Floats
from specc.errors import InfeasibleError
from specc.lp.stop import OutOfTime
from specc.methods.limits import Limits, Pace
from specc.methods.rounds import Batch, Schedule
from specc.sddp import Evidence, Method, Status, Trained, Watch, backward_pass, train
from specc.stage import States, Visits

StoppingRule = Callable[[bool], Status | None]
"""Is asked after each round, and told whether a limit is reached. It returns a status to end the run."""


class _Stopped(Exception):
    """The watch has asked to stop."""


class Run:
    """`trained` is a valid policy at every moment, so it can be saved after an interruption.

    An iteration is one cut at each stage for each of `paths`.
    """

    def __init__(
        self, trained: Trained, method: Method, paths: int, infeasibility: Callable[[], InfeasibleError]
    ) -> None:
        self.trained, self.paths, self._infeasibility = trained, paths, infeasibility
        self.method = replace(method, cut=self._cut)
        """It keeps `trained` up to date, so every other part of the run cuts through it."""
        self._inner, self._tally, self._before = method, method.team.tally, replace(trained)
        self._first, self._began = len(trained.history), time.perf_counter()
        self._watch: Watch = lambda trained: False

    @property
    def iterations(self) -> int:
        """Those before a resume do not count."""
        return len(self.trained.history) - self._first

    def train(self, schedule: Schedule, rule: StoppingRule, limits: Limits, watch: Watch) -> None:
        self._began, self._watch = time.perf_counter(), watch
        # Threads of the linear algebra would only contend with ours, and could change the last bits.
        with threadpool_limits(1), suppress(_Stopped):
            self.trained.status = self._rounds(schedule, rule, limits)
        self._account()

    def refine(self, trials: list[Visits]) -> None:
        """Cut at these states too, and then update the bound. That counts as no iteration."""
        for trial in trials:
            backward_pass(self.method, trial)
        self._keep(self.method.bound())

    def _rounds(self, schedule: Schedule, rule: StoppingRule, limits: Limits) -> Status:
        self.refine([])
        room, limit = limits.room(0)
        try:
            while room > 0:
                for batch in schedule.next_round(room):
                    self._iterate(batch, schedule.trial_states(batch))
                room, limit = limits.room(self.iterations)
                if room > 0 and (status := rule(False)):
                    return status
        except OutOfTime:
            limit = "time_limit"
        limits.allow_last_test()
        try:
            self.refine([])
            return rule(True) or limit
        except OutOfTime:
            if self.trained.gap == np.inf:
                self.trained.evidence = Evidence(
                    "unavailable", "the time ran out before the policy was tested"
                )
            return limit

    def _iterate(self, batch: Batch, trials: list[Visits]) -> None:
        # Paths that coincide make one cut. If most do, the batch counts as fewer iterations.
        cuts = sum(max(map(len, trial.values()), default=0) for trial in trials) or 1
        iterations, first = min(batch.iterations, -(-2 * cuts // self.paths)), len(self.trained.history)
        pace = Pace(self.method.team, trials)

        def cut(t: int, states: States, exact: bool) -> Floats:
            # Iterations are counted while a long pass goes on, so that it can be watched, saved and stopped.
            self._record(first + int(iterations * pace.share_done))
            return self._cut(t, pace.affordable(states), exact)

        for bound in train(replace(self.method, cut=cut), trials or [{}], batch.exact):
            self._keep(bound)
        self._record(first + iterations)

    def _cut(self, t: int, states: States, exact: bool) -> Floats:
        visited = self.trained.visited
        seen = np.concatenate([visited[t - 1], states.values])
        visited[t - 1] = np.array([seen.min(axis=0), seen.max(axis=0)])
        return self._inner.cut(t, states, exact)

    def _keep(self, bound: float) -> None:
        if bound == np.inf:
            raise self._infeasibility()
        self.trained.bound = max(self.trained.bound, bound)

    def _record(self, iterations: int) -> None:
        trained, stop = self.trained, False
        if len(trained.history) < iterations:
            self._account()
            while len(trained.history) < iterations and not stop:
                trained.history.append((trained.seconds, trained.bound))
                stop = self._watch(trained)
            if self.method.team.threads.agree(0.0, stop)[1]:
                raise _Stopped

    def _account(self) -> None:
        trained, before, tally = self.trained, self._before, self._tally
        trained.seconds = before.seconds + time.perf_counter() - self._began
        trained.lp_solves = before.lp_solves + tally.solves
        trained.fallbacks = before.fallbacks + tally.fallbacks
        trained.doubts = before.doubts + tally.doubts
