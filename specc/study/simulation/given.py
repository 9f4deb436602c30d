"""Values that a user gives by name: an element, or a declaration with a list or a mapping by label."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.model.compiled import CompiledModel, Quantity, element_name
from specc.model.digits import digits_filled
from specc.model.domains import is_digit
from specc.model.noise import Label
from specc.model.program import run
from specc.model.stage import Stage
from specc.spec.wording import did_you_mean, listed, shown
from specc.study.simulation.layout import belief_quantities, noise_quantities
from specc.study.simulation.prices import DUAL, duals_ahead


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The names that may be given. `what` says what they are, for messages."""

    what: str
    quantities: Sequence[Quantity]
    others: Sequence[str] = ()

    @classmethod
    def of_world(cls, model: CompiledModel) -> "Vocabulary":
        processes = [q for q in model.quantities if q.kind == "process"]
        return cls("noise or process", [*noise_quantities(model), *processes])

    @classmethod
    def of_state(cls, model: CompiledModel) -> "Vocabulary":
        """Also what a stage has no use for, so that a caller can give the same names at every stage."""
        declared = [q for q in model.quantities if q.kind in ("variable", "process")]
        carried = {name: None for stage in model.stages for name in (*stage.state, *stage.words.memory)}
        carried |= {name: None for stage in model.stages if stage.lattice for name in stage.lattice.memory}
        carried |= {DUAL + name: None for stage in model.stages for name in duals_ahead(stage)}
        return cls(
            "part of the state",
            [*declared, *noise_quantities(model), *belief_quantities(model)],
            list(carried),
        )

    @cached_property
    def elements(self) -> dict[str, None]:
        return dict.fromkeys([*self.others, *(name for q in self.quantities for name in q.elements)])

    def find(self, name: object) -> Quantity:
        """An element is a quantity without indexes."""
        for spelling in (str(name), str(name).replace(", ", ",")):
            if spelling in self.elements:
                return Quantity(spelling, "variable")
        for quantity in self.quantities:
            if quantity.name == name:
                return quantity
        raise InputError(f"{shown(name)} is not a {self.what}", self.hint(name))

    def hint(self, name: object) -> str:
        known = f"There are {listed(self.elements)}." if self.elements else "This model has none."
        return f"{did_you_mean(name, self.elements)} {known}".strip()

    def flatten(self, given: Any, argument: str) -> dict[str, Any]:
        if given is not None and not hasattr(given, "items"):
            raise InputError(f"{argument} cannot be {shown(given)}", "Give a mapping from names to values.")
        pairs = () if given is None else given.items()
        return once(pair for name, value in pairs for pair in _spread(self.find(name), (), value))


def once(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found = {}
    for name, value in pairs:
        if name in found:
            raise InputError(f"{shown(name)} is given twice", "Give it once.")
        found[name] = value
    return found


def _spread(quantity: Quantity, labels: tuple[Label, ...], value: Any) -> Iterator[tuple[str, Any]]:
    name = element_name(quantity.name, labels)
    if len(labels) == len(quantity.labels):
        yield name, value
        return
    axis = quantity.labels[len(labels)]
    if hasattr(value, "items"):
        for key, item in value.items():
            first, *rest = key if isinstance(key, tuple) and key else (key,)
            label = axis[position(axis, first, name)]
            yield from _spread(quantity, (*labels, label), {tuple(rest): item} if rest else item)
    elif (isinstance(value, list | tuple) or np.ndim(value)) and len(value) == len(axis):
        for label, item in zip(axis, value, strict=True):
            yield from _spread(quantity, (*labels, label), item)
    else:
        raise InputError(
            f"{shown(name)} needs a value for each of {listed(axis)}",
            f"Give a list of {len(axis)} in that order, or a mapping by label.",
        )


def position(labels: Sequence[Label], value: object, name: str) -> int:
    """JSON turns an integer label into text, and numpy into a float."""
    text = str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
    texts = list(map(str, labels))
    if text not in texts:
        remedy = f"{did_you_mean(text, texts)} Its labels are {listed(labels)}."
        raise InputError(f"{shown(value)} is not a label of {shown(name)}", remedy.strip())
    return texts.index(text)


def labels_at(stage: Stage) -> Mapping[str, tuple[Label, ...]]:
    """Of each noise that draws a label."""
    return {source.names[0]: source.labels for source in stage.words.noise if source.labels}


def number(stage: Stage, name: str, value: Any) -> float:
    """The value as the stage takes it: a label is its position."""
    if labels := labels_at(stage).get(name):
        return float(position(labels, value, name))
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"{shown(name)} cannot be {shown(value)}", "Give one number.")
    return float(value)


def state_of(stage: Stage, stage_number: int, given: Mapping[str, Any]) -> Floats:
    """The state that leaves a stage."""
    names = [name for name in stage.state if not is_digit(name)]
    if missing := [name for name in names if name not in given]:
        raise InputError(
            f"the state that leaves stage {stage_number} lacks {listed(missing)}",
            f"Give the `state` of that stage's step, or a value for each of {listed(names, 30)}.",
        )
    state = np.array([0.0 if is_digit(name) else number(stage, name, given[name]) for name in stage.state])
    if (infinite := np.isinf(state)).any():
        raise InputError(
            f"{shown(stage.state[infinite.argmax()])} cannot be infinite", "Give a finite number."
        )
    return np.asarray(digits_filled(stage, state[None])[0])


def check_takes(stage: Stage, stage_number: int, given: Mapping[str, Floats]) -> None:
    """A value that the stage has no place for would be dropped in silence."""
    words = stage.words
    known = {name for source in words.noise for name in source.names}
    known.update(stage.dynamics.names, (step.name for step in words.program))
    known.update(step.name for step in (stage.lattice.program if stage.lattice else ()))
    for name in (name for name in given if name not in known):
        fixed = run(words.program, [words.reports[name]], {}, 1).item() if name in words.reports else math.nan
        if math.isnan(fixed):
            raise InputError(
                f"stage {stage_number} takes no value for {shown(name)}", "Leave it out at this stage."
            )
        if not np.allclose(given[name], fixed, 1e-9, 0):
            raise InputError(
                f"{shown(name)} depends on no noise, so the model fixes it at {fixed:.10g} "
                f"in stage {stage_number}",
                "Leave it out; or let it depend on a noise, and solve again.",
            )
