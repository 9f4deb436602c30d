"""A scaled stage LP, presolved and laid out in the simplex's arrays."""

import hashlib
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.lp.choice import is_sparse
from specc.lp.jit import Zeros
from specc.lp.problem import COST, ENTRY, StageLP
from specc.lp.simplex.dense import Dense
from specc.lp.simplex.merit_order import Pieces, Segments, merged
from specc.lp.simplex.sparse import Sparse

Layout = Dense | Sparse

WORKING_SET, WORKING_NUMBERS = (128, 240), 4096
"""The outcomes of one state bind some hundreds of cuts. Wide cuts are dear to price, so fewer are kept."""
FEWEST_MERGED = 6
"""Merging fewer columns saves next to nothing, and their costs and bounds would make each layout differ."""
LARGEST_MERGED = 1e7
"""A larger bound would swamp the digits of the other pieces."""

_known: WeakValueDictionary[bytes, Layout] = WeakValueDictionary()


@dataclass(frozen=True, eq=False, slots=True)
class Form:
    """LPs share a layout if they differ only in the costs and bounds of the columns that it keeps."""

    lp: StageLP
    layout: Layout

    def fresh(self) -> Layout:
        """A solver's state."""
        state, first = self.layout.fresh(), self.layout.first[: self.layout.width + 1]
        cost, lower, upper = _scaled_columns(self.lp)[:, self.layout.original]
        points, slopes = state.field("points"), state.field("slopes")[: first[-1]]
        points[first[:-1]], points[first[1:] - 1] = lower, upper
        np.copyto(slopes, cost.repeat(first[1:] - first[:-1])[:, None], where=slopes == 0)
        return state


def simplex_form(lp: StageLP, sparse: bool | None = None) -> Form:
    if sparse is None:
        sparse = is_sparse(len(lp.equality) + len(lp.cut_columns))
    matrix, scales = lp.matrix, lp.scales
    alone = np.bincount(matrix.indices[matrix.data != 0], minlength=len(lp.cost)) == 1
    alone[lp.cut_columns] = alone[lp.changes[:, 2]] = False
    alone &= np.count_nonzero(alone) >= FEWEST_MERGED
    free = (lp.lower == -np.inf) & (lp.upper == np.inf)
    arrays = [matrix.indptr, matrix.indices, matrix.data, lp.equality, lp.cut_columns, lp.changes, free]
    arrays += [scales.columns, scales.rows, lp.cost[alone], lp.lower[alone], lp.upper[alone]]
    sizes = repr((sparse, lp.history, float(scales.objective), [array.nbytes for array in arrays]))
    key = hashlib.sha256(b"".join([sizes.encode(), *(array.tobytes() for array in arrays)])).digest()
    if (layout := _known.get(key)) is None:
        layout = _known[key] = _layout(lp, alone, free, Sparse if sparse else Dense)
    return Form(lp, layout)


def _scaled_columns(lp: StageLP) -> Floats:
    units = lp.scales.columns
    return np.array([lp.cost * units / lp.scales.objective, lp.lower / units, lp.upper / units])


def _layout(lp: StageLP, alone: Flags, free: Flags, kind: type[Layout]) -> Layout:
    """The columns that are `alone` in one row may be merged."""
    (height, count), touched, units = lp.matrix.shape, len(lp.cut_columns), lp.scales.columns
    nonzero = lp.matrix.data != 0
    rows = np.repeat(np.arange(height), np.diff(lp.matrix.indptr))[nonzero]
    columns = lp.matrix.indices[nonzero]
    entries = lp.matrix.data[nonzero] * (units[columns] / lp.scales.rows[rows])

    kinds, changed_rows, changed_columns = lp.changes.T
    single = alone[columns]
    mergeable = _mergeable(rows[single], columns[single], entries[single], *_scaled_columns(lp))
    pieces, row_segments = merged(mergeable, lp.equality)

    stays = np.ones(count + 1, bool)
    stays[pieces.column] = stays[lp.cut_columns] = stays[-1] = False
    original = np.concatenate([lp.cut_columns, np.flatnonzero(stays)])
    width, place = len(original), np.full(count, -1)
    place[original] = np.arange(width)

    # An entry that changes gets a place in the matrix, and is written before each solve.
    kept, entry = place[columns] >= 0, kinds == ENTRY
    rows = np.concatenate([rows[kept], changed_rows[entry]])
    columns = place[np.concatenate([columns[kept], changed_columns[entry]])]
    order = np.argsort(columns, kind="stable")
    targets = place[changed_columns]
    if entry.any():
        targets[entry] = np.argsort(order)[kept.sum() :]

    split = free.copy()
    split[changed_columns[~entry & (kinds != COST)]] = True
    cuts = kind.cut_rows(touched)
    plain = _plain_segments(split[original], height, cuts)
    fixed, varying = _breakpoints(plain, row_segments._replace(variable=row_segments.variable + width))
    shared = {
        "height": height,
        "width": width,
        "touched": touched,
        "history": int(lp.history),
        "objective_scale": float(lp.scales.objective),
        "start": _indexes(np.searchsorted(columns[order], np.arange(width + 1))),
        "row_of": _indexes(rows[order]),
        "column_of": _indexes(columns[order]),
        "input_factors": lp.input_factors,
        "changes": np.array([kinds, targets], np.int64).T,
        "original": _indexes(original),
        "units": units[original].astype(float),
        "piece_start": _indexes(np.searchsorted(pieces.row, np.arange(height + 1))),
        "piece_columns": _indexes(pieces.column),
        "piece_values": _piece_values(lp, pieces),
        **fixed,
    }
    entries = np.concatenate([entries[kept], np.zeros(len(rows) - kept.sum())])[order]
    own = {"entries": entries, **varying, **_workspace(width + height + cuts, height + cuts, cuts, lp)}
    return kind(shared, own)


