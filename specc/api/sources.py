"""From whatever the user gives to a model or a policy."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from specc.api.model import Model
from specc.api.policy import Policy
from specc.errors import InputError, Location
from specc.files import PathLike
from specc.model.archive import is_archive, read_archive
from specc.model.compiled import CompiledModel
from specc.model.file import model_from_parts
from specc.sddp.policy_file import policy_from_archive

if TYPE_CHECKING:
    from specc.spec import Spec

Source: TypeAlias = Union[PathLike, Mapping[str, Any], "Spec", Model, Policy]


def compile(source: Source, set: Mapping[str, Any] | None = None) -> Model:
    """Compile a spec, given as a path, a dict or a `Spec`.

    `set` changes the spec as `--set` does: `{"stages": 24, "risk.cvar.weight": 0.5}`. A path may also name
    a saved model or policy, a `.sof.json`, or an MSPFormat `.problem.json`.
    """
    if set is not None and not isinstance(set, Mapping):
        raise InputError(f"set cannot be {set!r}", 'Give a mapping, such as {"stages": 24}.')
    ready = ready_made(source)
    if ready is None:
        from specc.compiler import compile_spec
        from specc.spec import load as load_spec

        return Model(compile_spec(load_spec(source, set)))  # type: ignore[arg-type]
    if set:
        raise InputError(
            "--set changes a spec, and this is not one", "Give the spec itself, or leave --set out."
        )
    return ready.model if isinstance(ready, Policy) else ready


def load(path: PathLike) -> Model | Policy:
    """Read what `Model.save` or `Policy.save` wrote."""
    archive = read_archive(path)
    return (
        Policy(policy_from_archive(archive)) if archive.kind == "policy" else Model(model_from_parts(archive))
    )


def as_policy(policy: Policy | PathLike) -> Policy:
    """A policy, or the one in a file."""
    is_path = isinstance(policy, str | os.PathLike)
    found = load(policy) if isinstance(policy, str | os.PathLike) else policy
    if not isinstance(found, Policy):
        what = "a compiled model" if isinstance(found, Model) else f"a {type(found).__name__}"
        place = Location(str(policy)) if is_path else None
        raise InputError(
            f"this is {what}, not a policy", "Train one with `specc solve SOURCE -o POLICY`.", place
        )
    return found


def is_compiled(source: object) -> bool:
    """Whether the source is anything but a spec."""
    return ready_made(source) is not None


def ready_made(source: object) -> Model | Policy | None:
    """The source, read if it is a file; None if it is a spec."""
    if isinstance(source, Model | Policy):
        return source
    if not isinstance(source, str | os.PathLike):
        return None
    if is_archive(source):
        return load(source)
    compiled = _exchanged(Path(source))
    return Model(compiled) if compiled else None


def _exchanged(path: Path) -> CompiledModel | None:
    from specc import exchange

    name = path.name.lower().removesuffix(".gz")
    if name.endswith(".sof.json"):
        return exchange.read_sof(path)
    if name.endswith((".problem.json", ".lattice.json")):
        return exchange.read_msp(path)
    return None
