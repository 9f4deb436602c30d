"""Writing a model, or the language itself, for other tools."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from specc import exchange
from specc.api.arguments import check_output
from specc.api.sources import Source, compile
from specc.errors import InputError, Location
from specc.files import PathLike


def export(source: Source, output: PathLike, *, set: Mapping[str, Any] | None = None) -> None:
    """By suffix: `.mps` or `.lp` (the whole tree as one LP), `.sof.json`, `.tex` or `.md` (mathematics)."""
    name = Path(output).name.lower()
    if name.endswith((".mps", ".lp")):
        write = exchange.write_tree
    elif name.endswith(".sof.json"):
        write = exchange.write_sof
    elif name.endswith((".tex", ".md")):
        from specc.render.mathematics import write_mathematics as write
    else:
        remedy = "End the name in .mps, .lp, .sof.json, .tex or .md."
        raise InputError("the suffix names no format that specc writes", remedy, Location(str(output)))
    check_output(output, source)
    write(compile(source, set)._compiled, output)


def schema() -> dict[str, Any]:
    """The JSON Schema of a spec."""
    from specc.spec import json_schema

    return json_schema()
