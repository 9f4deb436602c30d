"""From forms to sparse rows and bounds. What is done for each term is left to `map`, which is quicker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, chain, pairwise
from math import inf
from operator import gt, itemgetter

import numpy as np

from specc.arrays import Floats, Integers
from specc.compiler.assembly.steps import Program, Slots
from specc.compiler.expansion.draft import Column, Draft, Row
from specc.compiler.names.inputs import column
from specc.formula.forms import Form, Node, Numeric, as_form, keys_in
from specc.model.matrices import Bounds, RandomMatrix, Rows, no_integers

_SYMBOL, _FACTOR = itemgetter(0), itemgetter(1)
_NONE = no_integers()


@dataclass
class _Pattern:
    """A matrix as it was last filled, and which of all the rows' terms are its own."""

    matrix: RandomMatrix
    own: Integers

    def filled(self, weights: Floats) -> RandomMatrix:
        last, coefficients = self.matrix, weights[self.own]
        if coefficients.tobytes() != last.coefficients.tobytes():
            self.matrix = last = RandomMatrix(last.shape, last.rows, last.columns, last.slots, coefficients)
        return last


@dataclass(frozen=True)
class Layout:
    """The widths of `now`, `before` and `given`, and each symbol's column with the three side by side."""

    places: Mapping[Node | None, int]
    widths: tuple[int, int, int]
    slots: Slots

    def rows(self, names: tuple[str, ...], forms: Sequence[Form]) -> Rows:
        keys, terms = list(keys_in(forms)), [form.terms for form in forms]
        factors = list(map(_FACTOR, keys))
        slots = {factor: self.slots.of_factor(factor) for factor in dict.fromkeys(factors)}
        patterns = _patterns(
            self.widths,
            tuple(map(len, terms)),
            tuple(map(self.places.__getitem__, map(_SYMBOL, keys))),
            tuple(map(slots.__getitem__, factors)),
        )
        weights = np.fromiter(chain.from_iterable(map(dict.values, terms)), float, len(keys))
        return Rows(names, *[pattern.filled(weights) for pattern in patterns])

    def bounds(self, bounds: Sequence[Numeric]) -> Bounds:
        if Form not in map(type, bounds):
            return Bounds(np.array(bounds, float), _NONE, _NONE)
        random = {k: self.slots.of(bound) for k, bound in enumerate(bounds) if isinstance(bound, Form)}
        base = np.array([0.0 if isinstance(bound, Form) else bound for bound in bounds], float)
        return Bounds(base, np.array(list(random), np.int64), np.array(list(random.values()), np.int64))


@lru_cache(maxsize=4)
def _patterns(
    widths: tuple[int, ...], lengths: tuple[int, ...], places: tuple[int, ...], slots: tuple[int, ...]
) -> list[_Pattern]:
    """Which of the terms each matrix has, and where. The next stage most often asks for the same."""
    rows = np.repeat(np.arange(len(lengths), dtype=np.int64), lengths)
    columns, slot_of = np.array(places, np.int64), np.array(slots, np.int64)
    patterns = []
    for start, end in pairwise(accumulate(widths, initial=0)):
        own = np.flatnonzero((start <= columns) & (columns < end))
        terms = rows[own], columns[own] - start, slot_of[own], np.zeros(len(own))
        patterns.append(_Pattern(RandomMatrix((len(lengths), end - start), *terms), own))
    return patterns


def without_crossed_bounds(draft: Draft, program: Program) -> Draft:
    """An upper bound that can be below the lower becomes a row, so that infeasibility is told by its name."""
    if not draft.random_bounds and not any(map(gt, *draft.bounds)):  # type: ignore[arg-type]
        return draft
    crossed = {k: c for k, c in enumerate(draft.columns) if _crosses(c, program)}
    if not crossed:
        return draft
    columns = tuple(c._replace(upper=inf) if k in crossed else c for k, c in enumerate(draft.columns))
    rows = []
    for name, _, upper, *_ in crossed.values():
        stem, bracket, labels = name.partition("[")
        reason = f"the upper bound of {name}, which can be below its lower bound"
        rows.append(Row(f"{stem}.upper{bracket}{labels}", as_form(upper) - column(name), reason=reason))
    return Draft(columns, (*draft.rows, *rows), draft.cost, draft.tail_rows)


def _crosses(bounded: Column, program: Program) -> bool:
    lower, upper = bounded.lower, bounded.upper
    if not isinstance(lower, Form) and not isinstance(upper, Form):
        return lower > upper
    values = program.values([program.step_of(as_form(bound)) for bound in (lower, upper)])
    return bool((values[:, 0] > values[:, 1]).any() and np.isfinite(values).all())
