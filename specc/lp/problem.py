"""The question that both back ends take, and the answer that they give."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats, Integers
from specc.curves import Curve
from specc.lp.products import Products

OPTIMAL, INFEASIBLE, UNBOUNDED, IN_DOUBT = range(4)
COST, LOWER, UPPER, ENTRY = range(4)

TOLERANCE = 1e-9
"""Of feasibility and optimality, in scaled units."""
EPSILON = 2.0**-53
"""The most that one operation is off, as a share of its result."""
ROUNDING = 1e-12
"""A row or a reduced cost that is off by this share of its terms is right for data that differ as little."""
REACH = 100.0
"""A reduced cost that is off by mere rounding is charged for a move of so many times the column's size."""


@dataclass(frozen=True, eq=False)
class Scales:
    """The size of a unit of each column, of each row and of the objective. Powers of two lose no digits."""

    columns: Floats
    rows: Floats
    objective: float


@dataclass(frozen=True, eq=False)
class StageLP:
    """Minimise `cost · x` within bounds and cuts, with `matrix @ x` ≥ rhs, or = rhs where `equality`.

    Each solve has a row of inputs: the rhs, then `history` numbers that only the cuts read, then a value for
    each of `changes`. A change is (kind, row, column), and replaces a cost, a bound or a matrix entry.
    `cut_columns` are the cost-to-go and then the state, or empty at the last stage.
    With `curves` it is no LP yet, and only `specc.lp.curved` solves it.
    """

    matrix: csr_array
    equality: Flags
    cost: Floats
    lower: Floats
    upper: Floats
    scales: Scales
    cut_columns: Integers
    history: int = 0
    changes: Integers = field(default_factory=lambda: np.zeros((0, 3), np.int64))
    curves: tuple[Curve, ...] = ()

    @property
    def parameters(self) -> int:
        """How many inputs the value is convex in: the rhs and the history."""
        return len(self.equality) + self.history

    @property
    def cut_width(self) -> int:
        return len(self.cut_columns) + self.history + 1

    @cached_property
    def scaled(self) -> "StageLP":
        """The same LP with numbers near 1. Its `scales` still tell the way back."""
        units, matrix = self.scales.columns, self.matrix.copy()
        matrix.data *= units[matrix.indices] / np.repeat(self.scales.rows, np.diff(matrix.indptr))
        cost = self.cost * units / self.scales.objective
        return replace(self, matrix=matrix, cost=cost, lower=self.lower / units, upper=self.upper / units)

    @cached_property
    def input_factors(self) -> Floats:
        """What turns a row of inputs into one for the scaled LP."""
        kinds, rows, columns = self.changes.T
        units = self.scales.columns[columns]
        factors = np.where(kinds == COST, units / self.scales.objective, 1 / units)
        entries = kinds == ENTRY
        factors[entries] = units[entries] / self.scales.rows[rows[entries]]
        return np.concatenate([1 / self.scales.rows, np.ones(self.history), factors])

    @cached_property
    def products(self) -> Products:
        return Products(self.matrix, self.cut_columns[:1], self.changes[self.changes[:, 0] == ENTRY, 1])

    def costs(self, x: Floats, inputs: Floats) -> Floats:
        """What each row of x costs, under its row of inputs."""
        prices, changed = np.tile(self.cost, (len(x), 1)), np.flatnonzero(self.changes[:, 0] == COST)
        prices[:, self.changes[changed, 2]] = inputs[:, self.parameters + changed]
        return np.asarray((prices * x).sum(axis=1))

    def fixed_at(self, inputs: Floats) -> "StageLP":
        """The LP with the changes of one row of inputs made for good."""
        vectors = {COST: self.cost.copy(), LOWER: self.lower.copy(), UPPER: self.upper.copy()}
        matrix = self.matrix.tolil()
        for (kind, row, column), value in zip(self.changes, inputs[self.parameters :], strict=True):
            if kind == ENTRY:
                matrix[row, column] = value
            else:
                vectors[kind][column] = value
        cost, lower, upper = vectors.values()
        changes = self.changes[:0]
        return replace(self, matrix=csr_array(matrix), cost=cost, lower=lower, upper=upper, changes=changes)


@dataclass(frozen=True, eq=False)
class Answers:
    """A row per solve, in the user's units. `gradient` is the value's, in the rhs and the history.

    The value and the gradient make a plane that is nowhere above the LP's value, whatever a solver returned.
    OPTIMAL: `x` is feasible, and costs no more than the value, within the tolerance.
    INFEASIBLE: the plane is under the least violation instead, in scaled units, and the value is positive.
    IN_DOUBT: the value may be far too low, or -inf. `x` is the best nearly feasible point found, or NaN.
    """

    status: Integers
    values: Floats
    gradient: Floats
    x: Floats

    @property
    def has_point(self) -> Flags:
        """Whether each row has a solution, be it one that is only good enough for a trial state."""
        in_doubt = (self.status == IN_DOUBT) & np.isfinite(self.x).all(axis=1)
        return np.asarray((self.status == OPTIMAL) | in_doubt)

    @classmethod
    def empty(cls, count: int, lp: StageLP, primal: bool = True) -> "Answers":
        gradient, x = np.zeros((count, lp.parameters)), np.zeros((count, len(lp.cost) * primal))
        return cls(np.full(count, IN_DOUBT), np.zeros(count), gradient, x)

    def select(self, rows: Flags | Integers) -> "Answers":
        return Answers(self.status[rows], self.values[rows], self.gradient[rows], self.x[rows])

    def without_solutions(self) -> "Answers":
        return Answers(self.status, self.values, self.gradient, self.x[:, :0])

    @property
    def all_optimal(self) -> bool:
        return not np.count_nonzero(self.status)

    def put(self, rows: Integers, other: "Answers") -> None:
        self.status[rows], self.values[rows] = other.status, other.values
        self.gradient[rows], self.x[rows] = other.gradient, other.x[:, : self.x.shape[1]]
