"""Which columns and values of a record are not measurements, told by their names and what they hold."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from specc.arrays import Floats
from specc.spec.tables import words
from specc.spec.tables.codes import codes_among

_FAR = 20


def identifies(values: Floats, heading: str) -> tuple[str, bool]:
    """Why a column's numbers look like names or counts, if they do; and whether its heading agrees."""
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    is_whole = bool((distinct == distinct.round()).all())
    is_named = words.IDENTIFIERS.issuperset(words.words(heading))
    if len(distinct) == 1:
        return f"is always {distinct[0]:.12g}, like an identifier", is_named
    if is_whole and len(values) > 3 and (abs(np.diff(values)) == 1).all() and len(distinct) == len(values):
        return "counts the rows", is_named or len(heading) == 1
    if is_whole and len(distinct) <= min(10, len(values) / 4) and (is_named or abs(distinct).max() <= 9):
        return "holds a few whole numbers, like a flag or an identifier", is_named
    return "", False


def missing_codes(values: Floats) -> set[float]:
    """As for any table; in a record of positive values, also a -1 that stands well off."""
    known = values[np.isfinite(values)]
    codes = codes_among(known.tolist())
    rest = known[~np.isin(known, [*codes, -1])]
    count, is_positive = (known == -1).sum(), len(rest) and rest.min() >= 0 and np.median(rest) > 0
    if count and is_positive and (count > 2 or rest.min() > 0.1 * np.median(rest)):
        codes.add(-1)
    return codes


def outlier(values: Floats) -> int | None:
    """The position of a value that is far beyond all but a hundredth of the others."""
    sizes = np.where(np.isfinite(values), abs(values), 0)
    if np.count_nonzero(sizes) < 20:
        return None
    usual = np.sort(sizes[sizes > 0])[-2 - np.count_nonzero(sizes) // 100]
    return int(sizes.argmax()) if sizes.max() > _FAR * usual else None


def is_summary(values: Floats, n: int, others: Sequence[int]) -> bool:
    """Whether series n is the sum or the mean of the others, or of a run of them beside it."""
    split = sum(k < n for k in others)
    runs = (others[a:b] for a, b in combinations(range(len(others) + 1), 2) if split in (a, b))
    for run in (others, *runs):
        table = values[:, [n, *run]]
        own, parts = np.hsplit(table[np.isfinite(table).all(axis=1)], [1])
        for exact in (parts.sum(axis=1), parts.mean(axis=1)) if len(own) > 5 and len(run) > 1 else ():
            # This leaves room for rounding, but too little for a series that only resembles the sum.
            if np.quantile(abs(own[:, 0] - exact), 0.95) <= 0.05 * own.std():
                return True
    return False
