"""Choosing the kernel's plug-ins for a model and its options."""

import copy
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from specc.arrays import Floats
from specc.errors import InfeasibleError
from specc.evaluation import SMALL_TREE, default_gap, policy_value
from specc.evaluation.outlook import growth_left, outlook
from specc.evaluation.proofs import largest_residuals
from specc.evaluation.stopping import Stopping
from specc.lp.choice import BackEnd
from specc.lp.stop import OutOfTime, Stop
from specc.methods.cycle.floors import add_cycle_floors
from specc.methods.cycle.training import Cycle
from specc.methods.edges import with_empty_roots_at_zero
from specc.methods.limits import Limits
from specc.methods.rays import may_gain_slowly_for_ever, refuse_if_unbounded
from specc.methods.rounds import rounds, single_paths
from specc.methods.run import Run, StoppingRule
from specc.methods.sampling import BiasedSampler
from specc.methods.tangents import with_coarse_tangents
from specc.methods.thresholds import cuts_under_lift, with_thresholds
from specc.methods.unbounded import with_unbounded_stages
from specc.methods.user import SamplerFunction, stopping_when, user_sampler
from specc.methods.warm_start import keep_cuts
from specc.methods.whole_tree import WholeTree, head_start
from specc.model.compiled import CompiledModel
from specc.model.domains import state_domains
from specc.sddp import Method, Trained, Watch, plain_method
from specc.sddp.cuts import add_floors, benders_cuts
from specc.sddp.paths import Decide
from specc.stage import PolicyGraph, Team, Threads, Worker, back_end
from specc.stage.infeasibility import explain_infeasibility

if TYPE_CHECKING:
    from specc.lp.plugin import LPFunction
    from specc.methods.integer.passes import Family, IntegerCuts

TRAINING, TESTING, SAMPLED_DUALS = range(3)
"""The random streams. Each also depends on the iterations done before a resume."""


@dataclass(frozen=True, eq=False)
class Options:
    """Already validated. None stands for what suits the model. `frequencies` fix the sampler's weights."""

    iterations: int | None = None
    time_limit: float | None = None
    gap: float | None = None
    seed: int = 0
    forward_passes: int | None = None
    schedule: str = "auto"
    lp: BackEnd = "auto"
    sampler: str | None = None
    decay: str = "harmonic"
    frequencies: Sequence[Floats] = ()
    backward_sample: int | None = None
    lp_function: "LPFunction | None" = None
    sampler_function: SamplerFunction | None = None
    stop: Watch | None = None

    @property
    def may_solve_whole(self) -> bool:
        """Those who choose how SDDP iterates, or how it ends, want it to iterate."""
        is_plugged = self.lp_function or self.sampler_function or self.stop
        return self.schedule != "classic" and 0 not in (self.gap, self.iterations) and not is_plugged


