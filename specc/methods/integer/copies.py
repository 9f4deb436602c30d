"""A stage that chooses its own incoming state, at a price: the Lagrangian relaxation of `copy = state`.

At any prices, its value plus the price of a state is at most the stage's value at that state.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from specc.arrays import Floats, Integers
from specc.lp.problem import COST, ENTRY, LOWER, UPPER, Scales, StageLP
from specc.model.domains import Domain
from specc.model.stage import MINIMISED
from specc.stage import PolicyGraph, Posed, Subproblem
from specc.stage.mips import Mips


@dataclass(frozen=True, eq=False)
class Priced:
    """A row per state and outcome. The objective's constant is `levels + slopes · copy`.

    The copy lies between `lower` and `upper`. Only where the state has a grid can they differ by row.
    """

    states: Floats
    nodes: Integers
    inputs: Floats
    levels: Floats
    slopes: Floats
    lower: Floats
    upper: Floats

    def __getitem__(self, rows: Integers) -> "Priced":
        return Priced(*(values[rows] for values in vars(self).values()))


class Copied:
    """The columns are the stage's, the history that leaves, the copy, and any that the copy's rows need.

    Unless `costed`, only the copy has a cost, and the MIP tells from which states the stage is feasible.
    """

    def __init__(self, graph: PolicyGraph, t: int, domain: Domain, costed: bool) -> None:
        self.subproblem = subproblem = graph.subproblems[t]
        lp, stage, last = subproblem.lp, subproblem.stage, graph.subproblems[t - 1]
        self.costed, self.grid = costed, last.stage.grid
        # The stage reads no digit of a cell, so their copies stay at 0.
        is_read = ~np.isin(np.arange(len(domain.is_integer)), self.grid.digits)
        self.domain = domain = Domain(
            domain.lower, np.where(is_read, domain.upper, 0.0), domain.is_integer & is_read
        )
        height, width, size = len(lp.equality), len(lp.cost), stage.incoming
        self.copy = width + lp.history + np.arange(size)
        kept, typical = (
            width + np.arange(lp.history),
            np.append(np.zeros(size - len(graph.histories[t])), graph.histories[t]),
        )

        outcomes = np.arange(len(stage.outcomes))
        self._rows, self._places, gains = _gains(
            subproblem, subproblem.pose_trained(np.tile(typical, (len(outcomes), 1)), outcomes)
        )
        self._table = None if stage.dynamics.atoms else gains
        self._varies = (gains != gains[0]).any(axis=0) | bool(stage.dynamics.atoms)
        self._changes = np.flatnonzero(costed | (lp.changes[:, 0] != COST))
        self._own, own_matrix, self._own_sides, others = _rows_of_the_state(last, t == graph.model.restart)
        columns = np.concatenate(
            [self.copy[: len(last.stage.state_columns)], width + lp.history + size + np.arange(len(others))]
        )

        matrix, fixed = lp.matrix.tocoo(), ~self._varies
        parts = [
            (matrix.data, matrix.row, matrix.col),
            (np.ones(lp.history), height + np.arange(lp.history), kept),
            (-gains[0, fixed], self._rows[fixed], self.copy[self._places[fixed]]),
            (own_matrix.data, lp.parameters + own_matrix.row, columns[own_matrix.col]),
        ]
        values, rows, places = map(np.concatenate, zip(*parts, strict=True))
        shape = lp.parameters + len(self._own), width + lp.history + size + len(others)
        moving = zip(
            self._rows[self._varies].tolist(), self.copy[self._places[self._varies]].tolist(), strict=True
        )
        changes = [
            *lp.changes[self._changes].tolist(),
            *((ENTRY, *at) for at in moving),
            *((COST, 0, j) for j in self.copy),
            *((kind, 0, j) for kind in (LOWER, UPPER) for j in self.copy[self.grid.parts]),
        ]

        leaving = _units(
            subproblem.stage.dynamics.evaluate(graph.histories[t], stage.outcomes.data)[
                :, stage.dynamics.kept
            ]
        )
        entering = _units(
            np.array(
                [
                    graph.histories[t],
                    *np.nan_to_num([self.domain.lower, self.domain.upper], posinf=0, neginf=0)[
                        :, size - len(graph.histories[t]) :
                    ],
                ]
            )
        )
        self.units = np.append(last.lp.scales.columns[last.stage.state_columns], entering)
        scales = Scales(
            np.concatenate([lp.scales.columns, leaving, self.units, last.lp.scales.columns[others]]),
            np.concatenate([lp.scales.rows, leaving, last.lp.scales.rows[self._own]]),
            lp.scales.objective,
        )
        free = np.full(lp.history, np.inf)
        with_copy = StageLP(
            csr_array((values, (rows, places)), shape),
            np.concatenate([lp.equality, np.ones(lp.history, bool), last.lp.equality[self._own]]),
            np.pad(lp.cost * costed, (0, shape[1] - width)),
            np.concatenate([lp.lower, -free, self.domain.lower, last.lp.lower[others]]),
            np.concatenate([lp.upper, free, self.domain.upper, last.lp.upper[others]]),
            scales,
            np.append(lp.cut_columns, kept),
            changes=np.array(changes, np.int64).reshape(-1, 3),
        )
        self.mips = Mips(graph, with_copy, np.append(stage.integer, self.copy[domain.is_integer]), stage.grid)

    def inputs(self, priced: Priced, prices: Floats) -> Floats:
        ends = priced.lower[:, self.grid.parts], priced.upper[:, self.grid.parts]
        return np.hstack([priced.inputs, priced.slopes - prices, *ends])

    def pose(self, states: Floats, outcomes: Integers) -> Priced:
        """The processes follow their tangents at the states. Where they are curved, that lowers the value."""
        subproblem, posed = self.subproblem, self.subproblem.pose_trained(states, outcomes)
        parameters = subproblem.lp.parameters
        gains = _gains(subproblem, posed)[2] if self._table is None else self._table[outcomes]
        sides = posed.inputs[:, :parameters].copy()
        np.subtract.at(sides.T, self._rows, (gains * states[:, self._places]).T)
        own = np.tile(self._own_sides, (len(states), 1))
        inputs = np.hstack([sides, own, posed.inputs[:, parameters + self._changes], -gains[:, self._varies]])
        in_constants = np.zeros(posed.constants.shape)
        in_constants[:, MINIMISED] = self.costed
        slopes = posed.chain(np.zeros(sides.shape), in_constants)
        levels = self.costed * posed.constants[:, MINIMISED] - (slopes * states).sum(axis=1)
        ends = (np.broadcast_to(end, states.shape) for end in (self.domain.lower, self.domain.upper))
        return Priced(states, subproblem.stage.outcomes.node[outcomes], inputs, levels, slopes, *ends)


def _units(table: Floats) -> Floats:
    """A power of two for each column, near its largest number."""
    return np.asarray(np.ldexp(1.0, np.frexp(abs(table).max(axis=0))[1]))


def _gains(subproblem: Subproblem, posed: Posed) -> tuple[Integers, Integers, Floats]:
    """The slopes of the LP's parameters in the state: their rows, their places, and a row for each pose."""
    stage, count, parameters = subproblem.stage, len(posed.data), subproblem.lp.parameters
    before, given = stage.constraints.before, stage.constraints.given
    reads = np.zeros((parameters, stage.incoming), bool)
    reads[before.rows, before.columns] = True
    reads[given.rows[given.columns > 0], before.shape[1] :] = reads[
        len(stage.equality) :, before.shape[1] :
    ] = True
    parts = [np.zeros((count, 0))]
    for row in np.flatnonzero(reads.any(axis=1)).tolist():
        unit = np.zeros((count, parameters))
        unit[:, row] = 1.0
        parts.append(posed.chain(unit, np.zeros(posed.constants.shape))[:, reads[row]])
    gains, (rows, places) = np.hstack(parts), reads.nonzero()
    kept = gains.any(axis=0) | bool(stage.dynamics.atoms)
    return rows[kept], places[kept], gains[:, kept]


