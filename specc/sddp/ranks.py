"""A crew of MPI ranks. Each holds all the cuts and does every so-many-th task."""

import time
from collections.abc import Callable
from typing import Any

from specc.errors import InputError
from specc.sddp.crew import Crew, Result


def world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"MPI is not available ({error})", "Install specc with its extra `mpi`: pip install '.[mpi]'."
        ) from error
    return MPI.COMM_WORLD


def all_arrive(communicator: Any, patience: float = float("inf")) -> bool:
    """A barrier that sleeps, where MPI's own would spin and starve ranks that share a core."""
    request, deadline = communicator.Ibarrier(), time.monotonic() + patience
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(2e-5)
    return True


class Ranks(Crew):
    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._world = world()
        self.size, self.leads = threads * self._world.size, self._world.rank == 0

    def mine(self, count: int) -> range:
        return range(self._world.rank, count, self._world.size)

    def map(self, task: Callable[[int], Result], count: int) -> list[Result]:
        """An error on any rank is raised on all, so that none waits for the others for ever."""
        share: list[Result] | Exception
        try:
            share = self._run(task, self.mine(count))
        except Exception as error:
            share = error
        shares = self._gather(share)
        for other in (share, *shares):
            if isinstance(other, Exception):
                raise other
        return [shares[number % len(shares)][number // len(shares)] for number in range(count)]

    def agree(self, seconds: float, stop: bool) -> tuple[float, bool]:
        clocks, stops = zip(*self._gather((seconds, stop)), strict=True)
        return max(clocks), any(stops)

    def _gather(self, value: object) -> list[Any]:
        all_arrive(self._world)
        return list(self._world.allgather(value))