class Training:
    """Call `run` once. `strongest` is for comparing the kinds of integer cut.

    A model that `is_bounded` is known to have no ray.
    """

    def __init__(
        self,
        model: CompiledModel,
        options: Options,
        threads: Threads,
        resume: Trained | None = None,
        strongest: "Family" = "lagrangian",
        is_bounded: bool = False,
        start_from: Trained | None = None,
    ) -> None:
        started, self.model, self.options = time.perf_counter(), model, options
        self._is_auxiliary = is_bounded
        self.is_small, self.is_classic = model.tree_size <= SMALL_TREE, options.schedule == "classic"
        self.paths = options.forward_passes or (threads.size if self.is_classic else 1)
        lp = back_end(options.lp, model, _solves_ahead(model, options))
        self.graph = graph = PolicyGraph(
            model, lp, *((copy.deepcopy(resume.cuts), resume.scales) if resume else ())
        )
        graph.lp_plugin = options.lp_function
        self.trained = trained = _starting_policy(graph, resume)
        refuse = None if is_bounded else partial(refuse_if_unbounded, graph, self._train_bounded)
        if refuse and not resume and may_gain_slowly_for_ever(model):
            refuse()
        floors = add_cycle_floors(graph, refuse) if model.repeat else None
        if not model.repeat:
            add_floors(graph)
        saved = keep_cuts(graph, trained, start_from, floors[0] if floors else []) if start_from else 0.0

        seed = [options.seed, len(trained.history)]
        self.team = Team(graph, threads, [*seed, SAMPLED_DUALS], self.paths, options.backward_sample)
        self.integers: IntegerCuts | None = None
        if model.has_integers:
            from specc.methods.integer import passes

            self.integers = passes.IntegerCuts(self.team, trained, strongest)
        method = self._method(np.random.default_rng([*seed, TRAINING]), refuse)
        self._whole_tree: WholeTree | None = None
        if self.is_small and options.may_solve_whole and (effort := head_start(model)) < np.inf:
            self._whole_tree = WholeTree(self.team, trained, default_gap(model, options.gap), effort)
            method = self._whole_tree.method(method)
        self._run = run = Run(trained, method, self.paths, self._infeasibility)
        self._cycle = Cycle(run.method, *floors, self.paths, options.gap) if floors else None
        self._stopping = self._stopping_rule(np.random.default_rng([*seed, TESTING]))
        self._stopping.inherited = saved
        # The LP solver is compiled once for each installation, which is not this run's time.
        started += graph.load_compiled_code()
        self._limits = Limits(self.team, options.iterations, options.time_limit, started, options.gap != 0)

    @property
    def gap(self) -> float:
        """That at which the run stops."""
        return self._stopping.gap

    def run(self, watch: Watch = lambda trained: False) -> Trained:
        trained, run, cycle, integers = self.trained, self._run, self._cycle, self.integers
        one_path = self.is_small or self.is_classic
        # On a small tree, the exact test finds the best trial states. Sweeps choose their own.
        if one_path or (cycle and cycle.sweeps):
            schedule = single_paths(run.method, self.paths, exact=self.is_small)
        else:
            schedule = rounds(run.method, trained, self.paths, lambda: growth_left(trained, self.gap))
        rule: StoppingRule = self._stopping
        if integers:
            schedule = integers.schedule(schedule, one_path, self.gap, lambda: self._stopping.aim)
            rule = integers.rule(rule, run.refine)
        if whole := self._whole_tree:
            schedule, rule = whole.schedule(schedule), whole.rule(rule)
        if cycle:
            schedule, rule = cycle.schedule(schedule, trained, run.refine), cycle.rule(rule, trained)
        if stop := self.options.stop:
            rule = stopping_when(rule, lambda: stop(trained), self.team.threads)
        run.train(schedule, rule, self._limits, watch)
        if trained.status == "stalled" and self.model.has_curves and not self._is_auxiliary:
            with suppress(OutOfTime), Stop(self.team.deadline):
                self._bound_empty_roots()
        trained.outlook = outlook(trained, self.gap)
        if integers and trained.gap > self.gap > 0:
            reason = integers.explain_gap()
            trained.outlook = (
                reason if trained.status == "stalled" and reason else f"{trained.outlook} {reason}".strip()
            )
        return trained

    def _bound_empty_roots(self) -> None:
        if (model := with_empty_roots_at_zero(self.model)) is None:
            return
        trained, options = self.trained, Options(iterations=2000, gap=self.gap / 10, lp=self.options.lp)
        found = Training(model, options, Threads(), is_bounded=True).run()
        trained.bound, trained.lp_solves = (
            max(trained.bound, found.bound),
            trained.lp_solves + found.lp_solves,
        )
        trained.history[-1:] = [(seconds, trained.bound) for seconds, _ in trained.history[-1:]]
        self._judge_better_bound()

    def _judge_better_bound(self) -> None:
        """A bound from another run may close the gap. The last sample may be only a pilot, so test again."""
        trained, status = self.trained, None
        if trained.gap <= self.gap:
            with suppress(OutOfTime), threadpool_limits(1):
                status = "optimal" if trained.evidence.kind == "certified" else self._stopping(last=True)
        if status:
            trained.status, trained.outlook = status, ""

    def with_local_cuts(self) -> "Training | None":
        """After an integer model has stalled: a run that goes on from there, within the same limits."""
        if not self.integers or self.trained.status != "stalled":
            return None
        from specc.methods.integer.grids import on_grids

        with suppress(OutOfTime):
            if finer := on_grids(self.trained, self._run.method):
                options, spent = self.options, time.perf_counter() - self._limits.started
                left = replace(
                    options,
                    iterations=options.iterations and options.iterations - self._run.iterations,
                    time_limit=options.time_limit and max(0.0, options.time_limit - spent),
                )
                return Training(finer.model, left, self.team.threads, finer)
        return None

    def takes_back(self, later: Trained) -> bool:
        """Local cuts send a policy to the boxes that have none yet, so an unfinished run may make it worse.

        This run's policy then takes over the bound and the record of the later one.
        """
        trained = self.trained
        if (
            later.status in ("optimal", "converged", "interrupted")
            or later.evidence.upper <= trained.evidence.upper
        ):
            return False
        for name in ("bound", "status", "history", "seconds", "lp_solves", "fallbacks", "doubts"):
            setattr(trained, name, getattr(later, name))
        trained.outlook += (
            " Cuts on boxes of the state gave no better policy in this run, so only their bound is kept."
        )
        self._judge_better_bound()
        return True

    def _method(self, random: np.random.Generator, refuse: Callable[[], None] | None) -> Method:
        model, options, trained = self.model, self.options, self.trained
        biased = options.sampler == "biased" if options.sampler else not model.is_expectation
        decay = None if options.frequencies else options.decay if biased else "none"
        sampler = BiasedSampler(model, biased, decay, options.frequencies or trained.frequencies)
        trained.frequencies = sampler.frequencies
        draws = user_sampler(model, options.sampler_function) if options.sampler_function else sampler
        # Where the cuts are flat, paths that break ties as the policy does go where the cuts err most.
        decide: Decide = Worker.solve if self.is_classic or self.is_small else Worker.decide_relaxed
        decide = self.integers.deciding(decide) if self.integers else decide
        method = plain_method(
            self.team, random, draws, decide, benders_cuts if self.is_classic else cuts_under_lift
        )
        method = with_unbounded_stages(method, draws, refuse)
        if self.integers:
            method = self.integers.method(method)
        if self.integers or model.repeat or self.is_classic:
            first = self.graph.cuts[0][0]
            first.trusted = first.trusted[:, :0]  # Nothing would move the box of a resumed policy.
        elif not self.is_small:
            method = with_thresholds(method)
        if model.has_curves and not self.is_small:
            method = with_coarse_tangents(method, trained, default_gap(model, options.gap))
        return sampler.learning_from(method)

    def _stopping_rule(self, random: np.random.Generator) -> Stopping:
        model, asked, cycle = self.model, self.options.gap, self._cycle
        rule = Stopping(self.trained, self.team, self._run.refine, default_gap(model, asked), random)
        if self.is_small:
            rule.proof = lambda worker, _: policy_value(worker)
        elif cycle and (sweeps := cycle.sweeps):
            rule.gap = 0.0 if asked == 0 else sweeps.gap
            rule.proof = lambda w, last: (
                largest_residuals(w, states) if (states := sweeps.states_to_test(last)) else None
            )
        elif self.integers and all(domain.is_integer.all() for domain in state_domains(model)):
            # Paths of an integer state keep meeting, so the policy may reach few states on a large tree.
            rule.proof = lambda worker, _: policy_value(worker, 2 * SMALL_TREE / len(model.stages))
            rule.closer_gap = asked or 1e-6
        if cycle:
            rule.largest_error = lambda: cycle.largest_error
        if self.integers and self.integers.obstacles:
            rule.may_stay_open = 24 if self.is_small else 8
        if model.has_grids:
            # The bound rises only once every box that looks better has its cut.
            rule.may_stay_open *= 4
            if self.is_small and asked is None:
                rule.gap, rule.closer_gap = 0.01, rule.gap
        return rule

    def _infeasibility(self) -> InfeasibleError:
        if self.integers and not self.integers.is_relaxed:
            return self.integers.explain_infeasibility()
        return explain_infeasibility(self.team.shared)

    def _train_bounded(self, model: CompiledModel) -> Trained:
        return Training(model, Options(iterations=2000, lp=self.options.lp), Threads(), is_bounded=True).run()


