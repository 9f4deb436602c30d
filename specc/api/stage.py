"""One stage of a model as matrices, for use in another tool."""

from copy import deepcopy
from datetime import date
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats, Integers
from specc.calendars import read_start, written
from specc.errors import InputError
from specc.model.compiled import CompiledModel
from specc.model.matrices import RandomMatrix
from specc.model.measures import FurtherMeasure
from specc.model.noise import Label
from specc.model.risk import as_mixture
from specc.model.stage import MINIMISED


class Stage:
    """A stage under one of its outcomes: the first, unless it came from `outcome`.

        minimise  c @ x + c_previous @ x_previous + c_xi @ xi + constant
                  A @ x >= b @ xi - B @ x_previous
                  C @ x == D @ xi - E @ x_previous          lower <= x <= upper,  x[integer] whole
                  each of `curves`
                  xi, history = h(history)

    The units are the user's. Costs are discounted, and negated under `maximize`. `xi[0]` is 1, so the first
    columns of `b` and `D` are the constant right-hand sides. Each array is a new copy, yours to change.
    """

    def __init__(self, model: CompiledModel, t: int, outcome: int = 0) -> None:
        self._model, self._t, self._outcome = model, t, outcome
        self._stage = model.stages[model.index(t)]
        self._previous = model.stages[model.index(t) - 1] if model.index(t) else None
        self._data = self._stage.outcomes.data[outcome]

    @property
    def t(self) -> int:
        """The stage's number."""
        return self._t

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of `x`: the columns of `A` and `C`."""
        return self._stage.columns

    @property
    def previous_columns(self) -> tuple[str, ...]:
        """The names of `x_previous`: the columns of `B` and `E`. Stage 1 has none."""
        return self._previous.columns if self._previous else ()

    @property
    def inequalities(self) -> tuple[str, ...]:
        """The names of the rows of `A`, `B` and `b`."""
        return self._row_names(~self._stage.equality)

    @property
    def equalities(self) -> tuple[str, ...]:
        """The names of the rows of `C`, `D` and `E`."""
        return self._row_names(self._stage.equality)

    @property
    def rows(self) -> tuple[str, ...]:
        """The inequalities, then the equalities."""
        return self.inequalities + self.equalities

    @property
    def processes(self) -> tuple[str, ...]:
        """The names of `xi`: the columns of `b` and `D`. The first is the constant 1."""
        return self._stage.dynamics.names

    @property
    def state(self) -> tuple[str, ...]:
        """The names of what leaves the stage: `x[state_columns]`, then the history that `h` returns."""
        return self._stage.state

    @property
    def state_columns(self) -> Integers:
        """The positions in `x` that the next stage reads."""
        return self._stage.state_columns.copy()

    @property
    def future(self) -> int | None:
        """The position in `x` of the cost-to-go, which is free until you bound it; None at the last stage."""
        return self._stage.future

    @property
    def added(self) -> dict[str, str]:
        """The columns and rows that the compiler added, each with the reason."""
        return dict(self._stage.words.added)

    @property
    def curves(self) -> tuple[dict[str, Any], ...]:
        """The constraints that the matrices do not hold: `x[value] >= kind(x[argument])`, or `<=`.

        Each has `kind` (`power`, `exp` or `log`), `exponent`, `argument`, `value` and `relation`.
        """
        return tuple(c._asdict() | {"relation": ">=" if c.is_convex else "<="} for c in self._stage.curves)

    @property
    def A(self) -> csr_array:
        """The inequalities' coefficients of `x`."""
        return self._select(self._stage.constraints.now, ~self._stage.equality)

    @property
    def B(self) -> csr_array:
        """The inequalities' coefficients of `x_previous`."""
        return self._select(self._spread(self._stage.constraints.before), ~self._stage.equality)

    @property
    def b(self) -> csr_array:
        """The inequalities' right-hand side, as a matrix on `xi`."""
        return -self._select(self._stage.constraints.given, ~self._stage.equality)

    @property
    def C(self) -> csr_array:
        """The equalities' coefficients of `x`."""
        return self._select(self._stage.constraints.now, self._stage.equality)

    @property
    def D(self) -> csr_array:
        """The equalities' right-hand side, as a matrix on `xi`."""
        return -self._select(self._stage.constraints.given, self._stage.equality)

    @property
    def E(self) -> csr_array:
        """The equalities' coefficients of `x_previous`."""
        return self._select(self._spread(self._stage.constraints.before), self._stage.equality)

    @property
    def c(self) -> Floats:
        """The costs of `x`, the cost-to-go's included."""
        return self._costs(self._stage.objective.now)

    @property
    def c_previous(self) -> Floats:
        """What this stage charges for `x_previous`."""
        return self._costs(self._spread(self._stage.objective.before))

    @property
    def c_xi(self) -> Floats:
        """What this stage charges for `xi`. The first entry is 0: see `constant`."""
        return np.append(0.0, self._costs(self._stage.objective.given)[1:])

    @property
    def constant(self) -> float:
        """The objective's constant term."""
        return float(self._costs(self._stage.objective.given)[0])

    @property
    def lower(self) -> Floats:
        """The lower bounds of `x`."""
        return self._stage.lower.at(self._data)

    @property
    def upper(self) -> Floats:
        """The upper bounds of `x`."""
        return self._stage.upper.at(self._data)

    @property
    def integer(self) -> Flags:
        """Whether each entry of `x` must be a whole number."""
        return np.isin(np.arange(len(self.columns)), self._stage.integer)

    @property
    def outcomes(self) -> int:
        """The number of outcomes."""
        return len(self._stage.outcomes)

    @property
    def probabilities(self) -> Floats:
        """A column per outcome, and a row per Markov node of the previous stage: one, without a chain."""
        return self._stage.outcomes.probabilities.copy()

    @property
    def nodes(self) -> Integers:
        """The Markov node, from 0, that each outcome leads to. Each node has a cost-to-go of its own."""
        return self._stage.outcomes.node.copy()

    @property
    def risk(self) -> tuple[tuple[float, float], ...]:
        """The (tail, weight) of each CVaR term that weighs this stage's outcomes; the mean takes the rest.

        It is empty for the expectation, and where the columns and rows carry the risk themselves.
        """
        if isinstance(risk := self._stage.risk, FurtherMeasure):
            raise InputError(f"`{risk.name}` has no CVaR terms", "Use `measure` and `weigh`.")
        return tuple(zip(as_mixture(risk).tails, as_mixture(risk).weights, strict=True))

    @property
    def measure(self) -> dict[str, Any]:
        """What weighs this stage's outcomes, spelt as in a spec; `wasserstein` has their `distances` too."""
        if isinstance(risk := self._stage.risk, FurtherMeasure):
            return {risk.name: {} if risk.name == "custom" else deepcopy(vars(risk))}
        return {"cvar": [{"tail": tail, "weight": weight} for tail, weight in self.risk]}

    def weigh(self, values: ArrayLike, node: int = 0) -> tuple[Floats, float]:
        """Weights and a constant for a cut, given each outcome's cost and the previous stage's `node`.

        Any costs Z measure at least `weights @ Z + constant`, and these `values` exactly that.
        """
        chances, costs = self._stage.outcomes.probabilities, np.asarray(values, float)
        if costs.shape != chances.shape[1:] or not np.isfinite(costs).all():
            raise InputError(f"`values` must be {chances.shape[1]} finite numbers", "Give one per outcome.")
        if not (isinstance(node, Integral) and 0 <= node < len(chances)):
            raise InputError(f"there is no node {node!r}", f"Give one from 0 to {len(chances) - 1}.")
        weights, constant = self._stage.risk.support(costs, chances[node])
        return weights.copy(), float(constant)

    @property
    def noise(self) -> dict[str, float | Label]:
        """The value, in this outcome, of each noise that the stage branches on."""
        return {
            name: source.labels[int(value)] if source.labels else float(value)
            for source in self._stage.words.noise
            if source.trained is not None
            for name, value in zip(source.names, source.trained[self._outcome], strict=True)
        }

    def outcome(self, j: int) -> "Stage":
        """The same stage under outcome `j`, from 0 like the columns of `probabilities`."""
        j = numbered(j, f"stage {self._t}", "outcome", 0, self.outcomes - 1)
        return Stage(self._model, self._t, j)

    def h(self, history: ArrayLike = ()) -> tuple[Floats, Floats]:
        """`xi` and the history that leaves, from the history that the previous stage left."""
        dynamics, w = self._stage.dynamics, self._evaluate(history)
        return w[dynamics.incoming :], w[dynamics.kept]

    def h_slopes(self, history: ArrayLike = ()) -> tuple[Floats, Floats]:
        """The Jacobians of both results of `h`, a column per entry of `history`; subgradients at a kink."""
        dynamics, w = self._stage.dynamics, self._evaluate(history)
        slopes = dynamics.chain(np.tile(w, (len(w), 1)), np.tile(self._data, (len(w), 1)), np.eye(len(w)))
        return slopes[dynamics.incoming :], slopes[dynamics.kept]

    def __repr__(self) -> str:
        sizes = f"columns {len(self.columns)}, rows {len(self.rows)}, states {len(self.state)}"
        return f"<specc.Stage {self._t}: {sizes}, outcomes {self.outcomes}; under outcome {self._outcome}>"

    def _row_names(self, rows: Flags) -> tuple[str, ...]:
        return tuple(self._stage.constraints.names[row] for row in np.flatnonzero(rows))

    def _select(self, matrix: RandomMatrix, rows: Flags) -> csr_array:
        selected = matrix.at(self._data)[np.flatnonzero(rows)]
        selected.eliminate_zeros()
        return selected

    def _costs(self, matrix: RandomMatrix) -> Floats:
        return np.asarray(matrix.at(self._data).toarray()[MINIMISED], float)

    def _spread(self, matrix: RandomMatrix) -> RandomMatrix:
        """From a column per state column of the previous stage to one for each of its columns."""
        if self._previous is None:
            return matrix
        shape = (matrix.shape[0], len(self._previous.columns))
        columns = self._previous.state_columns[matrix.columns]
        return RandomMatrix(shape, matrix.rows, columns, matrix.slots, matrix.coefficients)

    def _evaluate(self, history: ArrayLike) -> Floats:
        names = self._previous.state[len(self._previous.state_columns) :] if self._previous else ()
        try:
            values = np.asarray(history)
        except ValueError:  # rows of different lengths, refused below
            values = np.asarray(None)
        if values.shape != (len(names),) or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
            wanted = f"a finite number for each of {', '.join(names)}" if names else "no history"
            raise InputError(
                f"stage {self._t} takes {wanted}, not {history!r:.60}",
                "Pass the history that `h` of the previous stage returned.",
            )
        return np.asarray(self._stage.dynamics.evaluate(values[None].astype(float), self._data[None])[0])


