"""MPI ranks. Each holds all the cuts and runs every so-many-th task."""

import os
import time
from collections.abc import Callable
from typing import Any

from specc.errors import InputError
from specc.launch import launched_as
from specc.stage.threads import Result, Threads


def world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"MPI is not available ({error})", "Install specc with its extra `mpi`: pip install '.[mpi]'."
        ) from error
    rank, size = launched_as(os.environ)
    if MPI.COMM_WORLD.size == 1 and (rank or size > 1):
        library = " ".join(MPI.Get_library_version().splitlines()[0].strip("\0").split())
        raise InputError(
            f"a launcher started several processes, but each finds itself alone: mpi4py uses {library}",
            "Start specc with that MPI's own mpiexec, or install mpi4py for the launcher's MPI.",
        )
    return MPI.COMM_WORLD


def all_arrive(communicator: Any, patience: float = float("inf")) -> bool:
    """A barrier that sleeps, where MPI's own would spin and starve ranks that share a core."""
    request, deadline = communicator.Ibarrier(), time.monotonic() + patience
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(2e-5)
    return True


class Ranks(Threads):
    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._world = world()
        self.size, self.leads = threads * self._world.size, self._world.rank == 0

    def map(self, task: Callable[[int], Result], count: int) -> list[Result]:
        """An error on any rank is raised on all, so that none waits for the others for ever."""
        share: list[Result] | Exception
        try:
            share = self._run(task, range(self._world.rank, count, self._world.size))
        except Exception as error:
            share = error
        shares = self._gather(share)
        for rank, other in enumerate(shares):
            if isinstance(other, Exception):
                raise share if isinstance(share, Exception) and rank == self._world.rank else other
        return [shares[number % len(shares)][number // len(shares)] for number in range(count)]

    def agree(self, seconds: float, stop: bool) -> tuple[float, bool]:
        clocks, stops = zip(*self._gather((seconds, stop)), strict=True)
        return max(clocks), any(stops)

    def check_same(self, name: str, describe: Callable[[], object]) -> None:
        found = self._gather(describe())
        if others := [rank for rank, theirs in enumerate(found) if theirs != found[0]]:
            raise InputError(
                f"ranks 0 and {others[0]} differ in their {name}: {found[0]} and {found[others[0]]}",
                "Give every rank the same files, options and installation.",
            )

    def _gather(self, value: object) -> list[Any]:
        all_arrive(self._world)
        return list(self._world.allgather(value))
