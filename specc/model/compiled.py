"""The whole compiled model."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal

import numpy as np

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

    With `opening`, `stages[0]` is a stage 0 of the compiler's: it only makes the choices that come before the
    noise of a random stage 1.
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

    @property
    def own_stages(self) -> tuple[Stage, ...]:
        """Those that the user wrote, from stage 1."""
        return self.stages[self.opening :]

    @property
    def horizon(self) -> int:
        return len(self.stages) - self.opening

    def number(self, t: int) -> int:
        """What the user calls `stages[t]`."""
        return t + 1 - self.opening

    def index(self, number: int) -> int:
        return number - 1 + self.opening

    @property
    def sign(self) -> float:
        """What turns a minimised value into the user's."""
        return -1.0 if self.sense == "maximize" else 1.0

    @property
    def further_measure(self) -> str:
        """The name of a measure that some stage has, and that is no mixture of CVaRs; else empty."""
        return next((s.risk.name for s in self.stages if isinstance(s.risk, FurtherMeasure)), "")

    @property
    def is_expectation(self) -> bool:
        """Whether the objective is the mean of a sum along paths. A nested measure never is."""
        return all(
            stage.lifted_risk is None and (stage.risk.is_expectation or len(stage.outcomes) == 1)
            for stage in self.stages
        )

    @property
    def approximated(self) -> tuple[str, ...]:
        """The processes for which a lattice that is not exact stands in. The bound is then that lattice's."""
        branched = (stage.lattice for stage in self.stages if LATTICE_NODE in stage.branching)
        inexact = next((lattice for lattice in branched if lattice and not lattice.is_exact), None)
        return tuple(dict.fromkeys(name.partition("[")[0] for name in inexact.processes)) if inexact else ()

    @property
    def has_integers(self) -> bool:
        return any(len(stage.integer) for stage in self.stages)

    @property
    def tree_size(self) -> float:
        """The number of nodes in the scenario tree; infinite past 1e300."""
        reached, total = np.ones(1), 0.0
        for stage in self.stages:
            paths = reached @ (stage.outcomes.probabilities > 0)
            reached = np.bincount(stage.outcomes.node, paths).astype(float)
            total += float(reached.sum())
            if total > 1e300:
                return np.inf
        return total
