"""Units in which each stage's numbers are near 1. Rows and columns of one name share a unit at all stages."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from specc.arrays import Flags, Floats, Integers
from specc.lp.problem import Scales
from specc.model.compiled import CompiledModel
from specc.model.matrices import RandomMatrix
from specc.model.stage import COST, Stage

INFINITE = 1e20
WIDEST = 33
"""In bits: coefficients further apart than this, even after scaling, earn a warning."""
DUST = 1e-9
"""An amount below this is taken for rounding, such as sin(π), unless there is no other."""
EXTREME = 16
"""In bits: a coefficient this far from 1 may be a penalty or mere rounding."""
HEADROOM = 4
"""In bits: how far a unit may lie above the amounts that are sure to matter."""


class Logs(NamedTuple):
    """The log2 size of numbers, each at a row and a column of the table of names."""

    rows: Integers
    columns: Integers
    sizes: Floats

    @classmethod
    def typical(cls, parts: Iterable["Logs"], names: int) -> "Logs":
        """The median at each place, over the stages."""
        rows, columns, sizes = map(np.concatenate, zip(*parts, strict=True))
        keys, group = np.unique(rows * names + columns, return_inverse=True)
        return cls(keys // names, keys % names, -_quantiles(-sizes, group, len(keys), 0.5))

    def select(self, kept: Flags) -> "Logs":
        return Logs(self.rows[kept], self.columns[kept], self.sizes[kept])


def typical_histories(model: CompiledModel) -> list[Floats]:
    """The history that enters each stage on a middling path."""
    histories = [np.zeros(0)]
    for stage in model.stages[:-1]:
        data = stage.outcomes.data
        kept = stage.dynamics.evaluate(histories[-1], data)[:, stage.dynamics.kept]
        histories.append(kept[np.argsort(abs(kept).sum(axis=1))[len(data) // 2]])
    return histories


def choose_scales(model: CompiledModel, histories: Sequence[Floats]) -> tuple[list[Scales], list[str]]:
    """The scales of each stage, and a warning if no units can bring the coefficients together."""
    names: dict[tuple[str, str], int] = {}

    def number(kind: str, labels: Sequence[str]) -> Integers:
        return np.array([names.setdefault((kind, label), len(names)) for label in labels], np.int64)

    rows = [number("row", stage.constraints.names) for stage in model.stages]
    columns = [number("column", stage.columns) for stage in model.stages]
    discounts = np.maximum(np.arange(len(rows)) * np.log2(max(model.discount, 1e-300)), -800)
    entries, amounts, costs = [], [], []
    for t, stage in enumerate(model.stages):
        entering = columns[t - 1][model.stages[t - 1].state_columns] if t else columns[0][:0]
        entries += [_terms(stage, stage.constraints.now, rows[t], columns[t], stage.future)]
        entries += [_terms(stage, stage.constraints.before, rows[t], entering)]
        amounts += _amounts(stage, histories[t], rows[t], columns[t])
        for matrix, owners, skipped in (
            (stage.objective.now, columns[t], stage.future),
            (stage.objective.before, entering, None),
        ):
            terms = _terms(stage, matrix.select(matrix.rows == COST), np.zeros(3, int), owners, skipped)
            costs.append(terms._replace(sizes=terms.sizes - discounts[t]))
    matrix_logs, cost_logs = (Logs.typical(parts, max(1, len(names))) for parts in (entries, costs))
    units, part_of = _balance(matrix_logs, len(names))
    units = np.round(units + _levels(amounts, units, part_of))
    money = _money(cost_logs, units)

    scales = []
    for t, stage in enumerate(model.stages):
        stage_money, column_units = 2.0 ** round(money + discounts[t]), 2.0 ** units[columns[t]]
        if stage.future is not None:
            column_units[stage.future] = stage_money
        scales.append(Scales(column_units, 2.0 ** units[rows[t]], stage_money))
    labels = [label for _, label in names]
    return scales, _too_wide(matrix_logs, units, labels) + _too_wide(
        cost_logs, units, labels, "the objective"
    )


def _terms(
    stage: Stage, matrix: RandomMatrix, rows: Integers, columns: Integers, skipped: int | None = None
) -> Logs:
    sizes = abs(matrix.coefficients) * abs(stage.outcomes.data).max(axis=0)[matrix.slots]
    kept = (sizes > 0) & (matrix.columns != skipped)
    return Logs(rows[matrix.rows[kept]], columns[matrix.columns[kept]], np.log2(sizes[kept]))


def _amounts(stage: Stage, history: Floats, rows: Integers, columns: Integers) -> list[Logs]:
    """The right-hand sides and the bounds, each at its owner's row. Its column is 1 if it rules out 0."""
    data = stage.outcomes.data[:: 1 + len(stage.outcomes) // 200]
    xi = stage.dynamics.evaluate(history, data)[:, stage.dynamics.incoming :]
    constants = stage.constraints.given.times(xi, data)
    needs = np.where(stage.equality, abs(constants), -constants), stage.lower.at(data), -stage.upper.at(data)
    found = []
    for table, owners in zip(needs, (rows, columns, columns), strict=True):
        table = np.where(abs(table) < INFINITE, table, 0.0)
        largest = table[abs(table).argmax(axis=0), np.arange(len(owners))]
        kept = largest != 0
        found.append(Logs(owners[kept], (largest[kept] > 0).astype(np.int64), np.log2(abs(largest[kept]))))
    return found


def _balance(entries: Logs, count: int) -> tuple[Floats, Integers]:
    """Log units that bring the entries to 1 by least squares, and the connected part that each name is in."""
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    terms = np.arange(len(entries.sizes))
    signs, ends = np.repeat([1.0, -1.0], len(terms)), np.concatenate([entries.rows, entries.columns])
    incidence = csr_array((signs, (np.tile(terms, 2), ends)), (len(terms), count))
    # A long row, such as a sum of costs, says less about each of its columns than a short one.
    weighted = incidence.T @ diags_array(1 / np.bincount(entries.rows, minlength=count)[entries.rows])
    normal = csr_array(weighted @ incidence + diags_array(np.full(count, 1e-9)))
    units: Floats = np.atleast_1d(spsolve(normal.tocsc(), weighted @ entries.sizes)) if count else np.zeros(0)

    # An extreme entry that no units can mend would drag the others out of theirs.
    misfit = (entries.sizes - incidence @ units) * np.sign(entries.sizes) * (abs(entries.sizes) > EXTREME)
    if misfit.max(initial=0.0) > 2:
        return _balance(entries.select(misfit < misfit.max() / 2), count)
    return units, connected_components(normal, directed=False)[1]


def _levels(found: Sequence[Logs], units: Floats, part_of: Integers) -> Floats:
    """For each name, what to add to its log unit so that the amounts of its part are about 1.

    Too large a unit hides true amounts under the tolerance, and a limit may be a huge number that means none.
    So the unit stays near the amounts that rule out 0, or else near the tightest limit.
    """
    real, dust = (
        Logs.typical((logs.select(side(logs.sizes, np.log2(DUST))) for logs in found), 2)
        for side in (np.greater_equal, np.less)
    )

    def level(amounts: Logs, share: float) -> Floats:
        return _quantiles(amounts.sizes - units[amounts.rows], part_of[amounts.rows], len(units), share)

    def near_what_matters(amounts: Logs) -> Floats:
        needed = level(amounts.select(amounts.columns == 1), 0.5)
        ceiling = np.where(np.isnan(needed), level(amounts, 0), needed) + HEADROOM
        return np.asarray(np.minimum(level(amounts, 0.5), ceiling))

    levels = near_what_matters(real)
    return np.asarray(np.nan_to_num(np.where(np.isnan(levels), near_what_matters(dust), levels))[part_of])


def _money(costs: Logs, units: Floats) -> float:
    """The cheaper costs decide, so that penalties, however many, do not hide them under the tolerance."""
    sizes = costs.sizes + units[costs.columns]
    ordinary = sizes[abs(costs.sizes) <= EXTREME]
    ceiling = ordinary.max() + HEADROOM if len(ordinary) else np.inf
    return float(min(np.quantile(sizes, 0.25), ceiling)) if len(sizes) else 0.0


def _quantiles(values: Floats, groups: Integers, count: int, share: float) -> Floats:
    """Each group's value at that share of its ranks, rounded down; NaN for an empty group."""
    ranked, sizes = values[np.lexsort((values, groups))], np.bincount(groups, minlength=count)
    places = np.cumsum(sizes) - sizes + ((sizes - 1) * share).astype(np.int64)
    return np.append(ranked, np.nan)[np.where(sizes > 0, places, -1)]


def _too_wide(logs: Logs, units: Floats, names: Sequence[str], place: str = "") -> list[str]:
    scaled = logs.sizes + units[logs.columns] - (0 if place else units[logs.rows])
    if not len(scaled) or np.ptp(scaled) <= WIDEST:
        return []
    small, large = (
        f"about {2 ** logs.sizes[k]:.0e} on {names[logs.columns[k]]} in {place or names[logs.rows[k]]}"
        for k in (scaled.argmin(), scaled.argmax())
    )
    return [
        f"Coefficients lie very far apart, in any units: {small}, and {large}. "
        "The smaller may be lost in rounding; drop it, or lower the larger."
    ]
