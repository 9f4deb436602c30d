"""Ending solves early: at a deadline, or when another thread has seen Ctrl-C.

    with Stop(deadline):
        solver.solve(inputs)  # raises OutOfTime soon after the deadline

A stop holds for every LP and MIP that its thread solves inside the block. Blocks may be nested, and then
all of them hold. A solver that was stopped can be used again.
"""

import math
import threading
import time
from dataclasses import dataclass


class OutOfTime(Exception):
    """A deadline has passed."""


@dataclass(slots=True)
class Stop:
    """`deadline` is by `time.perf_counter`. Several threads may enter the same stop.

    At `search_deadline`, a MIP returns its best bound and point. Nothing is raised, and LPs go on.
    Python tells only the main thread of Ctrl-C. That thread sets `interrupted` to tell the others.
    """

    deadline: float = math.inf
    search_deadline: float = math.inf
    interrupted: bool = False

    def __enter__(self) -> None:
        _entered.stops.append(self)

    def __exit__(self, *_: object) -> None:
        _entered.stops.pop()


class _Entered(threading.local):
    def __init__(self) -> None:
        self.stops: list[Stop] = []


_entered = _Entered()


def check_stop() -> None:
    """Raise KeyboardInterrupt or OutOfTime if this thread is to stop."""
    for stop in _entered.stops:
        if stop.interrupted:
            raise KeyboardInterrupt
        if time.perf_counter() > stop.deadline:
            raise OutOfTime


def seconds_to_search() -> float:
    """Until the earliest `search_deadline`; 0 once it has passed."""
    earliest = min((stop.search_deadline for stop in _entered.stops), default=math.inf)
    return max(earliest - time.perf_counter(), 0.0)
