"""From whatever the user gives to a model or a policy."""

import math
import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from specc.api.arguments import now_keys, whole
from specc.api.model import Model
from specc.api.policy import Policy
from specc.api.summaries import percent
from specc.errors import InputError, Location
from specc.exchange.smps.stems import is_smps
from specc.files import PathLike
from specc.model.archive import is_archive, read_archive
from specc.model.compiled import CompiledModel
from specc.model.file import model_from_parts
from specc.render.numbers import counted
from specc.sddp.policy_file import policy_from_archive

if TYPE_CHECKING:
    from specc.compiler.horizon.future import OtherPolicy
    from specc.spec import Document, Spec

Source: TypeAlias = Union[PathLike, Mapping[str, Any], "Spec", Model, Policy]
MOST_SAMPLES = 1_000_000
CLOSE_ENOUGH = 0.01
"""A policy with this gap may serve as a `future`, however its training ended."""


def compile(
    source: Source,
    set: Mapping[str, Any] | None = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    now: int | str | date | None = None,
    known: Any = None,
) -> Model:
    """Compile a spec, given as a path, a dict or a `Spec`.

    `set` changes the spec as `--set` does: `{"stages": 24, "risk.cvar.weight": 0.5}`. A path may also name
    a saved model or policy, a `.sof.json`, an MSPFormat `.problem.json`, or an SMPS file.
    `samples` is the number of outcomes to draw, with `seed`, where a stage has too many to list.

    `now` is the stage or the date from which to plan. `known` gives the measured past and certain forecasts:
    a table's file, a pandas DataFrame, or a mapping by name and stage.
    """
    set = with_samples(set, samples, seed) | now_keys(now, known)
    ready = ready_made(source)
    if ready is None:
        return Model(compile_written(source, set))
    if samples is not None:
        raise InputError("--samples is for a spec or an SMPS file, and this is neither", "Leave it out.")
    if set:
        option = "--now" if all(str(key).startswith("now.") for key in set) else "--set"
        raise InputError(
            f"{option} changes a spec, and this is not one", f"Give the spec itself, or leave {option} out."
        )
    return ready.model if isinstance(ready, Policy) else ready


def with_samples(set: Mapping[str, Any] | None, samples: int | None, seed: int | None) -> dict[str, Any]:
    """`samples` and its `seed` are short for two keys of `sampling`."""
    if set is not None and not isinstance(set, Mapping):
        raise InputError(f"set cannot be {set!r}", 'Give a mapping, such as {"stages": 24}.')
    sampling = {
        "sampling.outcomes": whole("samples", samples, 1, MOST_SAMPLES),
        "sampling.seed": whole("seed", seed),
    }
    given = {key: value for key, value in sampling.items() if value is not None and samples is not None}
    return {key: value for key, value in (set or {}).items() if key not in given} | given


def compile_written(source: Source, set: Mapping[str, Any], every_threshold: bool = False) -> CompiledModel:
    """A spec or an SMPS problem: the sources that `set` can change."""
    if isinstance(source, str | os.PathLike) and is_smps(source):
        from specc.compiler.staged import compile_staged
        from specc.exchange import read_smps

        return compile_staged(read_smps(source), set, every_threshold)
    from specc.spec import load as load_spec

    return compile_document(load_spec(source, set), every_threshold)  # type: ignore[arg-type]


def compile_document(document: "Document", every_threshold: bool = False) -> CompiledModel:
    from specc.compiler import compile_spec

    return compile_spec(document, every_threshold, read_policy=_cuts_in)


def _cuts_in(path: Path, named_at: Location) -> "OtherPolicy":
    from specc.compiler.horizon.future import OtherPolicy

    try:
        trained = as_policy(path)._trained
    except InputError as error:
        fault = error.problems[0]
        raise InputError(f"`future` names {path.name}: {fault.message}", fault.remedy, named_at) from None
    unfinished = ""
    if trained.status not in ("optimal", "converged") and trained.gap > CLOSE_ENOUGH:
        gap = f"a gap of {percent(trained.gap)}" if math.isfinite(trained.gap) else "no known gap"
        work = counted(len(trained.history), "iteration")
        unfinished = f"ended as `{trained.status}` after {work}, with {gap}"
    cuts = [[pool.columns.T for pool in pools] for pools in trained.cuts]
    return OtherPolicy(trained.model, cuts, unfinished)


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
    """Whether the source is anything but a spec or an SMPS problem."""
    return ready_made(source) is not None


def ready_made(source: object) -> Model | Policy | None:
    """The source, read if it is a file; None if it is a spec or an SMPS problem."""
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