def numbered(number: object, owner: str, what: str, first: int, last: float) -> int:
    """The number as an int, or an error that gives the range."""
    if isinstance(number, bool) or not isinstance(number, Integral) or not first <= int(number) <= last:
        end = f"to {last}" if np.isfinite(last) else "on"
        raise InputError(f"{owner} has no {what} {number!r}", f"Give a whole number from {first} {end}.")
    return int(number)


def stage_number(model: CompiledModel, when: object) -> int:
    """A stage of a policy, by its number or by a date that falls in it."""
    calendar = model.display.calendar
    if isinstance(when, date | np.datetime64) or (isinstance(when, str) and (calendar or "-" in when)):
        if calendar is None:
            remedy = "Give the stage's number, or give the spec a `calendar`."
            raise InputError(f"{when} is a date, and this policy's stages have none", remedy)
        try:
            moment = read_start(str(when)[:16] if isinstance(when, np.datetime64) else when)
        except ValueError:
            remedy = "Give a stage's number, or a date with the year first: 2027-01-31."
            raise InputError(f"this policy has no stage {when!r}", remedy) from None
        if not model.first <= (when := calendar.stage(moment)) <= model.last_number:
            end = "on" if model.repeat else f"to {calendar.label(model.last)}"
            remedy = f"Give a date from {calendar.label(model.first)} {end}."
            raise InputError(f"{written(moment)} falls in no stage of this policy", remedy)
    return numbered(when, "this policy", "stage", model.first, model.last_number)
