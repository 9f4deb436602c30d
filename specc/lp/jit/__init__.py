"""How functions are compiled by numba. `NUMBA_DISABLE_JIT=1` runs them as Python."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.core import event

from specc.lp.jit.cache import DiskCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Infinite bounds are ordinary data here, so only the rearrangement of sums is allowed.
# Nothing may allocate, which spares the counting of references.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def inlined(function: Function) -> Function:
    """A part of a hot loop."""
    return cast(Function, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def called(function: Function) -> Function:
    """Like `inlined`, for a part that is large or seldom run."""
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """A function that Python calls: it releases the GIL, and is cached on disk."""
    if config.DISABLE_JIT:
        return function
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = DiskCache(dispatcher)
    dispatcher.compile = _compiling()(dispatcher.compile)
    return cast(Function, dispatcher)


@contextmanager
def _compiling() -> Iterator[None]:
    """Announce a compilation, and hold signals until it is between two passes.

    LLVM calls back into Python, and an exception raised there is lost or crashes the process.
    """
    notices = ["Compiling the LP solver for this machine. It takes some seconds, once."]
    handlers: dict[int, Any] = {}
    held: list[int] = []

    def release() -> None:
        while held:
            number = held.pop(0)
            handlers[number](number, None)

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if notices:
                logging.getLogger("specc").info(notices.pop())
            if threading.current_thread() is threading.main_thread():
                release()

        def on_end(self, _: Any) -> None:
            pass

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(number)):
                handlers[number] = signal.signal(number, lambda number, _: held.append(number))
    try:
        with event.install_listener("numba:run_pass", Listener()):
            yield
    finally:
        for restored, handler in handlers.items():
            signal.signal(restored, handler)
        release()


@contextmanager
def announcing() -> Iterator[None]:
    """An `entry` announces its own compilation."""
    yield
