"""The passes, once they have left the relaxation."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from specc.lp.problem import INFEASIBLE
from specc.lp.stop import OutOfTime, Stop
from specc.model.stage import MINIMISED
from specc.sddp.cuts import NewCuts, add_cuts
from specc.sddp.integer.cuts import DeadEnd, Effort, Strengthening, exceeds, heights
from specc.sddp.passes import Passes
from specc.stage import States, Worker
from specc.stage.effort import cut_effort
from specc.stage.mips import stage_mips


class WholePasses(Passes):
    """Without an `effort`, the cuts are those of the LPs alone.

    `dead_ends` has the last one that was cut off, under True, and the last that could not be.
    """

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self.effort: Effort | None = None
        self.dead_ends: dict[bool, DeadEnd] = {}
        self._gains: dict[tuple[int, int], float] = {}
        self._spent: dict[int, tuple[int, dict[tuple[int, bytes], float]]] = {}

    def lower_bound(self) -> float:
        bound = super().lower_bound()
        if not self.is_relaxed and bound < np.inf and len(self.graph.model.stages[0].integer):
            with suppress(OutOfTime):
                bound = max(bound, *self.team.share(self._first_value, 1))
        return bound

    def _first_value(self, worker: Worker, _: slice) -> float:
        first = self.graph.subproblems[0]
        known = first.stage.outcomes
        posed = first.pose(np.zeros(0), known.data)
        # The search ends a moment early, so that its bound is kept.
        with Stop(search_deadline=worker.deadline - 0.25):
            answers = worker.searcher.search(0, stage_mips(self.graph, 0), known.node, posed.inputs).answers
        if (answers.status == INFEASIBLE).any():
            return np.inf
        values = answers.values + posed.constants[:, MINIMISED]
        if not np.isfinite(values).all():
            return -np.inf
        return float(first.stage.risk.value(values, known.probabilities[0]))

    def _cut(self, t: int, trial: States, exact: bool) -> None:
        if self.effort is None:
            super()._cut(t, trial, exact)
            return
        before = heights(self.graph, t, trial)
        super()._cut(t, trial, exact)
        if len(self.graph.model.stages[t].integer):
            effort = replace(self.effort, passed_on=self._gains.get((self.number, t + 1), 0.0))
            stuck = ~exceeds(heights(self.graph, t, trial), before, effort.enough)
            self._strengthen(t, trial[stuck], effort)
        known = np.isfinite(before)
        gains = heights(self.graph, t, trial)[known] - before[known]
        self._gains = {(self.number, t): float(gains.max(initial=0.0))}

    def _strengthen(self, t: int, trial: States, effort: Effort) -> None:
        """A state at which that gains nothing is left alone until the stage has more cuts."""
        graph = self.graph
        strengthening = graph.memo.once(f"strengthening {t}", lambda: Strengthening(graph, t))
        stamp, trial = sum(map(len, graph.cuts[t])), strengthening.reachable(trial)
        if t not in self._spent or self._spent[t][0] != stamp:
            self._spent[t] = stamp, {}
        spent = self._spent[t][1]
        trial = trial[np.array([spent.get(key, np.inf) > 2 * effort.near for key in _keys(trial)], bool)]
        if not len(trial):
            return

        def piece(worker: Worker, rows: slice) -> tuple[list[NewCuts], list[DeadEnd]]:
            return strengthening.find(worker, trial[rows], effort)

        (each, overhead), before = cut_effort(graph, t), heights(graph, t, trial)
        pieces = self.team.share(piece, len(trial), 2 * each * graph.branching, 10 * overhead)
        found, dead_ends = (list(chain(*parts)) for parts in zip(*pieces, strict=True))
        add_cuts(graph, t - 1, found)
        self.dead_ends |= {end.is_cut_off: end for end in dead_ends}
        if not any(end.is_cut_off for end in dead_ends):
            spent |= dict.fromkeys(_keys(trial[~exceeds(heights(graph, t, trial), before, 0.0)]), effort.near)


def _keys(states: States) -> list[tuple[int, bytes]]:
    return list(zip(states.nodes.tolist(), map(np.ndarray.tobytes, states.values), strict=True))
