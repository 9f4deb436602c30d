"""One stage as the kernel sees it, and what is kept beside it to answer in the user's words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.cells import Grid
from specc.curves import Curve
from specc.model.dynamics import Dynamics
from specc.model.matrices import Bounds, Rows, no_integers
from specc.model.noise import Lattice, Noise, trained_values
from specc.model.program import Step
from specc.model.risk import EXPECTATION, Measure, RiskMeasure
from specc.model.roles import Roles, find_roles

MINIMISED, COST, FUTURE = range(3)
"""The rows of `Stage.objective`."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What can happen at a stage.

    `data` has a row per outcome and a column per slot. `node` is the Markov state that each outcome
    leads to, numbered from 0; each node has a cost-to-go of its own. `probabilities` has a row per node of
    the last stage (one at stage 1) and a column per outcome, and every outcome is possible from some node.
    """

    data: Floats
    node: Integers
    probabilities: Floats

    def __len__(self) -> int:
        return len(self.data)

    @property
    def rarest(self) -> float:
        """The least probability that is not 0."""
        return float(self.probabilities[self.probabilities > 0].min())

    @property
    def nodes(self) -> int:
        return int(self.node.max()) + 1


@dataclass(frozen=True, eq=False)
class Words:
    """What the kernel never reads: the stage in the user's terms.

    `program` takes noise by its names, columns by theirs, and `past:` values. Its steps give each slot
    (`slots`, slot 0 included; empty if the model takes only its trained outcomes), each process and
    expression (`reports`), and the past values that later reports read (`memory`, named like the state).
    A process is a named step, and a named component of ξ if the LP reads it there, so that a replay
    can supply it. Where `objective[COST]` may be slack, the report `stage.cost` has the exact cost.
    `guards` are steps that must not be negative if the stage is to stay convex, with the
    reason; `trained_only` says why the stage takes no other outcomes, if it does not.

    `duals` gives (constraint, row, sign): a constraint's dual is the sum, over its rows, of the sign
    times the change of the minimised objective per unit that the row's value is required to rise.
    `added` says why the compiler added a column or row.
    """

    noise: tuple[Noise, ...] = ()
    program: tuple[Step, ...] = ()
    slots: tuple[int, ...] = ()
    reports: Mapping[str, int] = field(default_factory=dict)
    memory: Mapping[str, int] = field(default_factory=dict)
    guards: tuple[tuple[int, str], ...] = ()
    trained_only: str = ""
    duals: tuple[tuple[str, int, float], ...] = ()
    added: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Stage:
    """Minimise `objective[MINIMISED]` with each constraint ≥ 0, or = 0 where `equality`: Guigues (4).

    The state that leaves is `x[state_columns]` followed by the kept history, and `state` names it.
    Nothing enters stage 1. `future` is the column of the cost-to-go θ: free or proved to be at least 0, and
    never such that a higher θ helps. The last stage has no state and no θ, unless the model goes on after it.
    `risk` weighs this stage's outcomes. `integer` lists the columns that take whole numbers, in order.
    Each of `curves` is one more constraint, and the only kind that is not linear.

    `objective[COST]` is the user's stage objective, discounted and as a cost. `objective[FUTURE]` is the
    stage's estimate of all later ones. Both matter to the kernel only when it evaluates `lifted_risk`:
    a nested measure of this stage's outcomes that the columns and rows already carry.
    """

    columns: tuple[str, ...]
    lower: Bounds
    upper: Bounds
    constraints: Rows
    equality: Flags
    objective: Rows
    dynamics: Dynamics
    state: tuple[str, ...]
    state_columns: Integers
    future: int | None
    outcomes: Outcomes
    risk: RiskMeasure = EXPECTATION
    lifted_risk: Measure | None = None
    words: Words = field(default_factory=Words)
    integer: Integers = field(default_factory=no_integers)
    curves: tuple[Curve, ...] = ()

    @property
    def incoming(self) -> int:
        """The length of the state that enters."""
        return self.constraints.before.shape[1] + self.dynamics.incoming

    @property
    def branching(self) -> dict[str, Floats]:
        """The value of each noise that the stage branches on, in each trained outcome."""
        return trained_values(self.words.noise)

    @property
    def lattice(self) -> Lattice | None:
        return next((source.law for source in self.words.noise if isinstance(source.law, Lattice)), None)

    @cached_property
    def roles(self) -> Roles:
        return find_roles(self.constraints.names, self.columns, self.state, self.words.added)

    @cached_property
    def grid(self) -> Grid:
        """That of the state that leaves, if its cuts may be local."""
        return Grid.of(self.state)

    @property
    def measure(self) -> RiskMeasure:
        """That which weighs this stage's outcomes in the objective, whether it is lifted or not."""
        return self.lifted_risk or self.risk

    @cached_property
    def threshold_prices(self) -> Floats:
        """By state column. A lifted risk form pays now for its thresholds, which belong to later stages."""
        future = self.objective.now.at(self.outcomes.data[0]).toarray()[FUTURE]
        return np.asarray(future[self.state_columns])

    def enter(
        self, states: Floats, data: Floats, given: Mapping[str, Floats] | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """For each row of states and data: the incoming decisions, ξ, and the history that will leave."""
        decided, history = np.split(states, [self.constraints.before.shape[1]], axis=1)
        w = self.dynamics.evaluate(history, data, given)
        return decided, w[:, self.dynamics.incoming :], w[:, self.dynamics.kept]

    def describe_outcome(self, outcome: int) -> str:
        """Such as `rain = 0, weather = dry`; empty if the stage has one outcome."""
        parts = [
            f"{name} = {source.labels[int(value)] if source.labels else format(value, '.6g')}"
            for source in self.words.noise
            if source.trained is not None
            for name, value in zip(source.names, source.trained[outcome], strict=True)
        ]
        return (", ".join(parts) or f"outcome {outcome + 1}") if len(self.outcomes) > 1 else ""
