"""The same paths for two models, or the reason that there are none."""

from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.model.compiled import CompiledModel
from specc.model.noise import LATTICE_NODE, Conditional, Dependent, Law, Named, Noise
from specc.model.stage import Stage
from specc.spec.wording import listed, shown
from specc.study.reweight import is_reweighted
from specc.study.simulation.drawing import Drawn, has_fresh_draws, whole_length

_NOT_OF_THE_SYSTEM = {"specc", "name", "description", "extends", "risk", "sampling", "solve", "report"}


def common_paths(
    first: CompiledModel, second: CompiledModel, paths: int, seed: int, fresh: bool
) -> tuple[Drawn, Drawn]:
    """Fresh draws if they are asked for, or if the trained outcomes are not one fair sample for both."""
    check_same_horizon(first, second)
    _refuse(_other_noise(first, second))
    fresh = fresh and (has_fresh_draws(first) or has_fresh_draws(second))
    fresh = bool(fresh) or is_reweighted(first) or is_reweighted(second) or not _same_samples(first, second)
    length = max(map(whole_length, (first, second)))
    return Drawn(first, paths, seed, fresh, length), Drawn(second, paths, seed, fresh, length)


def check_same_horizon(first: CompiledModel, second: CompiledModel) -> None:
    """Enough for recorded paths, which do not depend on the laws of the noise."""
    _refuse(_obstacles(first, second))


def _refuse(reasons: Iterator[str]) -> None:
    if reason := next(reasons, None):
        raise InputError(
            f"these policies cannot be compared: {reason}",
            "Compare policies with the same stages, sense, discount and noise.",
        )


def other_differences(first: CompiledModel, second: CompiledModel) -> list[str]:
    """The sections, besides risk and sampling, in which the two specs differ."""
    one, other = first.document or {}, second.document or {}
    keys = [key for key in {**one, **other} if key not in _NOT_OF_THE_SYSTEM]
    return [key for key in keys if one.get(key) != other.get(key)] if one and other else []


def _obstacles(first: CompiledModel, second: CompiledModel) -> Iterator[str]:
    if first.first != second.first:
        yield f"the first starts at stage {first.first} and the second at stage {second.first}"
    if first.horizon != second.horizon:
        yield f"the first has {first.horizon} stages and the second {second.horizon}"
    if bool(first.repeat) != bool(second.repeat):
        yield "only one of them repeats for ever"
    if first.sense != second.sense:
        yield f"the first is to {first.sense} and the second to {second.sense}"
    if first.discount != second.discount:
        yield f"the first discounts by {first.discount:g} and the second by {second.discount:g}"
    for t in _numbers(first, second):
        if len(factors := {one.factor(one.index(t)): None for one in (first, second)}) > 1:
            yield "at stage {}, the first discounts by {:g} and the second by {:g}".format(t, *factors)


def _numbers(first: CompiledModel, second: CompiledModel) -> range:
    """Of all the stages that differ from earlier ones in either model."""
    return first.numbers(max(one.horizon + one.unrolled + one.repeat for one in (first, second)))


def _other_noise(first: CompiledModel, second: CompiledModel) -> Iterator[str]:
    for t in _numbers(first, second):
        stages = first.stage(t), second.stage(t)
        one, other = ({name: s for s in stage.words.noise for name in s.names} for stage in stages)
        matters = _noise_that_matters(stages[0]) | _noise_that_matters(stages[1])
        if alone := [name for name in matters if name not in one or name not in other]:
            yield f"at stage {t}, only one of them has the noise {listed(alone)}"
        for name in matters:
            if name in (one[name].names[0], other[name].names[0]) and not _same_law(one[name], other[name]):
                yield f"at stage {t}, the noise {shown(name)} has a different law in each"


def _noise_that_matters(stage: Stage) -> dict[str, None]:
    """A lattice is one model's own, but the noise that drives it is the world's."""
    lattice, names = stage.lattice, dict.fromkeys(stage.branching)
    if lattice is None or LATTICE_NODE not in names:
        return names
    read = {step.name for step in lattice.program}
    sources = (source for source in stage.words.noise if source.law is not lattice)
    return {
        name: None for s in sources for name in s.names if name in names or name in read or s.is_dependent
    }


def _same_law(one: Noise, other: Noise) -> bool:
    if (one.names, one.labels, type(one.law)) != (other.names, other.labels, type(other.law)):
        return False
    first, second = _parameters(one.law), _parameters(other.law)
    return first.keys() == second.keys() and all(
        np.shape(first[key]) == np.shape(second[key]) and np.allclose(first[key], second[key], 1e-9, 0)
        for key in first
    )


def _parameters(law: Law) -> dict[str, Floats]:
    if isinstance(law, Conditional):
        each = {f"{k} {key}": v for k, one in enumerate(law.laws) for key, v in _parameters(one).items()}
        return each | {" ".join(law.chains): law.cases}
    if isinstance(law, Dependent):
        steps = [(step.operation, step.arguments, step.name) for step in law.program]
        constants = np.array([constant for step in law.program for constant in step.constants])
        return {f"{law.distribution} {law.arguments} {steps}": constants, "factor": law.factor}
    if isinstance(law, Named):
        return {f"{law.distribution} {key}": value for key, value in law.arguments.items()}
    return {field.name: getattr(law, field.name) for field in fields(law)}


def _same_samples(first: CompiledModel, second: CompiledModel) -> bool:
    """The order counts too, since a path picks a sample by its place."""
    return all(
        one.keys() == other.keys() and all(np.array_equal(one[name], other[name]) for name in one)
        for one, other in zip(map(_samples, first.own_stages), map(_samples, second.own_stages), strict=True)
    )


def _samples(stage: Stage) -> dict[tuple[str, ...], Floats]:
    """Each outcome of the discrete noise repeats them, so take those of its first."""
    tables = {source: source.trained for source in stage.words.noise if source.trained is not None}
    rows = np.ones(len(stage.outcomes), bool)
    for source, table in tables.items():
        rows &= source.is_continuous or (table == table[0]).all(axis=1)
    return {source.names: table[rows] for source, table in tables.items() if source.is_continuous}
