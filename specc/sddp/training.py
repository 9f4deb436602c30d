"""The SDDP loop."""

import copy
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from specc.errors import InfeasibleError
from specc.lp.stop import OutOfTime
from specc.model.compiled import CompiledModel
from specc.sddp.cuts import add_floors
from specc.sddp.cycle.floors import add_cycle_floors
from specc.sddp.cycle.laps import Laps
from specc.sddp.cycle.stopping import cycle_rule
from specc.sddp.gaps.exact import SMALL_TREE
from specc.sddp.gaps.outlook import growth_needed, outlook, unconfirmed
from specc.sddp.gaps.stopping import default_gap, stopping_rule
from specc.sddp.leeway import Slackening
from specc.sddp.limits import Limits
from specc.sddp.options import Options
from specc.sddp.passes import Passes
from specc.sddp.policy import Evidence, Status, Trained
from specc.sddp.recovery.rays import refuse_if_unbounded
from specc.sddp.recovery.refining import Recovery
from specc.sddp.sampling import Sampler
from specc.sddp.schedule import Pass, next_round, trial_states
from specc.sddp.trials.damping import Damping, may_oscillate
from specc.sddp.trials.thresholds import passes_for
from specc.stage import PolicyGraph, Team, Threads, Visits, back_end
from specc.stage.infeasibility import explain_infeasibility

Watch = Callable[[Trained], bool]
"""Sees the policy after each iteration, and stops the run by returning True."""

TRAINING, TESTING, SAMPLED_DUALS = range(3)
"""The random streams. Each also depends on the iterations done before a resume."""


class Stopped(Exception):
    """The watch has asked to stop."""


