"""The passes, once they have left the relaxation."""

from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from specc.arrays import Flags
from specc.lp.problem import INFEASIBLE
from specc.model.stage import MINIMISED
from specc.sddp.cuts import NewCuts, add_cuts
from specc.sddp.integer.cuts import DeadEnd, Effort, Strengthening, exceeds, heights
from specc.sddp.integer.searching import stage_mips
from specc.sddp.passes import Passes
from specc.sddp.states import States
from specc.sddp.workers.effort import cut_effort
from specc.sddp.workers.worker import OutOfTime, Worker


class WholePasses(Passes):
    """Without an `effort`, the cuts are those of the LPs alone.

    `dead_ends` has the last one that was cut off, under True, and the last that could not be.
    """

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self.effort: Effort | None = None
        self.dead_ends: dict[bool, DeadEnd] = {}

    def lower_bound(self) -> float:
        bound = super().lower_bound()
        if not self.is_relaxed and bound < np.inf and len(self.kernel.model.stages[0].integer):
            with suppress(OutOfTime):
                bound = max(bound, *self.team.share(self._first_value, 1))
        return bound

    def _first_value(self, worker: Worker, _: slice) -> float:
        first = self.kernel.subproblems[0]
        known = first.stage.outcomes
        posed = first.pose(np.zeros(0), known.data)
        answers = worker.searcher.search(0, stage_mips(self.kernel, 0), known.node, posed.inputs).answers
        if (answers.status == INFEASIBLE).any():
            return np.inf
        values = answers.values + posed.constants[:, MINIMISED]
        if not np.isfinite(values).all():
            return -np.inf
        return float(first.stage.risk.value(values, known.probabilities[0]))

    def _cut(self, t: int, trial: States, exact: bool) -> None:
        if self.effort is None or not len(self.kernel.model.stages[t].integer):
            return super()._cut(t, trial, exact)
        effort, before = self.effort, heights(self.kernel, t, trial)
        super()._cut(t, trial, exact)
        strengthening = self.kernel.memo.once(f"strengthening {t}", lambda: Strengthening(self.kernel, t))
        stuck: Flags = ~exceeds(heights(self.kernel, t, trial), before, effort.near)
        if not len(trial := strengthening.reachable(trial[stuck])):
            return None

        def piece(worker: Worker, rows: slice) -> tuple[list[NewCuts], list[DeadEnd]]:
            return strengthening.find(worker, trial[rows], effort)

        each, overhead = cut_effort(self.kernel, t)
        pieces = self.team.share(piece, len(trial), each * self.kernel.branching, 100 * overhead)
        found, dead_ends = (list(chain(*parts)) for parts in zip(*pieces, strict=True))
        add_cuts(self.kernel, t - 1, found)
        self.dead_ends |= {end.is_cut_off: end for end in dead_ends}
        return None
