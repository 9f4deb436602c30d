"""The whole compiled model."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, Literal

import numpy as np

from specc.arrays import Floats
from specc.errors import Location
from specc.model.display import Display
from specc.model.measures import FurtherMeasure
from specc.model.noise import LATTICE_NODE, Label
from specc.model.stage import Stage

Sense = Literal["minimize", "maximize"]

AHEAD = "t+1"


def element_name(name: str, labels: Sequence[Label] = (), lag: int = 0) -> str:
    """`volume`, `flow[SE,hub]` or, for a past value in the state, `inflow[SE,t-2]`."""
    subscripts = (*labels, f"t-{lag}") if lag else labels
    return f"{name}[{','.join(map(str, subscripts))}]" if len(subscripts) else name


def split_lag(name: str) -> tuple[str, int]:
    """`inflow[SE,t-2]` as `inflow[SE]` and 2. The lag of `coal[t+1]` is −1."""
    if not (found := re.fullmatch(r"(.*?)(?:\[|(\[.*),)t([-+]\d+)\]", name, re.DOTALL)):
        return name, 0
    return found[1] + (f"{found[2]}]" if found[2] else ""), -int(found[3])


def ahead(element: str) -> str:
    """`coal[t+1]` or `coal[SE,t+1]`: what a stage settles for the next, before that one's noise."""
    return f"{element[:-1]},{AHEAD}]" if element.endswith("]") else f"{element}[{AHEAD}]"


