"""The lower bound that any duals give, and whether a point is feasible and as good as that."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Flags, Floats
from specc.lp.problem import ENTRY, EPSILON, IN_DOUBT, REACH, ROUNDING, TOLERANCE, Answers, StageLP
from specc.lp.proof.batch import Batch

ACCEPTED = 10 * TOLERANCE
"""A solver that works to TOLERANCE in its own units is held to this."""
HIDDEN = 1e-7
"""The share of the objective that broken rows may be worth, at the dearest price that they could have."""
SUMMING = 40
"""No term of one of numpy's pairwise sums goes through more additions."""


@dataclass(frozen=True, eq=False)
class Proof:
    """A row per solve, in scaled units. `bound` and `gradient` make a plane under the LP's value.

    `x` keeps its bounds, costs `cost`, and misses a row by `violation` of the row's size. `magnitude` is the
    size of the objective's terms, and `rounding` what the bound lost to the limited digits of the duals.
    """

    bound: Floats
    gradient: Floats
    duals: Floats
    x: Floats
    cost: Floats
    violation: Floats
    feasible: Flags
    magnitude: Floats
    rounding: Floats

    @property
    def has_no_gap(self) -> Flags:
        return self.cost - self.bound <= ACCEPTED * self.magnitude

    @property
    def optimal(self) -> Flags:
        return self.feasible & self.has_no_gap


@np.errstate(all="ignore")
def prove(batch: Batch, x: Floats, duals: Floats) -> Proof:
    """For every feasible z, `c·z ≥ c·x + y·(b − A x) + d·(z − x)`, where d are the reduced costs of y.

    The last term is charged for the furthest move within the bounds. That is infinite for a wrong sign on a
    column without that bound, unless the reduced cost is mere rounding, which is charged within REACH.
    """
    x = np.minimum(np.maximum(_finite(x), batch.lower), batch.upper)
    duals = _normalised(batch, np.where(batch.equality, _finite(duals), np.maximum(_finite(duals), 0.0)))
    values, sizes = batch.rows_times(x)
    sizes[:, : batch.height] += abs(batch.rhs[:, : batch.height])
    sizes[:, batch.height :] += abs(batch.cuts[:, -1]) + abs(batch.history) @ abs(batch.cut_history).T
    residuals, terms = batch.rhs - values, np.ascontiguousarray(batch.cost * x)
    cost, magnitude = terms.sum(axis=1), abs(terms).sum(axis=1)

    prices, weights = batch.columns_times(duals)
    reduced, error = batch.cost - prices, 2 * EPSILON * weights
    is_rounding = abs(reduced) <= ROUNDING * (1 + weights)
    reach = np.where(is_rounding, REACH * (1 + abs(x)), np.inf)
    room = np.minimum(np.where(reduced > 0, x - batch.lower, batch.upper - x), reach)
    charges = (abs(reduced) + error) * room
    lengths = np.concatenate([batch.lp.products.lengths, np.full(len(batch.cuts), batch.lp.cut_width)])
    rounding = EPSILON * (SUMMING * magnitude + (abs(duals) * sizes) @ (lengths + 2))
    rounding += charges.sum(axis=1, where=is_rounding)
    bound = cost + (duals * residuals).sum(axis=1) - charges.sum(axis=1, where=~is_rounding) - rounding

    missed = np.where(batch.equality, abs(residuals), residuals)
    violation = (missed / (1 + sizes)).max(axis=1, initial=0.0)
    feasible = violation <= ACCEPTED
    if (violation > ROUNDING).any():
        broken = np.maximum(missed - ROUNDING * (1 + sizes), 0.0)
        feasible &= (broken * _dearest(batch, duals)).sum(axis=1) <= HIDDEN * (1 + magnitude)
    in_history = -duals[:, batch.height :] @ batch.cut_history
    gradient = np.concatenate([duals[:, : batch.height], in_history], axis=1)
    bound = np.where(np.isfinite(bound), bound, -np.inf)
    return Proof(bound, gradient, duals, x, cost, violation, feasible, 1 + magnitude, rounding)


def in_user_units(lp: StageLP, dual: Proof, primal: Proof) -> Answers:
    """The plane of one proof and the point of another. They are in doubt, until the caller says otherwise."""
    objective_scale = lp.scales.objective
    gradient = dual.gradient * (lp.input_factors[: lp.parameters] * objective_scale)
    gradient[dual.bound == -np.inf] = 0.0
    return Answers(
        np.full(len(gradient), IN_DOUBT), dual.bound * objective_scale, gradient, primal.x * lp.scales.columns
    )


@np.errstate(all="ignore")
def is_ray(batch: Batch, direction: Floats) -> bool:
    """Whether the cost of a batch's one LP falls along a direction that keeps every row and bound."""
    largest = abs(direction).max(initial=0.0)
    stopped = np.isfinite(np.where(direction > 0, batch.upper, batch.lower))
    ray = np.where(stopped | (abs(direction) < 10 * EPSILON * largest), 0.0, direction)
    values, sizes = batch.rows_times(ray)
    keeps_rows = (np.where(batch.equality, abs(values), -values) <= ROUNDING * sizes).all()
    return bool(keeps_rows and (batch.cost * ray).sum() < -10 * ROUNDING * abs(batch.cost * ray).sum())


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def _normalised(batch: Batch, duals: Floats) -> Floats:
    """The cost-to-go may have no bound to be charged against, so the cut duals pay exactly its cost.

    Where it rests on a lower bound they may pay less.
    """
    if not len(batch.cuts):
        return duals
    future, own, of_cuts = batch.lp.cut_columns[0], duals[:, : batch.height], duals[:, batch.height :]
    wanted = batch.cost[:, future] - own @ batch.lp.products.future
    if len(batch.lp.changes):
        rows, columns, entries = batch.changes(ENTRY)
        wanted = wanted - (entries * own[:, rows]) @ (columns == future)
    factors = np.maximum(wanted, 0.0) / (of_cuts @ batch.cuts[:, 0])
    factors = np.where(np.isfinite(batch.lower[:, future]), np.minimum(factors, 1.0), factors)
    of_cuts *= np.where((batch.cuts[:, 0] > 0) & np.isfinite(factors)[:, None], factors[:, None], 1.0)
    return duals


def _dearest(batch: Batch, duals: Floats) -> Floats:
    """The most that one unit of each row might cost: a violation that is tiny can hide a huge penalty."""
    products, (_, columns, entries) = batch.lp.products, batch.changes(ENTRY)
    largest, smallest = np.maximum(products.largest, abs(batch.cost).max(axis=0)), products.smallest.copy()
    np.maximum.at(largest, columns, abs(entries).max(axis=0))
    np.minimum.at(smallest, columns, abs(entries).min(axis=0, initial=1.0, where=entries != 0))
    prices = np.full(len(batch.equality), (largest / smallest).max(initial=1.0))
    np.divide(1.0, batch.cuts[:, 0], out=prices[batch.height :], where=batch.cuts[:, 0] > 0)
    return np.asarray(np.maximum(abs(duals), prices))
