"""Units in which each stage's numbers are near 1. Rows and columns of one name share a unit at all stages."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from specc.arrays import Flags, Floats, Integers
from specc.curves import Curve, Curves
from specc.lp.problem import Scales
from specc.model.compiled import CompiledModel
from specc.model.matrices import RandomMatrix
from specc.model.stage import COST, Stage
from specc.stage.magnitudes import NEGLIGIBLE, WIDEST, Terms, check_range

INFINITE = 1e20
SAMPLED = 24
"""Of the stages that have the same rows and columns, about so many are looked at."""
SHORT_HORIZON = 128
"""A cost-to-go of more stages than this gets a larger unit of money."""
PENALTY_GAP = 16
"""In bits: costs with none in between for so far are of two kinds, and the dearer may be penalties."""
ALL_PENALTIES = 22
"""In bits: if every cost lies so far above the objective's constant, that sets the unit of money."""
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
    def typical(cls, parts: Iterable["Logs"], names: int, share: float = 0.5) -> "Logs":
        """At each place, the size that this share of the stages exceed."""
        rows, columns, sizes = map(np.concatenate, zip(*parts, strict=True))
        keys, group = np.unique(rows * names + columns, return_inverse=True)
        return cls(keys // names, keys % names, -_quantiles(-sizes, group, len(keys), share))

    def select(self, kept: Flags) -> "Logs":
        return Logs(self.rows[kept], self.columns[kept], self.sizes[kept])


def typical_histories(model: CompiledModel) -> list[Floats]:
    """The history that enters each stage on a middling path."""
    histories = [np.zeros(0)]
    for stage in model.stages[:-1]:
        if len(stage.dynamics.kept):
            data = stage.outcomes.data
            kept = stage.dynamics.evaluate(histories[-1], data)[:, stage.dynamics.kept]
            histories.append(kept[np.argsort(abs(kept).sum(axis=1))[len(data) // 2]].copy())
        else:
            histories.append(histories[0])
    return histories


def choose_scales(model: CompiledModel, histories: Sequence[Floats]) -> tuple[list[Scales], list[str]]:
    """The scales of each stage, and a warning if no units bring the coefficients near each other."""
    kinds: dict[tuple[tuple[str, ...], tuple[str, ...]], list[int]] = {}
    for t, stage in enumerate(model.stages):
        kinds.setdefault((stage.constraints.names, stage.columns), []).append(t)
    names: dict[tuple[str, str], int] = {}

    def number(kind: str, labels: Sequence[str]) -> Integers:
        return np.array([names.setdefault((kind, label), len(names)) for label in labels], np.int64)

    rows: dict[int, Integers] = {}
    columns: dict[int, Integers] = {}
    for (row_names, column_names), alike in kinds.items():
        rows |= dict.fromkeys(alike, number("row", row_names))
        columns |= dict.fromkeys(alike, number("column", column_names))
    is_cost = np.zeros(len(names), bool)
    for t, *_ in kinds.values():
        stage = model.stages[t]
        is_cost[rows[t][stage.roles.risk_rows]] = is_cost[columns[t][stage.roles.risk_columns]] = True
        is_cost[columns[t][[] if stage.future is None else stage.future]] = True
    discounts = np.cumsum(np.log2([1.0, *(max(model.factor(t), 1e-300) for t in range(len(rows) - 1))]))

    own, inherited, amounts, costs, constants = [], [], [], [], [-np.inf]
    for t in sorted(t for alike in kinds.values() for t in _sample(model.stages, alike)):
        stage = model.stages[t]
        entering = columns[t - 1][model.stages[t - 1].state_columns] if t else columns[0][:0]
        own += [_terms(stage, stage.constraints.now, rows[t], columns[t], stage.future)]
        inherited += [_terms(stage, stage.constraints.before, rows[t], entering)]
        amounts += _amounts(stage, histories[t], rows[t], columns[t])
        if constant := constant_cost(stage, histories[t]):
            constants.append(np.log2(constant) - discounts[t])
        for matrix, owners, skipped in (
            (stage.objective.now, columns[t], stage.future),
            (stage.objective.before, entering, None),
        ):
            terms = _terms(stage, matrix.select(matrix.rows == COST), np.zeros(3, int), owners, skipped)
            costs.append(terms._replace(sizes=terms.sizes - discounts[t]))
    own, inherited = (
        [logs.select(~is_cost[logs.rows] & ~is_cost[logs.columns]) for logs in parts]
        for parts in (own, inherited)
    )
    count = max(1, len(names))
    units, part_of = _balance(Logs.typical(own + inherited, count), len(names))
    levels = _levels(amounts, units, part_of)
    curves = [(curve, columns[t]) for t, *_ in kinds.values() for curve in model.stages[t].curves]
    for curve, at in curves:
        argument, value = at[[curve.argument, curve.value]]
        if np.isnan(levels[argument]) and part_of[argument] != part_of[value]:
            best = _break_even(curve, Logs.typical(costs, count), units, part_of, argument, value)
            levels[part_of == part_of[argument]] = best - units[argument]
    units = np.round(units + np.nan_to_num(levels))
    _size_curves(model, kinds.values(), columns, own, units)
    objective = _objective_scale(Logs.typical(costs, count), units)
    if ALL_PENALTIES < objective - max(constants) < np.log2(WIDEST):
        objective = max(constants) + HEADROOM

    def terms_of(parts: list[Logs], share: float, are_costs: bool) -> Terms:
        logs = Logs.typical(parts, count, share)
        scaled = logs.sizes + units[logs.columns] - (objective if are_costs else units[logs.rows])
        return Terms(None if are_costs else logs.rows, logs.columns, logs.sizes, scaled)

    warnings = [
        warning
        for parts in (own, costs)
        for warning in check_range(
            model,
            [label for _, label in names],
            terms_of(parts, 0.5, parts is costs),
            terms_of(parts, 0, parts is costs),
        )
    ]
    # The cost-to-go of a long horizon must not be so many units that its rounding passes the tolerance.
    ahead = np.cumsum(2.0 ** np.minimum(discounts, 0))[::-1]
    if model.repeat:
        ahead = ahead + model.repeat * model.lap_discount / (1 - model.lap_discount)
    objectives = np.round(
        np.maximum(discounts, -800) + objective + np.log2(np.maximum(ahead / SHORT_HORIZON, 1))
    )
    scales: dict[int, Scales] = {}
    for alike in kinds.values():
        known: dict[tuple[float, int | None], Scales] = {}
        for t in alike:
            if (key := (float(objectives[t]), model.stages[t].future)) not in known:
                sizes = [2.0 ** np.where(is_cost[at], key[0], units[at]) for at in (columns[t], rows[t])]
                sizes[0][[] if key[1] is None else key[1]] = 2.0 ** key[0]
                known[key] = Scales(sizes[0], sizes[1], 2.0 ** key[0])
            scales[t] = known[key]
    return [scales[t] for t in range(len(scales))], warnings


def _break_even(curve: Curve, costs: Logs, units: Floats, part_of: Integers, *ends: int) -> float:
    """The log of the argument at which a steep curve gains as much as the argument costs, or NaN.

    It gives the unit where the model states no amount. A column is priced by the dearest one in its part.
    """
    scaled, parts, curves = costs.sizes + units[costs.columns], part_of[costs.columns], Curves([curve])
    price, worth = (float(scaled[parts == part_of[j]].max(initial=-np.inf) - units[j]) for j in ends)
    if not (curves.steep[0] and np.isfinite(price - worth)):
        return np.nan
    slope_at_1 = np.log2(abs(curves.slopes(np.ones(1))[0]))
    return float(np.clip((price - worth - slope_at_1) / (curves.exponents[0] - 1), -60, 60))


def _size_curves(
    model: CompiledModel,
    kinds: Iterable[list[int]],
    columns: dict[int, Integers],
    own: list[Logs],
    units: Floats,
) -> None:
    """A curve's value that no row gives a unit gets the size that it has at a unit of its argument."""
    in_rows = {j for logs in own for j in logs.columns.tolist()} if model.has_curves else set()
    for t, *_ in kinds:
        for curve in model.stages[t].curves:
            argument, value = columns[t][[curve.argument, curve.value]]
            if value not in in_rows:
                units[value] = np.round(np.clip(curve.exponent * units[argument], -300, 300)) * (
                    curve.kind == "power"
                )


def constant_cost(stage: Stage, history: Floats) -> float:
    """The size of what the stage costs whatever is decided."""
    if not (stage.objective.given.rows == COST).any():
        return 0.0
    data = stage.outcomes.data[:: 1 + len(stage.outcomes) // 200]
    xi = stage.dynamics.evaluate(history, data)[:, stage.dynamics.incoming :]
    return float(abs(stage.objective.given.times(xi, data)[:, COST]).max())


def _sample(stages: Sequence[Stage], alike: list[int]) -> set[int]:
    """Stages from all over the horizon and the seasons, and those with the largest and the most numbers."""
    if len(alike) <= 2 * SAMPLED:
        return set(alike)
    extremes = np.zeros((len(alike), 2))
    for row, t in zip(extremes, alike, strict=True):
        parts = stages[t].constraints.now, stages[t].objective.now, stages[t].constraints.given
        sizes = abs(np.concatenate([*(part.coefficients for part in parts), stages[t].outcomes.data[0]]))
        row[:] = sizes.max(), np.count_nonzero(sizes)
    spread = (np.arange(SAMPLED) * 0.6180339887 % 1 * len(alike)).astype(int)
    return {alike[k] for k in (*spread, -1, *extremes.argmax(axis=0))}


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
    """For each name, what to add to its log unit so that the amounts of its part are about 1, or NaN.

    Too large a unit hides true amounts under the tolerance, and a limit may be a huge number that means none.
    So the unit stays near the amounts that rule out 0, or else near the tightest limit.
    """
    real, rounding = (
        Logs.typical((logs.select(side(logs.sizes, np.log2(NEGLIGIBLE))) for logs in found), 2)
        for side in (np.greater_equal, np.less)
    )

    def level(amounts: Logs, share: float) -> Floats:
        return _quantiles(amounts.sizes - units[amounts.rows], part_of[amounts.rows], len(units), share)

    def near_what_matters(amounts: Logs) -> Floats:
        needed = level(amounts.select(amounts.columns == 1), 0.5)
        ceiling = np.where(np.isnan(needed), level(amounts, 0), needed) + HEADROOM
        return np.asarray(np.minimum(level(amounts, 0.5), ceiling))

    levels = near_what_matters(real)
    return np.asarray(np.where(np.isnan(levels), near_what_matters(rounding), levels)[part_of])


def _objective_scale(costs: Logs, units: Floats) -> float:
    """The cheaper costs decide, so that penalties, however many, do not hide them under the tolerance."""
    sizes = costs.sizes + units[costs.columns]
    if not len(sizes):
        return 0.0
    usual = float(np.quantile(sizes, 0.25, method="lower"))
    cheaper = np.sort(sizes[(sizes <= usual) & (sizes > usual - np.log2(WIDEST))])
    gaps = np.flatnonzero(np.diff(cheaper) > PENALTY_GAP)
    return float(cheaper[gaps[0]] + HEADROOM) if len(gaps) else usual


def _quantiles(values: Floats, groups: Integers, count: int, share: float) -> Floats:
    """Each group's value at that share of its ranks, rounded down; NaN for an empty group."""
    ranked, sizes = values[np.lexsort((values, groups))], np.bincount(groups, minlength=count)
    places = np.cumsum(sizes) - sizes + ((sizes - 1) * share).astype(np.int64)
    return np.append(ranked, np.nan)[np.where(sizes > 0, places, -1)]
