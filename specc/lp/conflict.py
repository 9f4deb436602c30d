"""Which rows and bounds make an infeasible LP so."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.curved.pieces import Pieces, tangent_chain
from specc.lp.curved.tangents import Tangents
from specc.lp.cuts import Cuts
from specc.lp.highs.elastic import elastic, elastic_cuts
from specc.lp.highs.solver import NEGLIGIBLE, HighsSolver
from specc.lp.problem import StageLP

DEAR = 1e4
"""What breaking a row costs beside breaking a cut, so that a row breaks only if it must."""


@dataclass(frozen=True, eq=False)
class Conflict:
    """The rows and bounds in the proof. `x` is the closest point; if it `keeps_rows`, only cuts fail."""

    rows: Integers
    lower: dict[int, float]
    upper: dict[int, float]
    x: Floats
    keeps_rows: bool


def find_conflict(lp: StageLP, cuts: Cuts, inputs: Floats) -> Conflict:
    lp, inputs = lp.fixed_at(inputs), inputs[: lp.parameters]
    if lp.curves:
        return _among_tangents(lp, cuts, inputs)
    count, height = len(lp.cost), len(lp.equality)

    def conflict(rows: Integers, lower: Integers, upper: Integers, x: Floats, keeps_rows: bool) -> Conflict:
        limits = [{int(j): float(side[j]) for j in at} for side, at in ((lp.lower, lower), (lp.upper, upper))]
        return Conflict(rows, limits[0], limits[1], x, keeps_rows)

    if len(crossed := np.flatnonzero(lp.scaled.lower > lp.scaled.upper + NEGLIGIBLE)):
        return conflict(crossed[:0], crossed, crossed, lp.lower, False)
    answers = HighsSolver(elastic(lp), elastic_cuts(lp, cuts.columns[:, :0]), feasible=True).solve(
        inputs[None]
    )
    keeps_rows = bool(answers.values[0] <= NEGLIGIBLE)
    if keeps_rows:
        answers = HighsSolver(elastic(lp, DEAR), elastic_cuts(lp, cuts.columns), True).solve(inputs[None])
    duals = answers.gradient[0, :height] * lp.scales.rows
    push = duals @ lp.scaled.matrix
    x = answers.x[0, :count]
    at_lower, at_upper = (push < -1e-7) & np.isclose(x, lp.lower), (push > 1e-7) & np.isclose(x, lp.upper)
    rows = np.flatnonzero(abs(duals) > 1e-7)
    return conflict(rows, np.flatnonzero(at_lower), np.flatnonzero(at_upper), x, keeps_rows)


def _among_tangents(lp: StageLP, cuts: Cuts, inputs: Floats) -> Conflict:
    tangents, (height, width) = Tangents(lp), lp.matrix.shape
    points = tangents.first(max(16, 1000 // len(lp.curves)))
    chain = tangent_chain(tangents, points, points[:, -1])
    pieces = Pieces(lp, tangents, chain, varying=True)
    found = find_conflict(pieces.lp, cuts, pieces.inputs(inputs[None], chain)[0])
    if found.keeps_rows and cuts.columns[0].all():  # so near a thing that only the true curves clash
        rows = np.unique(lp.matrix[:, tangents.curves.values].nonzero()[0]).astype(np.int64)
        return Conflict(rows, {}, {}, found.x[:width], False)
    lower, upper = (
        {j: limit for j, limit in side.items() if j < width} for side in (found.lower, found.upper)
    )
    return Conflict(found.rows[found.rows < height], lower, upper, found.x[:width], found.keeps_rows)
