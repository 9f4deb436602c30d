"""A stochastic program whose periods are written out one by one: what an SMPS reader hands the compiler."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from specc.arrays import Floats
from specc.errors import Location
from specc.model.compiled import Sense
from specc.model.noise import Noise

Value = Mapping[str, float]
"""A sum of the period's random values, each by name with its factor. The constant is under `CERTAIN`."""
CERTAIN = ""


class Variable(NamedTuple):
    """Its name is its own in all periods. `reason` says why it is there, if the user did not declare it."""

    name: str
    lower: Value
    upper: Value
    integer: bool = False
    reason: str = ""


class Constraint(NamedTuple):
    """`terms` are by variable, of this period or any earlier one. A range has both limits."""

    name: str
    terms: Mapping[str, Value]
    limits: Mapping[Literal[">=", "<=", "=="], Value]
    reason: str = ""


@dataclass
class Period:
    """`costs` are by variable, with the constant under None.

    A random value is a component of `noise`, or one of `lookups`: a chain, and a number by label.
    `location` is where the noise was given.
    """

    name: str
    location: Location
    variables: list[Variable] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    costs: dict[str | None, dict[str, float]] = field(default_factory=dict)
    noise: list[Noise] = field(default_factory=list)
    lookups: dict[str, tuple[str, Floats]] = field(default_factory=dict)


class StagedProgram(NamedTuple):
    name: str
    sense: Sense
    periods: list[Period]
    warnings: tuple[str, ...]
