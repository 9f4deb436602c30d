"""Whether an MPI launcher started this process, and how to end the job if so."""

import os
from typing import Any

import click

_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
PATIENCE = 3.0


class Launcher:
    def __init__(self) -> None:
        rank, size = (next(filter(None, map(os.environ.get, names)), None) for names in (_RANKS, _SIZES))
        self.mpi = rank is not None and size != "1"
        self.leads = not self.mpi or rank == "0"
        self._failing: Any = None

    def join(self) -> None:
        """Start MPI, with a channel of its own on which ranks that fail can meet."""
        if self.mpi:
            from specc.sddp.ranks import world

            self._failing = world().Dup()

    def fail(self, message: str, code: int) -> int:
        """Tell an error once if all ranks have it. One that fails alone ends the job, or all would wait."""
        if self._failing is not None:
            from specc.sddp.ranks import all_arrive

            if not all_arrive(self._failing, PATIENCE):
                click.echo(f"rank {self._failing.rank}: {message}", err=True)
                self._failing.Abort(code)
        if self.leads:
            click.echo(message, err=True)
        return code