def _workspace(variables: int, rows: int, cuts: int, lp: StageLP) -> dict[str, Zeros]:
    states = max(1, lp.cut_width - 2)
    near = int(min(16 * states**2, np.clip(WORKING_NUMBERS // states, *WORKING_SET)))
    return {
        "counts": Zeros((6,), np.int64),
        "at": Zeros((variables,), np.int32),
        "basis": Zeros((rows,), np.int32),
        "is_basic": Zeros((variables,), bool),
        "candidates": Zeros((variables + 1,), np.int32),
        **dict.fromkeys(("x", "prices", "alpha", "ratios"), Zeros((variables + 1,))),
        **dict.fromkeys(("rhs", "column"), Zeros((rows,))),
        "point": Zeros((lp.cut_width,)),
        "binding_numbers": Zeros((cuts,), np.int32),
        "binding": Zeros((cuts, lp.cut_width)),
        "near_numbers": Zeros((near,), np.int32),
        "near_levels": Zeros((near,)),
        "stamps": Zeros((near,), np.int64),
        "near": Zeros((lp.cut_width, near)),
        "shortfalls": Zeros((min(256, 8 + 4 * near),)),
    }


def _indexes(values: Integers) -> Any:
    return values.astype(np.int32)


def _mergeable(
    rows: Integers, columns: Integers, entries: Floats, cost: Floats, lower: Floats, upper: Floats
) -> Pieces:
    ends = entries * np.array([lower[columns], upper[columns]])
    sizes = np.where(np.isinf(ends), -1.0, abs(ends)).max(axis=0)
    kept = (lower <= upper)[columns] & (sizes >= 0) & (sizes <= LARGEST_MERGED)
    kept &= (abs(entries) > 1e-3) & (abs(entries) < 1e3)
    return Pieces(rows, columns, entries, cost[columns] / entries, ends.min(axis=0), ends.max(axis=0)).at(
        kept
    )


def _piece_values(lp: StageLP, pieces: Pieces) -> Floats:
    lower, upper, rising = lp.lower[pieces.column], lp.upper[pieces.column], pieces.coefficient > 0
    per_unit = lp.scales.columns[pieces.column] / pieces.coefficient
    return np.array([np.where(rising, lower, upper), np.where(rising, upper, lower), per_unit]).T


def _plain_segments(split: Flags, height: int, cuts: int) -> Segments:
    """Of the columns, left blank, and the cuts' slacks. A column that is or may become free is split at 0."""
    width = len(split)
    variable = np.concatenate([np.arange(width), np.flatnonzero(split), np.arange(cuts) + width + height])
    zeros = np.zeros(len(variable))
    return Segments(
        variable, np.where(variable < width, 0.0, -np.inf), zeros, zeros, zeros, 0 * variable, zeros
    )


def _breakpoints(*parts: Segments) -> tuple[dict[str, Any], dict[str, Any]]:
    """What is fixed, and what an outcome may change.

    A variable's last breakpoint repeats its last segment, so that its cost can be read there too.
    """
    table = np.concatenate([np.array(part) for part in parts], axis=1)
    counts = np.bincount(table[0].astype(int))
    repeats = np.ones(table.shape[1], int)
    repeats[counts.cumsum() - 1] = 2
    _, starts, ends, right, base, piece, others = table[
        :, np.argsort(table[0], kind="stable").repeat(repeats)
    ]
    first = np.concatenate([[0], (counts + 1).cumsum()])
    left, last = np.concatenate([[0.0], right[:-1]]), first[1:] - 1
    starts[last], left[first[:-1]], right[last] = ends[last], -np.inf, np.inf
    fixed = {
        "first": _indexes(first),
        "base": base,
        "segment_piece": _indexes(piece),
        "segment_others": others,
    }
    return fixed, {"points": starts, "slopes": np.array([left, right]).T}
