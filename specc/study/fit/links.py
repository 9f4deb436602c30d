"""Lags across series: which series read the last value of another, and by how much.

A lag has one coefficient for all seasons, in standard deviations, since one season's few years cannot
tell a weak effect from chance. It adds no state where the other series reads its own last value.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.study.fit.records.record import Record
from specc.study.fit.regression import past_of, reach, standardised

_LEAST_F = 5.0  # chance passes it once in forty times


class LeftOut(NamedTuple):
    """A lag that the record supports."""

    reader: int
    read: int
    reason: Literal["lattice", "sign"]


@dataclass(frozen=True)
class Links:
    """`coefficients` is by the series that reads, and the one that is read."""

    coefficients: Floats
    left_out: tuple[LeftOut, ...]


def choose_links(record: Record, orders: Integers, wanted: Flags, may_fall: Flags, most: int) -> Links:
    """Forward selection among the `wanted` pairs, by an F test with the risk inflation criterion.

    No series comes to depend on more than `most` others, directly or through them, so that a lattice can
    hold it. Only a series that `may_fall` gets a negative coefficient.
    """
    _, sd, scores = standardised(record)
    count, past = len(record.labels), past_of(scores, max(1, int(orders.max())))
    products = {
        n: _products(scores[:, sd[:, n] > 0], past[:, sd[:, n] > 0], orders[sd[:, n] > 0, n], n, wanted[n])
        for n in np.flatnonzero(wanted.any(axis=1)).tolist()
    }
    threshold = max(_LEAST_F, 2 * math.log(count * (count - 1)))
    coefficients, untried, left_out = np.zeros((count, count)), wanted.copy(), []
    support = np.zeros((count, count))
    for n, (gram, freedom) in products.items():
        support[n] = _f_statistics(gram, freedom, n, [])
    while (support * untried).max() > threshold:
        reader, read = divmod(int((support * untried).argmax()), count)
        untried[reader, read] = False
        (gram, freedom), trial = products[reader], coefficients.copy()
        chosen = [*np.flatnonzero(trial[reader]).tolist(), read]
        trial[reader, chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen, reader])
        if trial[reader].min() < 0 and not may_fall[reader]:
            left_out.append(LeftOut(reader, read, "sign"))
        elif reach(trial != 0).sum(axis=1).max() > 1 + most:
            left_out.append(LeftOut(reader, read, "lattice"))
        else:
            coefficients, support[reader] = trial, _f_statistics(gram, freedom, reader, chosen)
    return Links(coefficients, tuple(left_out))


def _products(scores: Floats, past: Floats, orders: Integers, n: int, wanted: Flags) -> tuple[Floats, int]:
    """The cross products of what series n's own lags leave unexplained, and the degrees of freedom.

    Column n is that series now, and the other columns are the last values of the other series. By the
    theorem of Frisch and Waugh, these give the coefficients of the whole regression.
    """
    gram, freedom = np.zeros((len(wanted), len(wanted))), 0
    for season, order in enumerate(orders):
        columns, own = np.where(wanted, past[:, season, :, 0], 0), past[:, season, n, :order]
        columns[:, n] = scores[:, season, n]
        rows = np.isfinite(columns).all(axis=1) & np.isfinite(own).all(axis=1)
        if rows.sum() > order + 1:
            rest = columns[rows] - own[rows] @ np.linalg.lstsq(own[rows], columns[rows])[0]
            gram, freedom = gram + rest.T @ rest, freedom + int(rows.sum() - order - 1)
    return gram, freedom


def _f_statistics(gram: Floats, freedom: int, n: int, chosen: list[int]) -> Floats:
    """For each series, as one more that series n reads. One that the others determine gets 0."""
    rest = gram - gram[:, chosen] @ np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen])
    is_new = np.diag(rest) > 1e-6 * max(freedom, 1)
    gains = np.where(is_new, rest[n] ** 2 / np.where(is_new, np.diag(rest), 1), 0)
    return np.asarray(max(freedom - len(chosen) - 1, 0) * gains / np.maximum(rest[n, n] - gains, 1e-12))
