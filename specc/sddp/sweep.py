"""Lays out affine stages for `sweep_loops`, so that a pass runs without Python and without the GIL."""

import numpy as np

from specc.arrays import Integers
from specc.lp.cuts import Cuts
from specc.lp.jit import announcing
from specc.sddp import sweep_loops as loops
from specc.sddp.gains import state_gains
from specc.sddp.kernel import Kernel
from specc.sddp.lane import Lane

LARGEST = 200_000
"""Outcomes × inputs. In a larger stage Python's share of the time is small, and this would fill memory."""


def affine_stages(kernel: Kernel) -> dict[int, loops.Affine]:
    """The stages that a sweep can do."""
    found = {}
    for t, (subproblem, tour) in enumerate(zip(kernel.subproblems, kernel.tours, strict=True)):
        stage, data = subproblem.stage, subproblem.stage.outcomes.data[tour]
        markov = len(stage.outcomes.probabilities) > 1 or stage.outcomes.nodes > 1
        width = 1 + len(subproblem.lp.input_factors)
        if markov or stage.dynamics.atoms or len(data) * width > LARGEST or kernel.solvers.forms[t] is None:
            continue
        posed = subproblem.pose(np.zeros(stage.incoming), data)
        rows, columns, gains = state_gains(stage, data, width)
        found[t] = loops.Affine(
            offsets=np.ascontiguousarray(np.column_stack([posed.inputs, posed.constant])),
            rows=rows.astype(np.uint32),
            columns=columns.astype(np.uint32),
            gains=gains,
            tour=tour,
            places=np.argsort(tour),
            chances=stage.outcomes.probabilities[0, tour],
            tails=np.array(stage.risk.tails, float),
            weights=np.array(stage.risk.weights, float),
            state_columns=np.array(stage.state_columns, np.int64),
            incoming=stage.incoming,
            width=len(stage.columns),
            money_before=kernel.subproblems[t - 1].lp.scales.money,
        )
    return found


class CompiledSweep:
    """Shares its solvers and pools with the lane, so either can take over from the other at any stage."""

    def __init__(self, lane: Lane, stages: dict[int, loops.Affine]) -> None:
        self.lane = lane
        self._places = np.full(len(lane.path), -1)
        self._places[list(stages)] = np.arange(len(stages))
        items = [(simplex, affine) for t, affine in stages.items() if (simplex := lane.solver(t, 0).simplex)]
        self._stages = loops.list_of(items[0], len(items))
        for place, item in enumerate(items):
            loops.put(self._stages, place, item)
        self._pools = [lane.pools(t, 0) for t in range(len(lane.path))]
        self._known = [(pools[0].table, pools[1].table) for pools in self._pools]
        self._tables = loops.list_of(_arrays(*self._pools[0]), len(self._pools))
        for t, pools in enumerate(self._pools):
            loops.put(self._tables, t, _arrays(*pools))
        self._alone = lane.outbox is lane.kernel.cuts
        # Idle calls, so that the loops are compiled or loaded before the clock starts.
        with announcing():
            self.forward(len(lane.path) - 1, np.zeros(len(lane.path), np.int64))
            self.backward(0, 0, True)

    def forward(self, t: int, outcomes: Integers) -> int:
        self._refresh(t, len(outcomes))
        reached = loops.forward(self._stages, self._places, self._tables, self.lane.path, outcomes, t)
        self.lane.solves += reached - t
        return reached

    def backward(self, t: int, stop: int, exact: bool) -> int:
        if self.lane.stored_duals:
            return t
        self._refresh(stop, t + 1)
        lane, shared = self.lane, (self._stages, self._places, self._tables)
        reached, solves = loops.backward(*shared, lane.path, lane.seen, t, stop, exact, self._alone)
        lane.solves += solves
        return reached

    def _refresh(self, start: int, end: int) -> None:
        """Make room for a cut, and tell the compiled code of every table that has moved."""
        for t in range(start, end):
            (shared, own), known = self._pools[t], self._known[t]
            (shared if self._alone else own).reserve(1)
            if shared.table is not known[0] or own.table is not known[1]:
                self._known[t] = shared.table, own.table
                loops.put(self._tables, t, _arrays(shared, own))


def _arrays(shared: Cuts, own: Cuts) -> loops.Tables:
    return shared.table, shared.used, own.table, own.used
