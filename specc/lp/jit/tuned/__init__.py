"""Compiling through numba's private modules, for a quicker compilation and a quicker solver.

Importing this package compiles and runs a small program, and so fails if those modules have changed.
"""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
from numba import njit
from numba.core import event

from specc.arrays import Floats, Integers
from specc.lp.jit.packed import Packed, Zeros
from specc.lp.jit.tuned import bits, fields  # noqa: F401  (they register themselves with numba)
from specc.lp.jit.tuned.cache import DiskCache
from specc.lp.jit.tuned.parts import OPTIONS, EntryCompiler, Function, called, inlined
from specc.lp.jit.tuned.views import view
from specc.lp.jit.words import bits_of, highest_bit, lowest_bit

__all__ = ["called", "entry", "inlined", "view"]


def entry(function: Function) -> Function:
    """A function that Python calls: it releases the GIL, and is cached on disk."""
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


class _Sample(Packed):
    factor: float
    table: Floats
    words: Integers


@called
def _last_row(sample: _Sample) -> Floats:
    return sample.table[len(sample.table) - 1]  # type: ignore[no-any-return]


@inlined
def _bit_span(word: int) -> int:
    return highest_bit(word) - lowest_bit(word)


@entry
def _use_everything(sample: _Sample, result: Floats) -> None:
    sample.words[1] = _bit_span(bits_of(sample.factor))
    view(result)[0] = sample.factor * _last_row(sample)[1:][0] + sample.words[1]


def _check() -> None:
    sample = _Sample({"factor": 2.5, "table": np.arange(6.0).reshape(3, 2)}, {"words": Zeros((2,), np.int32)})
    _use_everything(sample, result := np.zeros(1))
    if (result[0], sample.words[1]) != (24.5, 12):
        raise RuntimeError("a test program gave a wrong result")


_check()
