"""What both methods take and give."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from specc.model.compiled import CompiledModel

NO_DERIVATIVE = "no derivative: a small change alters the model's shape, or makes its numbers jump"

Shifted = Callable[[float], tuple[CompiledModel | None, float]]
"""Moves one element by a share of its size. Gives the model, unless the spec is then wrong, and the step."""


@dataclass(frozen=True)
class Worth:
    """The change of the optimum per unit more of one element of a parameter. It is NaN if there is none.

    At a kink, `sides` has the slope just below the present value and the slope just above it. A side is not
    finite if the optimum has no slope there. `note` says what is unusual.
    """

    value: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)
    sides: tuple[float, float] | None = None
    note: str = ""
