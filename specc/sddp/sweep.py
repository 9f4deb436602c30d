"""Lays out small affine stages for `sweep_loops`, so that a pass runs without Python and without the GIL."""

import numpy as np

from specc.arrays import Integers
from specc.lp.cuts import Cuts
from specc.lp.jit import announcing
from specc.sddp import sweep_loops as loops
from specc.sddp.kernel import Kernel
from specc.sddp.lane import Lane

LARGEST = 300_000
"""Outcomes × states × inputs. In a larger stage, Python's share of the time is small."""
FAR = 2.0**200
"""A state so large that it swamps the offsets exactly, which leaves the gains without rounding."""


def affine_stages(kernel: Kernel) -> dict[int, loops.Affine]:
    """The stages that a sweep can do."""
    found = {}
    for t, (subproblem, tour) in enumerate(zip(kernel.subproblems, kernel.tours, strict=True)):
        stage, data = subproblem.stage, subproblem.stage.outcomes.data[tour]
        markov = len(stage.outcomes.probabilities) > 1 or stage.outcomes.nodes > 1
        size = len(data) * (1 + stage.incoming) * (1 + len(subproblem.lp.input_factors))
        if markov or stage.dynamics.atoms or size > LARGEST or kernel.solvers.forms[t] is None:
            continue
        probes = np.vstack([np.zeros(stage.incoming), FAR * np.eye(stage.incoming)])
        posed = subproblem.pose(np.repeat(probes, len(data), axis=0), np.tile(data, (len(probes), 1)))
        inputs = np.column_stack([posed.inputs, posed.constant]).reshape(len(probes), len(data), -1)
        columns, rows = (inputs[1:] != inputs[0]).any(axis=1).nonzero()
        found[t] = loops.Affine(
            offsets=inputs[0].copy(),
            rows=rows.astype(np.uint32),
            columns=columns.astype(np.uint32),
            gains=np.ascontiguousarray((inputs[1 + columns, :, rows] - inputs[0].T[rows]).T / FAR),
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
        items = [(lane.solver(t, 0).simplex, affine) for t, affine in stages.items()]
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