class Training:
    """`trained` is a valid policy at every moment, so it can be saved after an interruption."""

    _passes: type[Passes] | None = None

    def __init__(
        self, model: CompiledModel, options: Options, threads: Threads, resume: Trained | None
    ) -> None:
        started = time.perf_counter()
        self.options, self.gap, self.small = (
            options,
            default_gap(model, options.gap),
            model.tree_size <= SMALL_TREE,
        )
        self.paths = options.forward_passes or (threads.size if options.schedule == "classic" else 1)
        lp = back_end(options.lp, model, _solves_ahead(model, options))
        self.graph = graph = (
            PolicyGraph(model, lp, copy.deepcopy(resume.cuts), resume.scales)
            if resume
            else PolicyGraph(model, lp)
        )
        self.before = before = resume or Trained(model, graph.cuts, graph.money * graph.smallest_amount.share)
        self.trained = replace(
            before,
            model=model,
            cuts=graph.cuts,
            scales=graph.scales,
            status="interrupted",
            history=list(before.history),
            tests=list(before.tests),
            warnings=(*graph.warnings, *graph.smallest_amount.warnings * (not resume)) or before.warnings,
            outlook="",
        )
        refuse = partial(refuse_if_unbounded, graph, self._train_bounded)
        boxes = add_cycle_floors(graph, refuse) if model.repeat else []
        add_floors(graph)

        seed = [options.seed, len(before.history)]
        random = np.random.default_rng([*seed, TRAINING])
        self.team = Team(graph, threads, [*seed, SAMPLED_DUALS], self.paths, options.backward_sample)
        self.recovery = Recovery(self.team.shared, random, refuse)
        passes = self._passes or passes_for(graph, options.schedule)
        self.passes = passes(self.team, _sampler(model, options, before), self.recovery, random)
        self.passes.breaks_ties = options.schedule != "classic" and not self.small
        self.damping = Damping(options.schedule != "classic" and may_oscillate(model))
        self.rule = stopping_rule(self.passes, self.gap, [*seed, TESTING])
        self.laps = Laps(self.passes, boxes, options.gap) if boxes else None
        if self.laps:
            self.rule, self.gap = cycle_rule(self.laps, self.rule, options.gap)
        self._slackening = Slackening(graph, self.gap)
        # The LP solver is compiled once for each installation, which is not this run's time.
        self.limits = Limits(options, self.team, started + graph.load_compiled_code())
        self._began = time.perf_counter()

    def run(self, watch: Watch = lambda trained: False) -> Trained:
        trained, self._began = self.trained, time.perf_counter()
        # Threads of the linear algebra would only contend with ours, and could change the last bits.
        with threadpool_limits(1), suppress(Stopped):
            self._raise_bound()
            trained.status = self._train(watch)
        if trained.gap > self.gap > 0:
            trained.outlook = outlook(trained.tests, self.gap)
        elif self.gap > 0 and trained.status.endswith("_limit") and trained.evidence.kind != "certified":
            trained.outlook = unconfirmed(self.gap)
        self._account()
        return trained

    def _train(self, watch: Watch) -> Status:
        room, limit = self.limits.room(0)
        try:
            while room > 0:
                for step in self._next_round(room):
                    self._iterate(step, watch)
                if self.laps:
                    self.laps.settle()
                    self._raise_bound()
                room, limit = self.limits.room(len(self.trained.history) - len(self.before.history))
                if room > 0 and (status := self.rule.judge(self.trained, last=False)):
                    return status
        except OutOfTime:
            limit = "time_limit"
        self._raise_bound()
        self.limits.allow_last_test()
        try:
            return self._last_test() or limit
        except OutOfTime:
            if self.trained.gap == np.inf:
                self.trained.evidence = Evidence(
                    "unavailable", "the time ran out before the policy was tested"
                )
            return limit

    def _last_test(self) -> Status | None:
        return self.rule.judge(self.trained, last=True)

    def _next_round(self, room: float) -> Iterable[Pass]:
        """On a small tree, the exact test finds the best trial states."""
        if self.small or self.options.schedule == "classic" or (self.laps and self.laps.segments):
            return [Pass(1)] * int(max(1, min(room, self.damping.passes(len(self.trained.history)))))
        growth = growth_needed(self.trained.tests, self.gap) if self.gap else np.inf
        return next_round(self.graph, len(self.trained.history), room, growth)

    def _iterate(self, step: Pass, watch: Watch) -> None:
        trials = self.laps.trials(step, self.paths) if self.laps else [self._trial(step)]
        # Paths that coincide make one cut. If most do, the pass counts as fewer iterations.
        cuts = sum(max(map(len, trial.values()), default=0) for trial in trials) or 1
        iterations, first = min(step.iterations, -(-2 * cuts // self.paths)), len(self.trained.history)
        stages = sum(map(len, trials))
        for done, _ in enumerate(chain(*(self.passes.backward(trial, self.small) for trial in trials))):
            self._record(first + iterations * done // stages, watch)
        self._raise_bound()
        self._record(first + iterations, watch)

    def _trial(self, step: Pass) -> Visits:
        visits = self.passes.forward(step.paths * self.paths)
        trial = trial_states(self.team, visits, step.states, step.iterations * self.paths)
        return self.damping.steadied(trial)

    def _raise_bound(self) -> None:
        bound = self.passes.lower_bound()
        if bound == np.inf:
            raise self._infeasibility()
        self.trained.bound = max(self.trained.bound, bound)
        if not self.small:
            self._slackening.follow(self.trained.bound, self.trained.history)

    def _infeasibility(self) -> InfeasibleError:
        return explain_infeasibility(self.team.shared)

    def _record(self, iterations: int, watch: Watch) -> None:
        """Count iterations while a long pass goes on, so that it can be watched, saved and stopped."""
        trained, stop = self.trained, False
        if len(trained.history) < iterations:
            self._account()
            while len(trained.history) < iterations and not stop:
                trained.history.append((trained.seconds, trained.bound))
                stop = watch(trained)
            if self.team.threads.agree(0.0, stop)[1]:
                raise Stopped

    def _account(self) -> None:
        trained, before, tally = self.trained, self.before, self.team.tally
        trained.seconds = before.seconds + time.perf_counter() - self._began
        trained.lp_solves = before.lp_solves + tally.solves
        trained.fallbacks = before.fallbacks + tally.fallbacks
        trained.doubts = before.doubts + tally.doubts
        trained.frequencies = self.passes.sampler.frequencies

    def _train_bounded(self, model: CompiledModel) -> Trained:
        """Train a model that is known to have no ray."""
        training = type(self)(model, Options(iterations=2000, lp=self.options.lp), Threads(), None)
        training.recovery.refuse_if_unbounded = None
        return training.run()


def _sampler(model: CompiledModel, options: Options, before: Trained) -> Sampler:
    biased = options.sampler == "biased" if options.sampler else not model.is_expectation
    decay = None if options.frequencies else options.decay if biased else "none"
    return Sampler(model, biased, decay, options.frequencies or before.frequencies)


def _solves_ahead(model: CompiledModel, options: Options) -> float:
    per_iteration = sum(len(stage.outcomes) + 1 for stage in model.stages)
    by_limit = np.inf if options.iterations is None else options.iterations * per_iteration
    if options.gap == 0:
        return by_limit
    if model.repeat and max(len(stage.state) for stage in model.stages) < 2:
        return min(by_limit * 20, 1000 * per_iteration)  # it needs no paths, but cuts at every kink
    if model.repeat:
        return by_limit + 32 * per_iteration * model.visits(model.restart)
    by_tests = 5 * model.tree_size + 20 * per_iteration
    last_test = model.tree_size if model.tree_size <= SMALL_TREE else 32 * per_iteration
    return min(by_tests, by_limit + last_test)
