"""Single instructions that numba has no name for."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import signature
from numba.extending import lower_builtin, type_callable

from specc.lp.jit.views import WORD


def lowest_bit(word: int) -> int:
    """The place of the lowest bit that is set."""
    return (int(word) & -int(word)).bit_length() - 1


def highest_bit(word: int) -> int:
    return (int(word) % 2**64).bit_length() - 1


@type_callable(lowest_bit)  # type: ignore[untyped-decorator]
@type_callable(highest_bit)  # type: ignore[untyped-decorator]
def _type_bit(_: Any) -> Any:
    return lambda word: signature(types.int64, types.int64)


@lower_builtin(lowest_bit, types.int64)  # type: ignore[untyped-decorator]
def _lowest_bit(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.cttz(values[0], ir.IntType(1)(1))


@lower_builtin(highest_bit, types.int64)  # type: ignore[untyped-decorator]
def _highest_bit(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.xor(builder.ctlz(values[0], ir.IntType(1)(1)), WORD(63))


def bits_of(number: float) -> int:
    """Those of numbers that are not negative are in the same order, and a vector unit can compare them."""
    return int(np.float64(number).view(np.int64))


@type_callable(bits_of)  # type: ignore[untyped-decorator]
def _type_bits_of(_: Any) -> Any:
    return lambda number: signature(types.int64, types.float64)


@lower_builtin(bits_of, types.float64)  # type: ignore[untyped-decorator]
def _bits_of(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.bitcast(values[0], WORD)
