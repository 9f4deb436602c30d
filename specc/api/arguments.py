"""Checks of the arguments of public functions. Each passes None through."""

import math
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from specc.errors import InputError
from specc.exchange.smps.stems import LIST, is_smps, three_files, written_files
from specc.files import PathLike, about_to_write, check_input, check_writable, is_same_file


def whole(name: str, value: Any, least: int = 0, most: float = math.inf) -> Any:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        allowed = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
        raise InputError(f"{name} cannot be {value!r}", f"Give a whole number {allowed}.")
    return int(value)


def amount(name: str, value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} cannot be {value!r}", "Give a finite number of at least 0.")
    return float(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> Any:
    if value is not None and value not in choices:
        raise InputError(f"{name} cannot be {value!r}", f"Choose one of {', '.join(choices)}.")
    return value


def check_output(output: PathLike, *inputs: object) -> None:
    """Fail before the work if `output` cannot be written, or would replace one of the inputs."""
    check_writable(output)
    sources = [Path(one) for one in inputs if isinstance(one, str | os.PathLike) and Path(one).exists()]
    with sparing_inputs(output):
        for source in sources:
            for file in source, *(three_files(source) if is_smps(source) else ()):
                check_input(file)


def sparing_inputs(output: PathLike | None, *replaceable: object) -> AbstractContextManager[None]:
    """Within the block, it is an error to read a file that `output` would replace.

    The exception is an output that is among the `replaceable` files, such as the policy that is resumed.
    """
    paths = [one for one in replaceable if isinstance(one, str | os.PathLike)]
    if output is None or any(is_same_file(output, path) for path in paths):
        return nullcontext()
    is_list = Path(output).suffix.lower() == LIST
    return about_to_write([output, *(written_files(Path(output)) if is_list else ())])


def for_json(value: Any) -> Any:
    """Plain data, with None for what is not finite."""
    if isinstance(value, dict):
        return {key: for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    return value


def now_keys(now: object, known: Any) -> dict[str, Any]:
    """`now` and `known` are short for two keys of the spec."""
    if isinstance(known, str | os.PathLike):
        known = {"file": os.fspath(known)}
    elif hasattr(known, "columns") and hasattr(known, "set_index"):
        key = next((name for name in ("stage", "date") if name in known.columns), None)
        frame = known.set_index(key) if key else known
        if not frame.index.is_unique or (key is None and type(frame.index).__name__ == "RangeIndex"):
            remedy = "Give it a column `stage` or `date`, with one row for each stage."
            raise InputError("the rows of `known` have no stage or date", remedy)
        known = {name: frame[name].dropna().to_dict() for name in frame.columns}
    return {key: value for key, value in (("now.stage", now), ("now.known", known)) if value is not None}
