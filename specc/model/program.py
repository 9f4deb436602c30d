"""Straight-line numeric programs: how a stage's data follow from its noise, and its reports from a solution.

They let a stored model take outcomes that it was not trained on, without the spec or the compiler.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from specc.arrays import Floats

PAST = "past:"
"""Before an input's name: the value that left the last stage under that name."""


class Step(NamedTuple):
    """One operation on the results of earlier steps. A caller may supply the value of any named step.

    `input` is NaN unless supplied. `linear` is `constants[0] + Σ constants[1:] * arguments`.
    `lookup` is `constants[argument]`. `select` takes a condition and two branches. Truth is 1 or 0,
    and a label is its position in its set. The other operations are those of `FUNCTIONS`.
    """

    operation: str
    arguments: tuple[int, ...] = ()
    constants: tuple[float, ...] = ()
    name: str = ""


def _test(comparison: np.ufunc) -> Callable[[Floats, Floats], Floats]:
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, comparison(left, right))


FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    "multiply": np.multiply,
    "divide": np.divide,
    "floor_divide": np.floor_divide,
    "modulo": np.mod,
    "power": np.power,
    "max": lambda *values: reduce(np.maximum, values),
    "min": lambda *values: reduce(np.minimum, values),
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "equal": _test(np.equal),
    "not_equal": _test(np.not_equal),
    "less": _test(np.less),
    "less_equal": _test(np.less_equal),
    "select": lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no)),
}


def run(steps: Sequence[Step], wanted: Sequence[int], given: Mapping[str, Floats], count: int) -> Floats:
    """A table of `count` rows with a column per wanted step. NaN marks what the inputs do not determine."""
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for index in sorted(needed(steps, wanted, given)):
            step = steps[index]
            supplied = step.name in given
            values[index] = (
                given[step.name] if supplied else _apply(step, [values[i] for i in step.arguments])
            )
    table = np.empty((count, len(wanted)))
    for column, index in enumerate(wanted):
        table[:, column] = values[index]
    return table


def needed(steps: Sequence[Step], wanted: Sequence[int], given: Mapping[str, object]) -> set[int]:
    """The steps that the wanted ones depend on, stopping at those whose value is given."""
    found, waiting = set(wanted), list(wanted)
    while waiting:
        step = steps[waiting.pop()]
        if step.name not in given:
            waiting += set(step.arguments) - found
            found.update(step.arguments)
    return found


def _apply(step: Step, arguments: list[Any]) -> Any:
    if step.operation == "input":
        return np.nan
    if step.operation == "linear":
        terms = (weight * value for weight, value in zip(step.constants[1:], arguments, strict=True))
        return sum(terms, np.float64(step.constants[0]))
    if step.operation == "lookup":
        position = np.fmax(arguments[0], -1).astype(np.int64)  # NaN reads the last entry
        return np.array((*step.constants, np.nan))[position]
    return FUNCTIONS[step.operation](*arguments)
