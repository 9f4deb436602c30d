"""Single instructions that numba has no name for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from specc.lp.jit.tuned.views import WORD
from specc.lp.jit.words import bits_of, highest_bit, lowest_bit


@type_callable(lowest_bit)  # type: ignore[untyped-decorator]
@type_callable(highest_bit)  # type: ignore[untyped-decorator]
def _type_bit(_: Any) -> Any:
    return lambda word: types.int64(types.int64)


@lower_builtin(lowest_bit, types.int64)  # type: ignore[untyped-decorator]
def _lowest_bit(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.cttz(values[0], ir.IntType(1)(1))


@lower_builtin(highest_bit, types.int64)  # type: ignore[untyped-decorator]
def _highest_bit(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.xor(builder.ctlz(values[0], ir.IntType(1)(1)), WORD(63))


@type_callable(bits_of)  # type: ignore[untyped-decorator]
def _type_bits_of(_: Any) -> Any:
    return lambda number: types.int64(types.float64)


@lower_builtin(bits_of, types.float64)  # type: ignore[untyped-decorator]
def _bits_of(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.bitcast(values[0], WORD)