def _rows_of_the_state(last: Subproblem, has_rival: bool) -> tuple[Integers, coo_array, Floats, Integers]:
    """The last stage's certain rows that bind its state alone, but for one other column each.

    The copy keeps them too. Returns the rows, their matrix, their right-hand sides and the other columns.
    """
    stage, lp = last.stage, last.lp
    rows, pattern = stage.constraints, (lp.matrix != 0).astype(float)
    is_state = np.isin(np.arange(len(lp.cost)), stage.state_columns)
    moves = np.isin(
        np.arange(len(lp.cost)), [*stage.lower.columns, *stage.upper.columns, *lp.cut_columns[:1]]
    )
    usable = (pattern @ is_state > 1) & (pattern @ ~is_state <= 1) & (pattern @ (moves & ~is_state) == 0)
    uncertain = (rows.given.columns > 0) | (rows.given.slots > 0)
    usable[
        np.concatenate([rows.before.rows, rows.now.rows[rows.now.slots > 0], rows.given.rows[uncertain]])
    ] = False
    if has_rival:  # the state may come from the end of a lap instead, which shares only its digits
        usable &= stage.roles.digit_rows
    own = np.flatnonzero(usable)
    others = np.setdiff1d(lp.matrix[own].indices, stage.state_columns).astype(np.int64)
    return (
        own,
        lp.matrix[own][:, np.append(stage.state_columns, others)].tocoo(),
        last.typical[0, own],
        others,
    )
