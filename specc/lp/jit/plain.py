"""Compiling by numba's public functions alone. It is slower, but should work with any release of numba."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.extending import register_jitable

from specc.lp.jit.packed import Packed
from specc.lp.jit.words import bits_of, highest_bit, lowest_bit

Function = TypeVar("Function", bound=Callable[..., Any])
Array = TypeVar("Array")

OPTIONS = {"error_model": "numpy"}
"""With `fastmath`, code from the cache would give other last bits than code that was just compiled."""


def called(function: Function) -> Function:
    return cast(Function, register_jitable(**OPTIONS)(function))


inlined = called


@called
def view(array: Array) -> Array:
    return array


def entry(function: Function) -> Function:
    if config.DISABLE_JIT:
        return function
    # numba's cache watches only the file of the outermost function, so the name stands for the others.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:16]}"
    try:
        compiled = njit(nogil=True, cache=True, **OPTIONS)(function)
    except RuntimeError:  # there is no folder that the cache may be written to
        compiled = njit(nogil=True, **OPTIONS)(function)

    def call(*arguments: Any) -> Any:
        return compiled(*(one.as_tuple if isinstance(one, Packed) else one for one in arguments))

    return cast(Function, call)


for _function in bits_of, highest_bit, lowest_bit:
    called(_function)