@dataclass(frozen=True)
class Quantity:
    """A declaration that results report, with the labels of each of its indexes.

    A variable is 0 at a stage that has no column of its name.
    """

    name: str
    kind: Literal["variable", "expression", "process", "constraint"]
    labels: tuple[tuple[Label, ...], ...] = ()
    location: Location | None = None

    @property
    def elements(self) -> list[str]:
        return [element_name(self.name, labels) for labels in product(*self.labels)]


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """The stages, which always minimise and are already discounted, and how to tell their results.

    `document` is the spec as plain data, for showing the model as mathematics. `settings` holds defaults for
    the options of `solve`. `warnings` are for the user to read, and change nothing. So are the `initial`
    values, such as `volume[t-1]`, and the `ranges` of the parameters' tables.

    `first` is the user's number for the first stage, which `now` can move. With `opening`, `stages[0]` is the
    compiler's, and comes before that: it only makes the choices that precede a random first stage's noise.

    The last `repeat` stages come again for ever, each lap worth `lap_discount` times the one before. Some
    stage precedes them, and leaves the same state and nodes as the last. To that end the compiler may have
    written out `unrolled` stages beyond the user's. Or else `ending` has the cuts that follow the last stage:
    a table for each node, with rows as in a policy. `factors` replace a `discount` that differs by stage.
    `ending_lattice` names the processes for which those cuts hold only on a lattice.
    """

    stages: tuple[Stage, ...]
    sense: Sense = "minimize"
    discount: float = 1.0
    name: str = ""
    description: str = ""
    risk_form: Literal["expectation", "nested", "conditional", "marginal", "cumulative"] = "expectation"
    objective_in_words: str = ""
    objective_as_formula: str = ""
    quantities: tuple[Quantity, ...] = ()
    document: Mapping[str, Any] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    display: Display = field(default_factory=Display)
    opening: bool = False
    initial: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    factors: tuple[float, ...] = ()
    repeat: int = 0
    unrolled: int = 0
    ending: tuple[Floats, ...] = ()
    ending_lattice: tuple[str, ...] = ()
    first: int = 1

    @property
    def own_stages(self) -> tuple[Stage, ...]:
        """Those that the user wrote, from the `first`."""
        return self.stages[self.opening : len(self.stages) - self.unrolled]

    @property
    def horizon(self) -> int:
        """How many `own_stages` there are."""
        return len(self.stages) - self.opening - self.unrolled

    @property
    def last(self) -> int:
        """The number of the last of the `own_stages`."""
        return self.first + self.horizon - 1

    def numbers(self, count: int | None = None) -> range:
        """The user's numbers for the `own_stages`, or for a path of `count` stages."""
        return range(self.first, self.first + (self.horizon if count is None else count))

    def number(self, t: int) -> int:
        """What the user calls `stages[t]`."""
        return t + self.first - self.opening

    def index(self, number: int) -> int:
        """Where the user's stage of that number is in `stages`, in whichever lap."""
        t = number - self.first + self.opening
        return self.restart + (t - self.restart) % self.repeat if self.repeat and t > self.restart else t

    @property
    def restart(self) -> int:
        """The first stage of the cycle; beyond the last if there is none."""
        return len(self.stages) - self.repeat

    def after(self, t: int) -> int | None:
        """The stage that follows `stages[t]`, if any does."""
        return t + 1 if t + 1 < len(self.stages) else self.restart if self.repeat else None

    def walk(self, first: int = 0) -> Iterator[tuple[int, float]]:
        """The stages of a path, each with what its costs are worth in that lap. A cycle never ends."""
        yield from ((t, 1.0) for t in range(first, len(self.stages)))
        worth = 1.0
        while self.repeat:
            worth *= self.lap_discount
            yield from ((t, worth) for t in range(self.restart, len(self.stages)))

    def stage(self, number: int) -> Stage:
        return self.stages[self.index(number)]

    def worth(self, number: int) -> float:
        """What the costs of `stage(number)` are worth in the lap of that number."""
        laps = (number - self.number(self.index(number))) // (self.repeat or 1)
        return self.lap_discount**laps

    @property
    def last_number(self) -> float:
        return np.inf if self.repeat else self.last

    def visits(self, t: int) -> float:
        """How often a path meets `stages[t]`, with each lap counted by its worth."""
        return 1 / (1 - self.lap_discount) if t >= self.restart else 1.0

    @property
    def is_discounted(self) -> bool:
        return self.discount != 1 or bool(self.factors)

    def factor(self, t: int) -> float:
        """The discount from `stages[t]` to the stage after it."""
        return 1.0 if t < self.opening else self.factors[t - self.opening] if self.factors else self.discount

    @cached_property
    def weights(self) -> Floats:
        """What each stage's objective has been multiplied by, and then what the next one's would be."""
        return np.asarray(np.cumprod([1.0, *map(self.factor, range(len(self.stages)))]), float)

    @cached_property
    def lap_discount(self) -> float:
        return float(np.prod([self.factor(t) for t in range(self.restart, len(self.stages))]))

    @property
    def sign(self) -> float:
        """What turns a minimised value into the user's."""
        return -1.0 if self.sense == "maximize" else 1.0

    @cached_property
    def state_size(self) -> int:
        """The most numbers that any stage passes on to the next."""
        return max(len(stage.state) for stage in self.stages)

    @cached_property
    def has_curves(self) -> bool:
        return any(stage.curves for stage in self.stages)

    @cached_property
    def further_measure(self) -> str:
        """The name of a measure that some stage has, and that is no mixture of CVaRs; else empty."""
        return next((s.risk.name for s in self.stages if isinstance(s.risk, FurtherMeasure)), "")

    @cached_property
    def is_expectation(self) -> bool:
        """Whether the objective is the mean of a sum along paths. A nested measure never is."""
        return all(
            stage.lifted_risk is None and (stage.risk.is_expectation or len(stage.outcomes) == 1)
            for stage in self.stages
        )

    @property
    def approximated(self) -> tuple[str, ...]:
        """The processes for which a lattice that is not exact stands in. The bound is then that lattice's."""
        return tuple(dict.fromkeys((*self.own_approximated, *self.ending_lattice)))

    @cached_property
    def own_approximated(self) -> tuple[str, ...]:
        """Those on this model's lattice, whatever follows its last stage."""
        branched = (stage.lattice for stage in self.stages if LATTICE_NODE in stage.branching)
        inexact = next((lattice for lattice in branched if lattice and not lattice.is_exact), None)
        return inexact.stems if inexact else ()

    @cached_property
    def has_integers(self) -> bool:
        return any(len(stage.integer) for stage in self.stages)

    @cached_property
    def has_grids(self) -> bool:
        """Whether training has gone on to cuts that each hold on one box of the state."""
        return any(stage.grid for stage in self.stages)

    @cached_property
    def tree_size(self) -> float:
        """The number of nodes in the scenario tree; infinite past 1e300."""
        if self.repeat:
            return np.inf
        reached, total = np.ones(1), 0.0
        for stage in self.stages:
            paths = reached @ (stage.outcomes.probabilities > 0)
            reached = np.bincount(stage.outcomes.node, paths).astype(float)
            total += float(reached.sum())
            if total > 1e300:
                return np.inf
        return total
