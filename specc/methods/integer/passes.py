"""Training with integer variables: on the relaxation first, and then with cuts that know of the integers."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Literal

import numpy as np

from specc.arrays import Floats
from specc.errors import InfeasibleError
from specc.lp.problem import INFEASIBLE
from specc.lp.stop import OutOfTime, Stop
from specc.methods.integer.cuts import DeadEnd, Effort, Strengthening, exceeds, heights
from specc.methods.integer.explanations import explain_gap, explain_integer_infeasibility
from specc.methods.integer.local_cuts import LocalStrengthening
from specc.methods.rounds import Batch, Schedule
from specc.methods.run import StoppingRule
from specc.model.digits import obstacles
from specc.model.domains import state_domains, unmatched
from specc.model.stage import MINIMISED
from specc.sddp import Method, Status, Trained
from specc.sddp.cuts import NewCuts, add_cuts
from specc.sddp.paths import Decide
from specc.stage import States, Team, Visits, Worker, cut_effort
from specc.stage.graph import BRANCHED
from specc.stage.mips import stage_mips

Family = Literal["relaxation", "benders", "strengthened", "lagrangian"]

SETTLED, LEAST_SETTLED = 0.2, 1e-4
"""The relaxation is left once doubling its iterations gains this share of the gap, or of the bound."""
NEAR, FINEST = 0.1, 1e-7
"""Cuts help if, at every stage together, they gain this share of the gap. A gap of 0 counts as `FINEST`."""
STEPS = 10
"""Of the search for Lagrangian multipliers."""
FEWEST_PATHS, MOST_PATHS = 4, 32
"""Of one pass. MIPs are quicker in batches."""
LOCAL_PATHS = 8
"""A pass takes so many times the paths for local cuts, as each one covers little."""


class IntegerCuts:
    """`strongest` is for comparing the kinds of cut.

    `obstacles` are the parts of the state that may keep the gap open.
    `dead_ends` has the last state without an integer decision that was cut off, under True, and the last
    that could not be.
    """

    def __init__(self, team: Team, trained: Trained, strongest: Family = "lagrangian") -> None:
        self.team, self.graph, self.trained, self.is_relaxed = team, team.graph, trained, True
        model = trained.model
        self.obstacles = [
            name
            for t, (stage, domain) in enumerate(zip(model.stages, state_domains(model), strict=True))
            if (after := model.after(t)) and len(model.stages[after].integer)
            for name in obstacles(stage, domain) or unmatched(stage, domain)
        ]
        self.dead_ends: dict[bool, DeadEnd] = {}
        self._strongest, self._rounds, self._counted = strongest, 0, (0.0, 0.0)
        self._effort: Effort | None = None
        self._last_gain = 0, 0.0
        self._exhausted: dict[int, tuple[int, dict[tuple[int, bytes], float]]] = {}

    def deciding(self, relaxed: Decide) -> Decide:
        """How the paths of training decide."""
        return lambda *given: (relaxed if self.is_relaxed else Worker.decide)(*given)

    def method(self, inner: Method) -> Method:
        return replace(inner, cut=partial(self._cut, inner), first_stage=partial(self._first_stage, inner))

    def schedule(self, inner: Schedule, one_path: bool, gap: float, aim: Callable[[], float]) -> Schedule:
        """The relaxation is trained to a share of `gap`, and the cuts after it to a share of `aim`."""
        first, has_grids = len(self.trained.history), self.trained.model.has_grids

        def next_round(room: float) -> Iterable[Batch]:
            if self.is_relaxed and not (has_grids and first):
                # Two thirds of any limit are left for the integers.
                done = len(self.trained.history) - first
                share = (done + room) / 3 - done
                if self._strongest == "relaxation":
                    return inner.next_round(room)
                if share >= 1 and (done < (4 if one_path else 16) or self._is_rising(done, gap)):
                    return inner.next_round(share)
            self._leave_relaxation()
            self._rounds += 1
            self._measure_branching()
            self._effort = self._next_effort(aim())
            paths = np.clip(self._rounds, FEWEST_PATHS, MOST_PATHS) * (LOCAL_PATHS if has_grids else 1)
            paths = 1 if one_path else int(min(paths, room))
            return [Batch(paths, exact=one_path)]

        return replace(inner, next_round=next_round)

    def rule(self, inner: StoppingRule, refine: Callable[[list[Visits]], None]) -> StoppingRule:
        """The relaxation's policy is not tested, unless a limit ends the run there."""

        def rule(last: bool) -> Status | None:
            if self.is_relaxed and last:
                self._leave_relaxation()
                refine([])
            return None if self.is_relaxed else inner(last)

        return rule

    def explain_gap(self) -> str:
        return explain_gap(self.graph, self.trained, self.obstacles, self.dead_ends.get(False))

    def explain_infeasibility(self) -> InfeasibleError:
        return explain_integer_infeasibility(self.team.shared, self.dead_ends.get(True))

    def _leave_relaxation(self) -> None:
        if self.is_relaxed:
            self.is_relaxed, self.graph.branching = False, float(BRANCHED)

    def _is_rising(self, done: int, gap: float) -> bool:
        gain = self.trained.bound - self.trained.history[-1 - done // 2][1]
        return gain > max(SETTLED * gap, LEAST_SETTLED) * self.trained.magnitude

    def _next_effort(self, aim: float) -> Effort | None:
        """Where cuts are countless, those that are small beside the gap can wait."""
        if self._strongest in ("relaxation", "benders"):
            return None
        trained, share = self.trained, max(aim, FINEST)
        if self.obstacles:
            share = max(share, min(trained.gap, 0.1 / (1 + self._rounds)))
        magnitude = trained.magnitude if np.isfinite(trained.bound) else trained.objective_scale
        near = NEAR * share * magnitude / sum(map(trained.model.visits, range(len(trained.cuts))))
        return Effort(near, STEPS * (self._strongest == "lagrangian"))

    def _measure_branching(self) -> None:
        """So that the stopping rule knows what a test costs. Recent decisions count more."""
        tally, (searching, relaxing) = self.team.tally, self._counted
        if tally.relaxing > relaxing:
            self.graph.branching = max(1.0, (tally.searching - searching) / (tally.relaxing - relaxing))
            self._counted = tally.searching / 2, tally.relaxing / 2

    def _first_stage(self, inner: Method) -> Floats:
        values = inner.first_stage()
        if not self.is_relaxed and not np.isnan(values).any() and len(self.graph.model.stages[0].integer):
            with suppress(OutOfTime):
                values = np.maximum(values, *self.team.share(self._first_mip_values, 1))
        return values

    def _first_mip_values(self, worker: Worker, _: slice) -> Floats:
        first = self.graph.subproblems[0]
        known = first.stage.outcomes
        posed = first.pose(np.zeros(0), known.data)
        # The search ends a moment early, so that its bound is kept.
        with Stop(search_deadline=worker.deadline - 0.25):
            answers = worker.searcher.search(0, stage_mips(self.graph, 0), known.node, posed.inputs).answers
        values = np.where(np.isfinite(answers.values), answers.values, -np.inf)
        return np.where(answers.status == INFEASIBLE, np.nan, values + posed.constants[:, MINIMISED])

    def _cut(self, inner: Method, t: int, trial: States, exact: bool) -> Floats:
        if self._effort is None:
            return inner.cut(t, trial, exact)
        before, values = heights(self.graph, t, trial), inner.cut(t, trial, exact)
        if len(self.graph.model.stages[t].integer):
            last, gain = self._last_gain
            effort = replace(self._effort, passed_on=gain if last == t + 1 else 0.0)
            stuck = ~exceeds(heights(self.graph, t, trial), before, effort.enough)
            self._strengthen(t, trial[stuck], effort)
        known = np.isfinite(before)
        self._last_gain = t, float((heights(self.graph, t, trial)[known] - before[known]).max(initial=0.0))
        return values

    def _strengthen(self, t: int, trial: States, effort: Effort) -> None:
        """A state at which that gains nothing is left alone until the stage has more cuts."""
        graph = self.graph
        kind = LocalStrengthening if graph.model.stages[t - 1].grid else Strengthening
        strengthening = graph.memo.once(f"strengthening {t}", lambda: kind(graph, t))
        stamp, trial = sum(map(len, graph.cuts[t])), strengthening.reachable(trial)
        if t not in self._exhausted or self._exhausted[t][0] != stamp:
            self._exhausted[t] = stamp, {}
        exhausted = self._exhausted[t][1]
        trial = trial[
            np.array([exhausted.get(key, np.inf) > 2 * effort.near for key in trial.identities()], bool)
        ]
        if not len(trial):
            return

        def piece(worker: Worker, rows: slice) -> tuple[list[NewCuts], list[DeadEnd]]:
            return strengthening.find(worker, trial[rows], effort)

        (each, overhead), before = cut_effort(graph, t), heights(graph, t, trial)
        # Local cuts take about a hundred times the searches, each with its own overhead.
        overhead *= 1000 if kind is LocalStrengthening else 10
        pieces = self.team.share(piece, len(trial), 2 * each * graph.branching, overhead)
        found, dead_ends = (list(chain(*parts)) for parts in zip(*pieces, strict=True))
        add_cuts(graph, t - 1, found)
        self.dead_ends |= {end.is_cut_off: end for end in dead_ends}
        if not any(end.is_cut_off for end in dead_ends):
            unmoved = trial[~exceeds(heights(graph, t, trial), before, 0.0)]
            exhausted |= dict.fromkeys(unmoved.identities(), effort.near)
