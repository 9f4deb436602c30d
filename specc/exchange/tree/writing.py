"""Writing the whole tree, in units that suit a solver's default tolerances."""

from collections.abc import Iterable
from pathlib import Path

from specc.errors import InputError, Location
from specc.exchange.tree.linear import check_range
from specc.exchange.tree.program import whole_tree
from specc.exchange.tree.text import SENSE_UNREAD, lp_lines, mps_lines
from specc.exchange.tree.units import in_safe_units, tolerance_warnings
from specc.files import PathLike, replacing
from specc.model.compiled import CompiledModel

_WRITERS = {".mps": mps_lines, ".lp": lp_lines}


def write_tree(model: CompiledModel, path: PathLike, minimize: bool = False) -> tuple[str, ...]:
    """Write an `.mps` or `.lp` file whose optimum is the model's, and return warnings.

    With `minimize`, a maximum is written as the minimum of its negative.
    """
    if (suffix := Path(path).suffix.lower()) not in _WRITERS:
        raise InputError("this is not the name of an LP file", "End it in .mps or .lp.", Location(str(path)))
    program, worth = in_safe_units(*whole_tree(model)[:2])
    check_range(program)
    program = program.minimizing() if minimize else program
    with replacing(path) as scratch:
        write_lines(scratch, _WRITERS[suffix](program, model.name or "tree"))
    has_sense = suffix == ".mps" and program.sense == "maximize"
    return (SENSE_UNREAD,) * has_sense + tolerance_warnings(program, worth)


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
