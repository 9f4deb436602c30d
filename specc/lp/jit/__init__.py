"""How functions are compiled by numba. `NUMBA_DISABLE_JIT=1` runs them as Python."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from numba import config, njit
from numba.core import event

from specc.lp.jit.bits import bits_of, highest_bit, lowest_bit
from specc.lp.jit.cache import DiskCache
from specc.lp.jit.packed import Packed, Zeros
from specc.lp.jit.parts import OPTIONS, EntryCompiler, Function, called, inlined
from specc.lp.jit.views import view

__all__ = ["Packed", "Zeros", "bits_of", "called", "entry", "highest_bit", "inlined", "lowest_bit", "view"]


def entry(function: Function) -> Function:
    """A function that Python calls: it releases the GIL, and is cached on disk."""
    if config.DISABLE_JIT:
        return function
    dispatcher = njit(nogil=True, pipeline_class=EntryCompiler, **OPTIONS)(function)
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
