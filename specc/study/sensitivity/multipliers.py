"""Multipliers of a stage that agree with those of the stage before it.

A decision often lies at a kink of the cost-to-go, as when an order just meets a demand. The next stage's
multipliers are then not unique, and those that a solver happens to return can be far off: 0 or the whole
penalty, where the truth is the price of the order. The right ones value the state as the stage before did.

So the stage is also solved at probes near the state, which Kelley's method chooses to minimise
Q(y) − prices · y. The multipliers of that small LP mix those of the probes into the ones that are wanted.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats, Integers
from specc.errors import InputError, SolverError
from specc.lp.problem import INFEASIBLE, OPTIMAL
from specc.stage import States, Worker
from specc.study.sensitivity.programs import solved

RADIUS = 1 / 8
"""How far a probe goes, in each state's units."""
LEAST_PROBES, PROBES_PER_STATE = 8, 4
UNFINISHED = "the policy has no decision on some path, so it tells no sensitivity"


@dataclass(frozen=True, eq=False)
class Priced:
    """What the stage before says of the decisions that it leaves: tables of path × decision.

    `prices` are the slopes of the cost-to-go at which those decisions are optimal.
    """

    prices: Floats
    lower: Floats
    upper: Floats
    units: Floats


@dataclass(frozen=True, eq=False)
class _Probe:
    """All outcomes from one point for each of some paths, and the plane that they give in the move.

    Where some outcome is infeasible, the plane is that of the violations, and `theta` is 0.
    `rows`, `outcomes`, `weights` and `multipliers` have an entry for each solve.
    """

    paths: Integers
    theta: Floats
    values: Floats
    levels: Floats
    slopes: Floats
    rows: Integers
    outcomes: Integers
    weights: Floats
    multipliers: Floats


@dataclass(frozen=True, eq=False)
class Mixture:
    """`shares` has the share of each probe for each of its paths. An `unsettled` path ran out of probes."""

    probes: list[_Probe]
    shares: list[Floats]
    unsettled: Flags

    @property
    def values(self) -> Floats:
        """Of each outcome at the states themselves."""
        return self.probes[0].values

    @property
    def slopes(self) -> Floats:
        found = np.zeros(self.probes[0].slopes.shape)
        for probe, shares in zip(self.probes, self.shares, strict=True):
            found[probe.paths] += shares[:, None] * probe.slopes
        return found

    def weights(self, theta: float = 1.0) -> Floats:
        """The worst-case probabilities, by path and outcome. With `theta` 0, the weights of violations."""
        found = np.zeros(self.values.shape)
        for probe, shares in zip(self.probes, self.shares, strict=True):
            counted = shares * (probe.theta == theta)
            found[probe.paths[probe.rows], probe.outcomes] += counted[probe.rows] * probe.weights
        return found

    def multipliers(self, outcomes: Integers) -> Floats:
        """Of the constraints, under one outcome for each path, and times that outcome's weight."""
        found = np.zeros((len(outcomes), self.probes[0].multipliers.shape[1]))
        for probe, shares in zip(self.probes, self.shares, strict=True):
            met = probe.outcomes == outcomes[probe.paths[probe.rows]]
            weights = shares[probe.rows[met]] * probe.weights[met]
            found[probe.paths[probe.rows[met]]] += weights[:, None] * probe.multipliers[met]
        return found


def matched(worker: Worker, t: int, entering: States, before: Priced, tolerance: float) -> Mixture:
    """The mean slope of the mixture meets the prices, to about a share `tolerance` of them."""
    (count, width), radius = before.prices.shape, RADIUS * before.units
    paths, decided = np.arange(count), entering.values[:, :width]
    first = _probe(worker, t, entering, paths, np.zeros((count, width)))
    if not first.theta.all():
        raise InputError(UNFINISHED, "Train it for longer.")
    probes, shares = [first], [np.ones(count)]
    box = np.clip((np.array([before.lower, before.upper]) - decided) / radius, -1, 1)
    box = np.array([np.minimum(box[0], 0), np.maximum(box[1], 0)])
    sizes = (abs(before.prices) + abs(first.slopes)) @ radius + worker.graph.scales[t].objective * 1e-3
    allowed = tolerance * abs(before.prices) @ radius + 1e-7 * sizes
    best = np.zeros(count)
    for left in reversed(range(LEAST_PROBES + PROBES_PER_STATE * width)):
        moves, least = _master(probes, shares, paths, before.prices, radius, box, sizes)
        is_open = best[paths] - least > allowed[paths]
        paths, moves = paths[is_open], moves[is_open]
        if not (len(paths) and left):
            break
        probes.append(probe := _probe(worker, t, entering, paths, moves))
        shares.append(np.zeros(len(paths)))
        gains = probe.levels - first.levels[paths] + ((probe.slopes - before.prices[paths]) * moves).sum(1)
        best[paths] = np.minimum(best[paths], np.where(probe.theta, gains, np.inf))
    return Mixture(probes, shares, np.isin(np.arange(count), paths))


