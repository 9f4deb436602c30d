"""From forms to sparse rows and bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from math import inf

import numpy as np

from specc.arrays import Integers
from specc.compiler.assembly.steps import Program, Slots
from specc.compiler.expansion.draft import Column, Draft, Row
from specc.compiler.names.inputs import column
from specc.formula.forms import Form, Node, Numeric, as_form, keys_in
from specc.model.matrices import Bounds, RandomMatrix, Rows

NOW, BEFORE, GIVEN = range(3)


@dataclass(frozen=True)
class Layout:
    """The matrix and the column of each symbol, and the widths of the three matrices."""

    places: Mapping[Node | None, tuple[int, int]]
    widths: tuple[int, int, int]
    slots: Slots

    def rows(self, names: tuple[str, ...], forms: Sequence[Form]) -> Rows:
        keys, places, slot = list(keys_in(forms)), self.places, self.slots.of_factor
        spots = {key: (*places[key[0]], slot(key[1])) for key in dict.fromkeys(keys)}
        terms = [form.terms for form in forms]
        weights = np.fromiter(chain.from_iterable(map(dict.values, terms)), float, len(keys))
        patterns = _patterns(tuple(map(len, terms)), tuple(map(spots.__getitem__, keys)))
        now, before, given = (
            RandomMatrix((len(forms), width), rows, columns, slots, weights[own])
            for width, (own, rows, columns, slots) in zip(self.widths, patterns, strict=True)
        )
        return Rows(names, now, before, given)

    def bounds(self, bounds: Sequence[Numeric]) -> Bounds:
        random = {k: self.slots.of(bound) for k, bound in enumerate(bounds) if isinstance(bound, Form)}
        base = np.array([0.0 if isinstance(bound, Form) else bound for bound in bounds], float)
        return Bounds(base, np.array(list(random), np.int64), np.array(list(random.values()), np.int64))


@lru_cache(maxsize=4)
def _patterns(
    lengths: tuple[int, ...], spots: tuple[tuple[int, int, int], ...]
) -> list[tuple[Integers, ...]]:
    """From each row's length and each term's matrix, column and slot, to the terms of each matrix.

    The next stage most often has the same.
    """
    rows = np.repeat(np.arange(len(lengths), dtype=np.int64), lengths)
    matrices, columns, slots = np.array(spots, np.int64).reshape(-1, 3).T
    owned = [np.flatnonzero(matrices == matrix) for matrix in (NOW, BEFORE, GIVEN)]
    return [(own, rows[own], columns[own], slots[own]) for own in owned]


def without_crossed_bounds(draft: Draft, program: Program) -> Draft:
    """An upper bound that can be below the lower becomes a row, so that infeasibility is told by its name."""
    crossed = {k: c for k, c in enumerate(draft.columns) if _crosses(c, program)}
    if not crossed:
        return draft
    columns = tuple(c._replace(upper=inf) if k in crossed else c for k, c in enumerate(draft.columns))
    rows = []
    for name, _, upper, _ in crossed.values():
        stem, bracket, labels = name.partition("[")
        reason = f"the upper bound of {name}, which can be below its lower bound"
        rows.append(Row(f"{stem}.upper{bracket}{labels}", as_form(upper) - column(name), reason=reason))
    return Draft(columns, (*draft.rows, *rows), draft.cost, draft.tail_rows)


def _crosses(bounded: Column, program: Program) -> bool:
    _, lower, upper, _ = bounded
    if not isinstance(lower, Form) and not isinstance(upper, Form):
        return lower > upper
    values = program.values([program.step_of(as_form(bound)) for bound in (lower, upper)])
    return bool((values[:, 0] > values[:, 1]).any() and np.isfinite(values).all())
