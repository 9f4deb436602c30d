"""How functions are compiled by numba, and cached."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Infinite bounds are ordinary data here, so only the rearrangement of sums is allowed.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """A part of a hot loop. It may not allocate, which spares it the counting of references."""
    return cast(Function, njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def called(function: Function) -> Function:
    """Like `inlined`, for a part that is large or seldom run."""
    return cast(Function, njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def entry(function: Function, **more: bool) -> Function:
    """A function that Python calls: it releases the GIL, and is cached on disk."""
    # numba would notice a change only in this function's own file, not in those that it calls.
    function.__qualname__ += f"_{_fingerprint()}"
    try:
        return cast(Function, njit(nogil=True, cache=True, **more, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, njit(nogil=True, **more, **_OPTIONS)(function))


def lean_entry(function: Function) -> Function:
    """An `entry` that may not allocate."""
    return entry(function, _nrt=False)


@cache
def _fingerprint() -> str:
    here = Path(__file__).parent
    sources = [Path(__file__), here / "problem.py", *sorted((here / "simplex").glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


@contextmanager
def announcing() -> Iterator[None]:
    """Log a line if anything in the block has to be compiled, and not just loaded."""
    waiting = ["Compiling the LP solver for this machine. It takes about a minute, once."]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if waiting:
                logging.getLogger("specc").info(waiting.pop())

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
