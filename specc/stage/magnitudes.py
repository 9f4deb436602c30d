"""How far apart a model's coefficients may lie, once it is in its best units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from specc.arrays import Floats, Integers
from specc.model.compiled import CompiledModel
from specc.model.messages import located

WIDE, WIDEST = 1e12, 1e14
"""Coefficients that are further apart than the first earn a warning. Past the second, rounding hides one."""
NEGLIGIBLE = 1e-9
"""A number below this that fits none of the others is taken for rounding, such as sin(π)."""


class Terms(NamedTuple):
    """Coefficients by the names of their rows and columns, and their log2 sizes. Costs have no `rows`."""

    rows: Integers | None
    columns: Integers
    sizes: Floats
    scaled: Floats


def check_range(model: CompiledModel, names: Sequence[str], usual: Terms, largest: Terms) -> list[str]:
    """A warning, or none. A coefficient may be tiny at one stage by chance, so only `usual` ones count."""
    if not len(usual.scaled):
        return []
    large = int(largest.scaled.argmax())
    ratios = largest.scaled[large] - usual.scaled

    def described(terms: Terms, k: int) -> str:
        column, place = located(model, "variable", [names[terms.columns[k]]]), "the objective"
        if terms.rows is not None:
            place = located(model, "constraint", [names[terms.rows[k]]])
        return f"{2 ** terms.sizes[k]:.3g} on {column} in {place}"

    if ratios.max() <= np.log2(WIDE):
        return []
    return [
        f"Coefficients lie very far apart, in any units: {described(usual, int(ratios.argmax()))}, and "
        f"{described(largest, large)}. The smaller may count as 0; drop it, or lower the larger. "
        "A penalty that is never to be paid can be a constraint."
    ]