def _starting_policy(graph: PolicyGraph, resume: Trained | None) -> Trained:
    model, smallest = graph.model, graph.smallest_amount
    before = resume or Trained(model, graph.cuts, graph.objective_scale * smallest.share)
    return replace(
        before,
        model=model,
        cuts=graph.cuts,
        scales=graph.scales,
        status="interrupted",
        history=list(before.history),
        tests=list(before.tests),
        warnings=(*graph.warnings, *smallest.warnings * (not resume)) or before.warnings,
        outlook="",
        visited=list(before.visited) or [np.zeros((0, len(stage.state))) for stage in model.stages],
    )


def _solves_ahead(model: CompiledModel, options: Options) -> float:
    per_iteration = sum(len(stage.outcomes) + 1 for stage in model.stages)
    by_limit = np.inf if options.iterations is None else options.iterations * per_iteration
    if options.gap == 0 or model.has_grids:
        return by_limit
    if model.repeat and model.state_size < 2:
        return min(
            by_limit * 20, 100 * per_iteration * model.visits(model.restart)
        )  # It needs no paths, but cuts at every kink.
    if model.repeat:
        return by_limit + 32 * per_iteration * model.visits(model.restart)
    by_tests = 5 * model.tree_size + 20 * per_iteration
    last_test = model.tree_size if model.tree_size <= SMALL_TREE else 32 * per_iteration
    return min(by_tests, by_limit + last_test)
