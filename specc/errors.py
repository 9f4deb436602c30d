"""The errors that specc raises. Each knows the exit code that the command line gives for it."""

from collections.abc import Iterable
from dataclasses import dataclass

UPGRADE = "Upgrade specc: fetch its newest source, and run `pip install --upgrade .` in that folder."


@dataclass(frozen=True)
class Location:
    """Where a value was written: a file and line, or a source without lines such as `--set`."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong with the input, and what to do about it."""

    message: str
    remedy: str = ""
    location: Location | None = None

    def __str__(self) -> str:
        place = f"{self.location}: " if self.location else ""
        return f"{place}{self.message}" + (f"\n  {self.remedy}" if self.remedy else "")


class SpeccError(Exception):
    """The base of every error that specc raises on purpose."""

    exit_code = 1


class InputError(SpeccError):
    """A spec, file or argument is wrong. `problems` lists all that one run could find."""

    exit_code = 2

    def __init__(self, message: str, remedy: str = "", location: Location | None = None) -> None:
        super().__init__(message, remedy, location)
        self.problems: tuple[Problem, ...] = (Problem(message, remedy, location),)

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> "InputError":
        """One error for several problems, each told once."""
        error = cls("")
        error.problems = tuple(dict.fromkeys(problems))
        return error

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class TooManyOutcomesError(InputError):
    """A law cannot be listed, and no sample was asked for."""


class InfeasibleError(SpeccError):
    """No policy keeps every constraint under every outcome."""

    exit_code = 3


class UnboundedError(SpeccError):
    """The objective can be improved without limit."""

    exit_code = 3


class SolverError(SpeccError):
    """An LP could not be solved reliably, whatever was tried."""
