"""The SDDP loop."""

import copy
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from specc.model.compiled import CompiledModel
from specc.sddp.crew import Crew
from specc.sddp.exact import SMALL_TREE
from specc.sddp.infeasibility import explain_infeasibility
from specc.sddp.iteration import STEERING, Fleet
from specc.sddp.kernel import Kernel, back_end
from specc.sddp.lane import Lane
from specc.sddp.options import Options
from specc.sddp.passes import lower_bound
from specc.sddp.policy import Status, Trained
from specc.sddp.rays import refuse_if_unbounded
from specc.sddp.refine import SuspectedRay
from specc.sddp.stopping import stopping_rule

Result = TypeVar("Result")

MOST_ITERATIONS, MOST_EFFORT = 10_000, 1e7
"""A run without limits ends once it has passed both."""
OVERHEAD = 200
"""Drawing paths and keeping accounts in an iteration takes as long as so many compiled solves."""
THOROUGH = 10
"""Every so many iterations, a backward pass prices all cuts; in between it may leave some out."""


class Training:
    """`trained` is a valid policy at every moment, so it can be saved after an interruption."""

    def __init__(self, model: CompiledModel, options: Options, crew: Crew, resume: Trained | None) -> None:
        self.options, self.crew = options, crew
        self.small = model.tree_size <= SMALL_TREE
        lp = back_end(options.lp, model, _solves_ahead(model, options))
        self.kernel = kernel = Kernel(model, lp, copy.deepcopy(resume.cuts) if resume else None)
        self.before = resume or Trained(model, kernel.cuts, kernel.money)
        self.trained = replace(
            self.before,
            model=model,
            cuts=kernel.cuts,
            status="interrupted",
            history=list(self.before.history),
            warnings=tuple(kernel.warnings),
        )
        done = len(self.before.history)
        # The root lane does the same on every MPI rank, so its cuts need not travel.
        self.root = Lane(kernel, np.random.default_rng([options.seed, STEERING, done]))
        kernel.load_compiled_code()
        self.fleet = Fleet(kernel, options, crew, self.trained)
        self.rule = stopping_rule(self.root, options, crew, done)

    def run(self, watch: Callable[[Trained], bool] = lambda trained: False) -> Trained:
        """`watch` sees the policy after each iteration, and stops the run by returning True."""
        trained, began = self.trained, time.perf_counter()
        self._raise_bound()
        iterations, stop = 0, False
        while True:
            seconds, stop = self.crew.agree(time.perf_counter() - began, stop)
            if stop:
                return trained
            effort = self.fleet.effort + self.root.effort + OVERHEAD * iterations * self.kernel.compiled
            limit = self._limit(iterations, seconds, effort)
            if iterations or limit:
                status = self._guarded(self.rule.judge, trained, effort, bool(limit)) or limit
                if status:
                    trained.status = status
                    self._account(time.perf_counter() - began)
                    return trained
            iterations += 1
            exact = self.small or iterations % THOROUGH == 0
            self._guarded(self.fleet.iterate, len(trained.history) + 1, exact, self.root.seen[0])
            self._raise_bound()
            self._account(time.perf_counter() - began)
            trained.history.append((trained.seconds, trained.bound))
            stop = watch(trained)

    def _limit(self, iterations: int, seconds: float, effort: float) -> Status | None:
        options = self.options
        if options.iterations is not None and iterations >= options.iterations:
            return "iteration_limit"
        if options.time_limit is not None:
            return "time_limit" if seconds >= options.time_limit else None
        long_enough = iterations >= MOST_ITERATIONS and effort >= MOST_EFFORT * self.kernel.compiled
        return "iteration_limit" if options.iterations is None and long_enough else None

    def _raise_bound(self) -> None:
        bound = self._guarded(lower_bound, self.root)
        if bound == np.inf:
            raise explain_infeasibility(self.root)
        self.trained.bound = max(self.trained.bound, bound)

    def _account(self, seconds: float) -> None:
        trained, before = self.trained, self.before
        trained.seconds = before.seconds + seconds
        trained.lp_solves = before.lp_solves + self.fleet.solves + self.root.solves + self.rule.solves
        trained.fallbacks = before.fallbacks + self.fleet.fallbacks + self.root.fallbacks
        if self.crew.leads:
            trained.frequencies = self.fleet.runners[0].sampler.frequencies

    def _guarded(self, step: Callable[..., Result], *arguments: object) -> Result:
        """Run a step. If it suspects a ray, settle that once and for all, and run it again."""
        try:
            return step(*arguments)
        except SuspectedRay:
            refuse_if_unbounded(self.kernel, self._train_bounded)
            self.kernel.may_be_unbounded = False
            return step(*arguments)

    def _train_bounded(self, model: CompiledModel) -> Trained:
        """Train a model that is known to have no ray."""
        training = Training(model, Options(iterations=2000, lp=self.options.lp), Crew(), None)
        training.kernel.may_be_unbounded = False
        return training.run()


def _solves_ahead(model: CompiledModel, options: Options) -> float:
    per_iteration = sum(len(stage.outcomes) + 1 for stage in model.stages)
    by_limit = np.inf if options.iterations is None else options.iterations * per_iteration
    if options.gap == 0:
        return by_limit
    by_tests = 5 * model.tree_size + 20 * per_iteration
    last_test = model.tree_size if model.tree_size <= SMALL_TREE else 256 * len(model.stages)
    return min(by_tests, by_limit + last_test)
