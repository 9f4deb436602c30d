"""The linear part of MathOptFormat 1, as its files spell it."""

import math
from math import inf, isnan
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from specc.exchange.document import Finite, Shape, Whole
from specc.exchange.graph.subproblem import INFINITE


def _limit(value: float) -> float:
    if isnan(value):
        raise ValueError("should be a number")
    return value if abs(value) < INFINITE else value * inf


Limit = Annotated[float, AfterValidator(_limit)]
# JSON has no infinity, and Julia writes null for it.
Upper = Annotated[Limit, BeforeValidator(lambda value: inf if value is None else value)]
Lower = Annotated[Limit, BeforeValidator(lambda value: -inf if value is None else value)]


class Typed(Shape, extra="allow"):
    """A function or a set, whose other keys depend on its type."""

    type: str


class Constraint(Shape):
    name: str = ""
    function: Typed
    set: Typed
    # Hints for a solver, which change no optimum.
    primal_start: Any = None
    dual_start: Any = None


class Objective(Shape):
    sense: Literal["min", "max", "feasibility"]
    function: Typed | None = None


class Variable(Shape):
    name: str = Field(min_length=1)
    primal_start: Any = None


class Version(Shape):
    major: Whole
    minor: Whole


class Model(Shape):
    version: Version
    variables: list[Variable]
    objective: Objective
    constraints: list[Constraint]
    name: str = ""
    author: str = ""
    description: str = ""
    has_scalar_nonlinear: bool = False


class Linear(Shape):
    coefficient: Finite
    variable: str


class Product(Shape):
    coefficient: Finite
    variable_1: str
    variable_2: str


class LinearEntry(Shape):
    output_index: Whole
    scalar_term: Linear


class ProductEntry(Shape):
    output_index: Whole
    scalar_term: Product


class OneVariable(Shape):
    name: str


class ScalarAffine(Shape):
    constant: Finite
    affine_terms: list[Linear] = Field(alias="terms")


class ScalarQuadratic(Shape):
    constant: Finite
    affine_terms: list[Linear]
    quadratic_terms: list[Product]


class Variables(Shape):
    variables: list[str]


class VectorAffine(Shape):
    constants: list[Finite]
    affine_terms: list[LinearEntry] = Field(alias="terms")


class VectorQuadratic(Shape):
    constants: list[Finite]
    affine_terms: list[LinearEntry]
    quadratic_terms: list[ProductEntry]


class AtMost(Shape):
    upper: Upper


class AtLeast(Shape):
    lower: Lower


class Exactly(Shape):
    value: Finite


class Interval(Shape):
    lower: Lower
    upper: Upper


class Orthant(Shape):
    dimension: Whole = Field(ge=1, le=10**7)


class Box(Shape):
    lower: list[Lower]
    upper: list[Upper]


FUNCTIONS: dict[str, type[Shape]] = {
    "Variable": OneVariable,
    "ScalarAffineFunction": ScalarAffine,
    "ScalarQuadraticFunction": ScalarQuadratic,
    "VectorOfVariables": Variables,
    "VectorAffineFunction": VectorAffine,
    "VectorQuadraticFunction": VectorQuadratic,
}
ORTHANTS = {
    "Reals": (-inf, inf),
    "Zeros": (0.0, 0.0),
    "Nonnegatives": (0.0, inf),
    "Nonpositives": (-inf, 0.0),
}
SETS: dict[str, type[Shape]] = {
    "LessThan": AtMost,
    "GreaterThan": AtLeast,
    "EqualTo": Exactly,
    "Parameter": Exactly,
    "Interval": Interval,
    "HyperRectangle": Box,
    **dict.fromkeys(ORTHANTS, Orthant),
}
WHOLE = {"Integer": (-math.inf, math.inf), "ZeroOne": (0.0, 1.0)}
DISCRETE = {
    "Semiinteger": "semi-integer",
    "Semicontinuous": "semi-continuous",
}
