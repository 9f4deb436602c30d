"""The LP that measures how far another is from feasible: Guigues (40)."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Floats
from specc.lp.cuts import Cuts
from specc.lp.problem import COST, Scales, StageLP


def elastic(lp: StageLP, row_cost: float = 1.0) -> StageLP:
    """It has a column for each side of each row, and last one that relieves every feasibility cut."""
    (height, width), fixed = lp.matrix.shape, lp.matrix.tocoo()
    added = 2 * height + 1
    values = np.concatenate([fixed.data, np.repeat([1.0, -1.0], height)])
    rows = np.concatenate([fixed.row, np.tile(np.arange(height), 2)])
    columns = np.concatenate([fixed.col, width + np.arange(2 * height)])
    units = np.concatenate([lp.scales.columns, lp.scales.rows, lp.scales.rows, [1.0]])
    return replace(
        lp,
        matrix=csr_array((values, (rows, columns)), (height, width + added)),
        cost=np.concatenate([np.zeros(width), np.full(2 * height, row_cost), [1.0]]) / units,
        lower=np.concatenate([lp.lower, np.zeros(added)]),
        upper=np.concatenate([lp.upper, np.full(added, np.inf)]),
        scales=Scales(units, lp.scales.rows, 1.0),
        cut_columns=np.append(lp.cut_columns, width + added - 1) if len(lp.cut_columns) else lp.cut_columns,
        changes=lp.changes[lp.changes[:, 0] != COST],
    )


def elastic_inputs(lp: StageLP, inputs: Floats) -> Floats:
    return np.delete(inputs, lp.parameters + np.flatnonzero(lp.changes[:, 0] == COST), axis=1)


def elastic_cuts(lp: StageLP, pool: Floats) -> Cuts:
    """The LP's cuts as cuts of its elastic LP."""
    if not len(lp.cut_columns):
        return Cuts(lp.cut_width)
    cuts, relief = Cuts(lp.cut_width + 1), (pool[0] == 0) * lp.scales.columns[lp.cut_columns[0]]
    cuts.extend(np.insert(pool, len(lp.cut_columns), relief, axis=0))
    return cuts


def loosened(lp: StageLP, closest: Floats, pool: Floats, inputs: Floats) -> StageLP:
    """The LP at one row of inputs, with each row and cut allowed the violation that it has at `closest`.

    It is a relaxation, so a plane under its value is under the LP's too.
    """
    lp = lp.fixed_at(inputs)
    wider, height = elastic(lp), len(lp.equality)
    missed = inputs[:height] - lp.matrix @ closest
    relief = 0.0
    if len(lp.cut_columns):
        point = np.concatenate([closest[lp.cut_columns], inputs[height : lp.parameters]])
        limits = pool[:, pool[0] == 0]
        relief = (limits[-1] - point @ limits[:-1]).max(initial=0.0) / lp.scales.columns[lp.cut_columns[0]]
    allowed = np.maximum(np.concatenate([missed, -missed * lp.equality, [relief]]), 0.0)
    return replace(
        wider,
        cost=np.concatenate([lp.cost, 0 * allowed]),
        upper=np.concatenate([lp.upper, allowed]),
        scales=replace(wider.scales, objective=lp.scales.objective),
    )
