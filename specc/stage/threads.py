"""Running numbered tasks. Results come in order, so who ran them never changes an answer."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Self, TypeVar

from specc.lp.stop import Stop

Result = TypeVar("Result")


class Threads:
    """The threads of one process."""

    leads = True
    """Whether this process is the one that prints and saves."""

    def __init__(self, threads: int = 1) -> None:
        self.size = threads
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(self, task: Callable[[int], Result], count: int) -> list[Result]:
        return self._run(task, range(count))

    def agree(self, seconds: float, stop: bool) -> tuple[float, bool]:
        """One clock and one decision to stop, for all processes."""
        return seconds, stop

    def check_same(self, name: str, describe: Callable[[], object]) -> None:
        """Raise InputError unless all processes were given the same."""

    def _run(self, task: Callable[[int], Result], numbers: Sequence[int]) -> list[Result]:
        if not self._pool or len(numbers) < 2:
            return [task(number) for number in numbers]
        stop = Stop()

        def stoppable(number: int) -> Result:
            with stop:
                return task(number)

        try:
            futures = [self._pool.submit(stoppable, number) for number in numbers]
            wait(futures)  # no task may still be running when another's error is raised
        finally:
            stop.interrupted = True  # any task that is left was cut short by Ctrl-C
        return [future.result() for future in futures]


def usable_cores() -> int:
    """Those that this process may run on, within any quota of its container."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = Path("/sys/fs/cgroup/cpu.max")
    quota, period = limit.read_text().split() if os.access(limit, os.R_OK) else ("max", "")
    return cores if quota == "max" else min(cores, math.ceil(int(quota) / int(period)))
