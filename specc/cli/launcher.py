"""Whether an MPI launcher started this process, and how to end the job if so."""

import os
from typing import Any

import click

from specc.launch import launched_as

PATIENCE = 3.0


class Launcher:
    def __init__(self) -> None:
        self.rank, size = launched_as(os.environ)
        self.mpi = size != 1
        self.leads = not (self.mpi and self.rank)
        self._failing: Any = None

    def join(self) -> None:
        """Start MPI, with a channel of its own on which ranks that fail can meet."""
        if self.mpi:
            from specc.stage.ranks import world

            self._failing = world().Dup()

    def fail(self, message: str, code: int) -> int:
        """Tell each distinct error once. A rank that fails alone ends the job, or all would wait."""
        if self._failing is not None:
            from specc.stage.ranks import all_arrive

            if not all_arrive(self._failing, PATIENCE):
                click.echo(f"rank {self.rank}: {message}", err=True)
                self._failing.Abort(code)
            messages = self._failing.allgather(message)
            for text in dict.fromkeys(messages) if self.leads else ():
                click.echo(
                    text if len(set(messages)) == 1 else f"rank {messages.index(text)}: {text}", err=True
                )
            self._failing.Barrier()  # a launcher may end all ranks as soon as one has left
        else:
            click.echo(message if self.leads else f"rank {self.rank}: {message}", err=True)
        return code