def _probe(worker: Worker, t: int, entering: States, paths: Integers, moves: Floats) -> _Probe:
    stage, states = worker.graph.model.stages[t], entering.values[paths]
    states[:, : moves.shape[1]] += moves
    chances = stage.outcomes.probabilities[entering.nodes[paths]]
    parts = [
        (*at, one.status, one.values, one.slopes[:, : moves.shape[1]], one.answers.gradient)
        for at, one in worker.batches(t, states, chances > 0, partial(worker.solve_for_cuts, exact=True))
    ]
    rows, outcomes, status, found, slopes, gradients = map(np.concatenate, zip(*parts, strict=True))
    if not np.isin(status, (OPTIMAL, INFEASIBLE)).all():
        raise SolverError(f"An LP of stage {worker.graph.model.number(t)} could not be solved reliably.")
    values, violated = np.zeros(chances.shape), status == INFEASIBLE
    values[rows, outcomes] = found
    is_feasible = np.bincount(rows, violated, len(paths)) == 0
    weights, constant = stage.risk.support(values, chances)
    weights = np.where(is_feasible[rows], weights[rows, outcomes], violated)
    mean = csr_array((weights, (rows, np.arange(len(rows)))), (len(paths), len(rows)))
    slopes = mean @ slopes
    levels = mean @ found + constant * is_feasible - (slopes * moves).sum(axis=1)
    multipliers = gradients[:, : len(stage.equality)]
    return _Probe(paths, is_feasible * 1.0, values, levels, slopes, rows, outcomes, weights, multipliers)


def _master(
    probes: list[_Probe],
    shares: list[Floats],
    paths: Integers,
    prices: Floats,
    radius: Floats,
    box: Floats,
    sizes: Floats,
) -> tuple[Floats, Floats]:
    """For these paths, the best move under the planes so far, and its gain. It also sets their `shares`.

    The paths are the blocks of one LP. A block's columns are its gain, in `sizes`, and its move, in radii.
    """
    kept, width = [np.isin(probe.paths, paths) for probe in probes], 1 + len(radius)
    owners, theta, levels, slopes = (
        np.concatenate([getattr(probe, name)[rows] for probe, rows in zip(probes, kept, strict=True)])
        for name in ("paths", "theta", "levels", "slopes")
    )
    slopes = (slopes - theta[:, None] * prices[owners]) * radius
    units = np.where(theta, sizes[owners], abs(slopes).sum(axis=1) + abs(levels))
    rhs = (levels - theta * probes[0].levels[owners]) / units
    entries = np.column_stack([theta, -slopes / units[:, None]])
    columns = width * paths.searchsorted(owners)[:, None] + np.arange(width)
    shape = len(owners), width * len(paths)
    matrix = csr_array((entries.ravel(), columns.ravel(), width * np.arange(len(owners) + 1)), shape)
    free = np.broadcast_to(np.array([-np.inf, np.inf])[:, None, None], (2, len(paths), 1))
    bounds = np.concatenate([free, box[:, paths]], axis=2).reshape(2, -1)
    cost = np.tile(np.eye(width)[0], len(paths))
    status, highs = solved(cost, matrix, rhs, np.zeros(len(rhs), bool), bounds)
    if status != "kOptimal":
        raise SolverError("The multipliers of two stages could not be made to agree.")
    solution = highs.getSolution()
    duals = np.maximum(solution.row_dual, 0.0) * sizes[owners] / units
    ends = np.cumsum([rows.sum() for rows in kept])
    for own, rows, part in zip(shares, kept, np.split(duals, ends[:-1]), strict=True):
        own[rows] = part
    point = np.reshape(solution.col_value, (len(paths), width))
    return point[:, 1:] * radius, point[:, 0] * sizes[paths]
