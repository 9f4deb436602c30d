"""The rest of a stage's decisions, once some are fixed: the cheapest for that stage, with no look ahead."""

from collections.abc import Mapping
from dataclasses import replace

import highspy
import numpy as np

from specc.arrays import Flags, Floats
from specc.errors import InputError, SolverError
from specc.lp.cuts import Cuts
from specc.lp.highs.running import new_highs, run, run_briefly
from specc.lp.problem import INFEASIBLE, LOWER, OPTIMAL, UNBOUNDED, UPPER, Scales, StageLP
from specc.lp.solver import Solver
from specc.model.messages import listed
from specc.model.stage import COST, Stage
from specc.stage import Solvers

ROUNDING = 1e-8
"""A fixed value may be off by this share, as a sum in floating point may."""
RISK = "risk."
"""How a risk measure's own rows and states begin. They do not bind a rule."""
_UNBOUNDED = (
    "what the rule leaves open can improve the stage's objective without limit",
    "Let the rule give more of the variables.",
)
_UNRELIABLE = "The decisions that the rule leaves open could not be found reliably."
_OPTIONS = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
}
"""The point is used as HiGHS returns it, so the tolerances are tight. No bound is taken from these solves."""
_STATUS = highspy.HighsModelStatus


class Completion:
    """Among equally cheap decisions it minimises `leaning` times the state, and so spills no useful water."""

    def __init__(self, stage: Stage, leaning: Floats, scales: Scales) -> None:
        self._stage, self._scales = stage, scales
        self._curved: Solver | None = None
        self._leaning = np.zeros(len(stage.columns))
        self._leaning[stage.state_columns] = leaning
        self._binds = np.array([not name.startswith(RISK) for name in stage.constraints.names], bool)
        self._varies = stage.constraints.now.slots.any() or stage.objective.now.slots.any()
        self._arrays = self._at(stage.outcomes.data[0])
        self._highs = new_highs(**_OPTIONS)

    def complete(self, fixed: Mapping[int, float], constants: Floats, data: Floats) -> Floats | str:
        """Every column's value, or what the fixed values break."""
        stage, columns, values = self._stage, list(fixed), np.array(list(fixed.values()))
        lower, upper = stage.lower.at(data), stage.upper.at(data)
        for column, value in fixed.items():
            margin = ROUNDING * max(abs(value), 1)
            if not lower[column] - margin <= value <= upper[column] + margin:
                return f"{stage.columns[column]} must lie between {lower[column]:.6g} and {upper[column]:.6g}"
            if column in stage.integer and abs(value - round(value)) > margin:
                return f"{stage.columns[column]} must be a whole number"
        values = np.where(np.isin(columns, stage.integer), values.round(), values)
        values = values.clip(lower[columns], upper[columns])
        arrays = self._at(data) if self._varies else self._arrays
        for slack in 0.0, ROUNDING * abs(values):
            least, most = lower.copy(), upper.copy()
            least[columns], most[columns] = values - slack, values + slack
            status = self._solve(arrays, least, most, -constants)
            if stage.curves and status != _STATUS.kInfeasible:
                on_curves = self._on_curves(data, least, most, -constants)
                if np.ndim(slack) or not isinstance(on_curves, str):
                    return on_curves
            elif status != _STATUS.kInfeasible:
                break
        if status == _STATUS.kInfeasible:
            return self._conflict()
        if status == _STATUS.kUnbounded:
            raise InputError(*_UNBOUNDED)
        if status not in (_STATUS.kOptimal, _STATUS.kModelEmpty):
            raise SolverError(_UNRELIABLE)
        x = self._tie_broken(arrays[0], np.array(self._highs.getSolution().col_value), least < most)
        x[stage.integer] = x[stage.integer].round() + 0.0
        return x

    def _on_curves(self, data: Floats, lower: Floats, upper: Floats, levels: Floats) -> Floats | str:
        """The curved solver places the curves. With them held there, ties are broken as in any stage."""
        if self._curved is None or self._varies:
            self._curved = Solvers(self._curved_lp(data), False).new(Cuts(1))
        found = self._curved.solve(np.concatenate([levels[self._binds], lower, upper])[None])
        x, curves = found.x[0], self._stage.curves
        if found.status[0] == UNBOUNDED:
            raise InputError(*_UNBOUNDED)
        if found.status[0] == INFEASIBLE or np.isinf(x).any():
            told = listed([curve.written(self._stage.columns) for curve in curves])
            return f"then the constraints cannot hold together with the curves {told}"
        if found.status[0] != OPTIMAL:
            raise SolverError(_UNRELIABLE)
        held, arrays = [j for curve in curves for j in (curve.argument, curve.value)], self._at(data)
        lower[held] = upper[held] = x[held]
        if self._solve(arrays, lower, upper, levels) != _STATUS.kOptimal:  # by rounding
            return np.asarray(x)
        return self._tie_broken(arrays[0], np.array(self._highs.getSolution().col_value), lower < upper)

    def _curved_lp(self, data: Floats) -> StageLP:
        """It takes all its bounds with each solve."""
        stage, binds, count = self._stage, self._binds, len(self._stage.columns)
        return StageLP(
            stage.constraints.now.at(data)[binds],
            stage.equality[binds],
            stage.objective.now.at(data).toarray()[COST],
            stage.lower.at(data),
            stage.upper.at(data),
            replace(self._scales, rows=self._scales.rows[binds]),
            stage.state_columns[:0],
            changes=np.array([(kind, 0, j) for kind in (LOWER, UPPER) for j in range(count)], np.int64),
            curves=stage.curves,
        )

    def _at(self, data: Floats) -> tuple[Floats, ...]:
        """The costs, scaled to lie around 1, and the matrix by rows."""
        cost, matrix = (
            self._stage.objective.now.at(data).toarray()[COST],
            self._stage.constraints.now.at(data),
        )
        scale = np.exp(np.log(abs(cost[cost != 0])).mean()) if cost.any() else 1.0
        return cost / scale, matrix.indptr, matrix.indices, matrix.data

    def _solve(
        self, arrays: tuple[Floats, ...], lower: Floats, upper: Floats, levels: Floats
    ) -> highspy.HighsModelStatus:
        (cost, *matrix), highs = arrays, self._highs
        least = np.where(self._binds, levels, -np.inf)
        most = np.where(self._binds & self._stage.equality, levels, np.inf)
        kinds = np.isin(np.arange(len(cost)), self._stage.integer).astype(np.int32)
        sizes = len(cost), len(levels), len(matrix[2]), int(highspy.MatrixFormat.kRowwise), 1, 0.0
        _check(highs.passModel(*sizes, cost, lower, upper, least, most, *matrix, kinds))
        self._run()
        return highs.getModelStatus()

    def _run(self) -> None:
        _check((run if len(self._stage.integer) else run_briefly)(self._highs))

    def _tie_broken(self, cost: Floats, x: Floats, is_open: Flags) -> Floats:
        if not (leaning := self._leaning * is_open).any():
            return x
        highs, paid = self._highs, np.flatnonzero(cost)
        _check(highs.addRow(-np.inf, cost @ x, len(paid), paid, cost[paid]))
        _check(highs.changeColsCost(len(x), np.arange(len(x)), leaning / abs(leaning).max()))
        self._run()
        # Where the ties have no end, the first answer is as good as any.
        return np.array(highs.getSolution().col_value) if highs.getModelStatus() == _STATUS.kOptimal else x

    def _conflict(self) -> str:
        if len(self._stage.integer):  # HiGHS has a proof only where the relaxation fails too
            return "then the constraints cannot hold with integer values within the variables' bounds"
        status, found, ray = self._highs.getDualRay()
        _check(status)
        rows = np.flatnonzero(abs(ray) > 1e-9 * abs(ray).max(initial=0)).tolist() if found else []
        names = list(dict.fromkeys(self._stage.constraints.names[row] for row in rows))
        return (
            f"then {listed(names) if names else 'the constraints'} cannot hold within the variables' bounds"
        )


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a rule's stage. Look for numbers of extreme size in it.")
