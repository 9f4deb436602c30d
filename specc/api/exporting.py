"""Writing a model, or the language itself, for other tools."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from specc import exchange
from specc.api.arguments import check_output, sparing_inputs
from specc.api.sources import Source, compile
from specc.errors import InputError, Location
from specc.files import PathLike
from specc.model.compiled import CompiledModel


def export(
    source: Source,
    output: PathLike,
    *,
    set: Mapping[str, Any] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    minimize: bool = False,
) -> tuple[str, ...]:
    """By suffix: `.mps` or `.lp` (the whole tree), `.smps`, `.sof.json`, `.tex` or `.md` (mathematics).

    `minimize` writes a maximum as the minimum of its negative, for solvers that read no OBJSENSE.
    Returns warnings about how other programs may read the file.
    """
    name = Path(output).name.lower()
    write: Callable[[CompiledModel, PathLike], tuple[str, ...] | None]
    if name.endswith((".mps", ".lp")):
        write = partial(exchange.write_tree, minimize=minimize)
    elif name.endswith(".smps"):
        write = partial(exchange.write_smps, minimize=minimize)
    elif minimize:
        raise InputError("--minimize is not for this format", "Leave it out.", Location(str(output)))
    elif name.endswith(".sof.json"):
        write = exchange.write_sof
    elif name.endswith((".tex", ".md")):
        from specc.render.mathematics import write_mathematics as write
    else:
        remedy = "End the name in .mps, .lp, .smps, .sof.json, .tex or .md."
        raise InputError("the suffix names no format that specc writes", remedy, Location(str(output)))
    check_output(output, source)
    with sparing_inputs(output):
        model = compile(source, set, samples=samples, seed=seed)
    return write(model._compiled, output) or ()


def schema() -> dict[str, Any]:
    """The JSON Schema of a spec."""
    from specc.spec import json_schema

    return json_schema()
