"""The same paths for two models, or the reason that there are none."""

from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from specc.errors import InputError
from specc.model.compiled import CompiledModel
from specc.model.noise import Named, Noise
from specc.spec.wording import listed, shown
from specc.study.simulation.drawing import Drawn, has_fresh_draws
from specc.study.simulation.scenes import branching

_PROBE = range(2000)
_NOT_OF_THE_SYSTEM = {"specc", "name", "description", "extends", "risk", "sampling", "solve"}


def common_paths(
    first: CompiledModel, second: CompiledModel, paths: int, seed: int, fresh: bool
) -> tuple[Drawn, Drawn]:
    """Fresh draws where they are asked for, or where the two were trained on different samples."""
    if reason := next(_obstacles(first, second), None):
        raise InputError(
            f"these policies cannot be compared: {reason}",
            "Compare policies with the same stages, sense, discount and noise.",
        )
    continuous = has_fresh_draws(first) or has_fresh_draws(second)
    for anew in (True,) if fresh and continuous else (False, True) if continuous else (False,):
        pair = Drawn(first, paths, seed, anew), Drawn(second, paths, seed, anew)
        if not (parting := next(_partings(*pair), None)):
            return pair
    raise InputError(
        f"these policies cannot be compared: they give {parting} different probabilities",
        "A reweighted model has a noise of its own. Simulate each policy on the same replay instead.",
    )


def other_differences(first: CompiledModel, second: CompiledModel) -> list[str]:
    """The sections, besides risk and sampling, in which the two specs differ."""
    one, other = first.document or {}, second.document or {}
    keys = [key for key in {**one, **other} if key not in _NOT_OF_THE_SYSTEM]
    return [key for key in keys if one.get(key) != other.get(key)] if one and other else []


def _obstacles(first: CompiledModel, second: CompiledModel) -> Iterator[str]:
    if len(first.stages) != len(second.stages):
        yield f"the first has {len(first.stages)} stages and the second {len(second.stages)}"
    if first.sense != second.sense:
        yield f"the first is to {first.sense} and the second to {second.sense}"
    if first.discount != second.discount:
        yield f"the first discounts by {first.discount:g} and the second by {second.discount:g}"
    for t, stages in enumerate(zip(first.stages, second.stages, strict=True), 1):
        one, other = ({name: s for s in stage.words.noise for name in s.names} for stage in stages)
        matters = branching(stages[0]) | branching(stages[1])
        if alone := [name for name in matters if name not in one or name not in other]:
            yield f"at stage {t}, only one of them has the noise {listed(alone)}"
        for name in matters:
            if name in (one[name].names[0], other[name].names[0]) and not _same_law(one[name], other[name]):
                yield f"at stage {t}, the noise {shown(name)} has a different law in each"


def _same_law(one: Noise, other: Noise) -> bool:
    if (one.names, one.labels, type(one.law)) != (other.names, other.labels, type(other.law)):
        return False
    first, second = _parameters(one), _parameters(other)
    return first.keys() == second.keys() and all(
        np.shape(first[key]) == np.shape(second[key]) and np.allclose(first[key], second[key], 1e-9, 0)
        for key in first
    )


def _parameters(source: Noise) -> dict[str, np.ndarray]:
    law = source.law
    if isinstance(law, Named):
        return {f"{law.distribution} {key}": value for key, value in law.arguments.items()}
    return {field.name: getattr(law, field.name) for field in fields(law)}


def _partings(first: Drawn, second: Drawn) -> Iterator[str]:
    """Where the paths themselves differ, which equal laws do not rule out."""
    scenes = zip(first.scenes(_PROBE), second.scenes(_PROBE), strict=True)
    for t, (one, other) in enumerate(scenes):
        for name in branching(first.model.stages[t]) | branching(second.model.stages[t]):
            if not np.allclose(one.values[name], other.values[name], 1e-8, 0):
                yield f"{shown(name)} at stage {t + 1}"
