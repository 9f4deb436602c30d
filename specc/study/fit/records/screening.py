"""Which columns and values of a record are not measurements, told by what they hold."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from specc.arrays import Floats
from specc.spec import Label
from specc.spec.tables import words
from specc.spec.tables.codes import codes_among

_FAR = 20


def identifiers(columns: Mapping[int, Floats], header: Sequence[str]) -> dict[int, str]:
    """The numeric columns that name or count something, each with the reason. One series always stays."""
    known = {n: values[np.isfinite(values)] for n, values in columns.items()}
    richest = max(len(np.unique(values)) for values in known.values())
    found = {n: why for n, values in known.items() if (why := _identifies(values, header[n], richest))}
    return found if len(found) < len(columns) else {}


def _identifies(values: Floats, heading: str, richest: int) -> str:
    distinct = np.unique(values)
    is_whole = bool((distinct == distinct.round()).all())
    is_named = not words.IDENTIFIERS.isdisjoint(words.words(heading)) and not heading[-1:].isdigit()
    if len(distinct) == 1 and (is_named or (is_whole and distinct[0] != 0)):
        return f"is always {distinct[0]:.12g}, like an identifier"
    if is_whole and len(values) > 3 and (abs(np.diff(values)) == 1).all() and len(distinct) == len(values):
        return "counts the rows"
    is_few = len(distinct) > 1 and 4 * len(distinct) <= richest
    if is_whole and is_few and (is_named or (len(distinct) <= 5 and abs(distinct).max() <= 9)):
        return "holds a few whole numbers, like a flag or an identifier"
    return ""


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


def summaries_among(labels: Sequence[Label], values: Floats) -> dict[int, str]:
    """The series that are the sum or the mean of others in every period, each with the reason."""
    named = [n for n, label in enumerate(labels) if words.says_summary(label)]
    found: dict[int, str] = {}
    for n in dict.fromkeys([*named, *reversed(range(len(labels)))]):
        others = [k for k in range(len(labels)) if k != n and k not in found and k not in named]
        for group in _groups(others, n, is_named=n in named):
            if reason := _summarises(values[:, n], values[:, group], is_named=n in named):
                found[n] = f"is the {reason} of {', '.join(str(labels[k]) for k in group[:5])}" + ", …" * (
                    len(group) > 5
                )
                break
    return found


def _groups(others: list[int], n: int, is_named: bool) -> Iterator[list[int]]:
    """All the others; for a subtotal, also each run of them that ends or starts beside it."""
    yield others
    if is_named:
        split = sum(k < n for k in others)
        yield from (others[a:b] for a, b in combinations(range(len(others) + 1), 2) if split in (a, b))


def _summarises(own: Floats, others: Floats, is_named: bool) -> str:
    is_full = np.isfinite(own) & np.isfinite(others).all(axis=1)
    own, others = own[is_full], others[is_full]
    if len(own) < 6 or np.count_nonzero(np.ptp(others, axis=0)) < 2:
        return ""
    # Room for rounding, but too little for a series that only resembles the sum.
    room = (0.05 if is_named else 0.005) * own.std()
    for reason, exact in (("sum", others.sum(axis=1)), ("mean", others.mean(axis=1))):
        if np.quantile(abs(own - exact), 0.95) <= room:
            return reason
    return ""
