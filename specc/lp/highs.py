"""The back end that is always right: HiGHS, with lazy cuts and a ladder of retries."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from specc.arrays import Floats
from specc.errors import SolverError
from specc.lp.cuts import Cuts
from specc.lp.highs_model import DEFAULTS, HighsModel
from specc.lp.problem import COST, INFEASIBLE, OPTIMAL, TOLERANCE, UNBOUNDED, Answers, Scales, StageLP

Status = highspy.HighsModelStatus
NO_OPTIMUM = (Status.kInfeasible, Status.kUnbounded, Status.kUnboundedOrInfeasible)

LADDER: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on"},
    {"simplex_strategy": 4},
    {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
    {"solver": "ipm", "presolve": "on"},
)
"""What to try, each from a cold start, when a warm solve fails."""

CERTIFIED = 1e-8
NEGLIGIBLE = 1e-7
"""A smaller violation is rounding: the last stage kept its feasibility cuts only to within TOLERANCE."""


class Answer(NamedTuple):
    status: int
    value: float
    gradient: Floats | float = 0.0
    x: Floats | float = 0.0


class HighsSolver:
    """Solves an LP under all the cuts of `pools`, though it loads only those that it meets."""

    def __init__(self, lp: StageLP, pools: Sequence[Cuts], relief: bool = False) -> None:
        self.lp, self.pools = lp, pools
        self.model = HighsModel(lp, relief)
        self._last_binding: dict[bytes, int] = {}
        self._solves = 0

    def solve(self, inputs: Floats) -> Answers:
        answers = Answers.empty(len(inputs), self.lp)
        for row, given in enumerate(inputs):
            answers.status[row], answers.values[row], answers.gradient[row], answers.x[row] = self.solve_one(
                given
            )
        return answers

    def solve_one(self, inputs: Floats) -> Answer:
        scaled = inputs * self.lp.input_factors
        self.model.change(scaled[self.lp.parameters :])
        if (crossed := (self.model.lower - self.model.upper).max(initial=0.0)) > NEGLIGIBLE:
            return Answer(INFEASIBLE, crossed)
        if not len(self.lp.cost):
            return self._violation(inputs) or Answer(OPTIMAL, 0.0)
        self._solves += 1
        self._drop_idle_cuts()
        outcome = self._attempt(scaled, CERTIFIED)
        if isinstance(outcome, Answer):
            return outcome
        if not self.model.relief and (violation := self._violation(inputs)):
            return violation
        return self._climb(scaled)

    def _climb(self, scaled: Floats) -> Answer:
        """The LP is feasible, or within rounding of it. Two cold solves must agree that it is unbounded."""
        rounding = NEGLIGIBLE * 10 + 1e-9 * abs(scaled[: len(self.lp.equality)]).max(initial=0.0)
        rungs = [*LADDER, {"primal_feasibility_tolerance": rounding}]
        rays = 0
        for options in rungs:
            self.model.highs.clearSolver()
            self.model.configure(options)
            tolerance = max(CERTIFIED, 10 * options.get("primal_feasibility_tolerance", 0.0))
            outcome = self._attempt(scaled, tolerance)
            self.model.configure({name: DEFAULTS[name] for name in options})
            if isinstance(outcome, Answer):
                return outcome
            rays += outcome in (Status.kUnbounded, Status.kUnboundedOrInfeasible)
            if rays == 2:
                return Answer(UNBOUNDED, -np.inf)
        raise SolverError(
            f"HiGHS could not solve a stage reliably, in {len(rungs) + 1} ways (last: {outcome.name}).\n"
            "  Look for numbers of very different sizes in one constraint, or in the objective."
        )

    def _attempt(self, scaled: Floats, tolerance: float) -> Any:
        """A certified answer under every cut, or else HiGHS's status."""
        lp, model = self.lp, self.model
        height = len(lp.equality)
        rhs, history = scaled[:height], scaled[height : lp.parameters]
        while True:
            status = model.run(rhs, history)
            if status in NO_OPTIMUM and status != Status.kInfeasible and self._load_more_cuts():
                continue
            if status != Status.kOptimal or not (found := model.certified(tolerance)):
                return status
            value, x, y = found
            if not self._load_violated_cuts(x, history):
                break
        for key, dual in zip(self._last_binding, y[height:].tolist(), strict=True):
            if dual:
                self._last_binding[key] = self._solves
        in_history = -y[height:] @ model.cuts[:, len(model.touched) : -1]
        gradient = np.concatenate([y[:height] / lp.scales.rows, in_history]) * lp.scales.money
        return Answer(OPTIMAL, value * lp.scales.money, gradient, x * lp.scales.columns)

    def _load(self, columns: Floats) -> bool:
        """Load those cuts that are not loaded yet, and say if there were any."""
        new = {key: cut for cut in columns.T if (key := cut.tobytes()) not in self._last_binding}
        if new:
            self.model.add_cuts(np.array(list(new.values())).T)
            self._last_binding.update(dict.fromkeys(new, self._solves))
        return bool(new)

    def _load_violated_cuts(self, x: Floats, history: Floats) -> bool:
        if not any(self.pools):
            return False
        units = self.lp.scales.columns[self.lp.cut_columns]
        point = np.concatenate([x[self.lp.cut_columns] * units, history])
        point[0] += TOLERANCE * abs(point[0])
        loaded = False
        for pool in filter(None, self.pools):
            shortfalls = pool.shortfalls(point)
            if self.model.relief:
                shortfalls -= (1 - pool.columns[0]) * x[-1] * units[0]
            violated = np.flatnonzero(shortfalls > TOLERANCE * units[0])
            for cut in violated[np.argsort(-shortfalls[violated])]:
                if self._load(pool.columns[:, cut, None]):
                    loaded = True
                    break
        return loaded

    def _load_more_cuts(self) -> bool:
        """Only the whole pool shows that an LP is unbounded, but the newest cuts mostly show it is not."""
        for newest in (8, 64, None):
            loaded = [self._load(pool.columns[:, ::-1][:, :newest]) for pool in self.pools]
            if any(loaded):
                return True
        return False

    def _drop_idle_cuts(self) -> None:
        """Keep the model small. A cut that was idle in the last solve is basic, so the basis survives."""
        keep = 30 + 3 * len(self.lp.cut_columns)
        if len(self._last_binding) > 2 * keep:
            keys, stamps = list(self._last_binding), np.array(list(self._last_binding.values()))
            oldest = np.argsort(stamps, kind="stable")[:-keep]
            oldest = oldest[stamps[oldest] < self._solves - 1]
            self.model.delete_cuts(oldest)
            for place in oldest:
                del self._last_binding[keys[place]]

    def _violation(self, inputs: Floats) -> Answer | None:
        """The least total violation and its gradient, unless it is mere rounding: Guigues (40)."""
        kept = np.concatenate([np.ones(self.lp.parameters, bool), self.lp.changes[:, 0] != COST])
        least = self._elastic.solve_one(inputs[kept])
        if least.status != OPTIMAL:
            raise SolverError("HiGHS could not measure how far a stage is from feasible.")
        rounding = NEGLIGIBLE + 1e-10 * float(np.sum(abs(least.gradient * inputs[: self.lp.parameters])))
        return Answer(INFEASIBLE, least.value, least.gradient) if least.value > rounding else None

    @cached_property
    def _elastic(self) -> "HighsSolver":
        return HighsSolver(elastic(self.lp), self.pools, relief=True)


def elastic(lp: StageLP, row_cost: float = 1.0) -> StageLP:
    """The LP that minimises violation: a column for each side of each row, and last one for the cuts."""
    height = len(lp.equality)
    added = 2 * height + 1
    identity = eye_array(height, format="csr") if height else csr_array((0, 0))
    units = np.concatenate([lp.scales.columns, lp.scales.rows, lp.scales.rows, [1.0]])
    return replace(
        lp,
        matrix=csr_array(hstack([lp.matrix, identity, -identity, csr_array((height, 1))])),
        cost=np.concatenate([np.zeros(len(lp.cost)), np.full(2 * height, row_cost), [1.0]]) / units,
        lower=np.concatenate([lp.lower, np.zeros(added)]),
        upper=np.concatenate([lp.upper, np.full(added, np.inf)]),
        scales=Scales(units, lp.scales.rows, 1.0),
        changes=lp.changes[lp.changes[:, 0] != COST],
    )
