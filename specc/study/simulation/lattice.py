"""A policy of a lattice on the true process: at its true values, with the nearest node's cuts."""

from collections.abc import Mapping

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.model.clues import observed
from specc.model.noise import Lattice
from specc.model.program import PAST, needed, run
from specc.model.stage import Stage
from specc.spec.wording import listed, shown

_ROUNDING = 1e-9


def follow(
    stage: Stage, number: int, given: Mapping[str, Floats], past: Mapping[str, Floats], count: int
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The lattice's processes and belief, and the history that they leave, as far as values and past tell."""
    if (lattice := stage.lattice) is None:
        return {}, {}
    known = {PAST + name: values for name, values in past.items()} | dict(given)
    seen = observed(stage.words.noise, (lattice.program, stage.words.program), known, count, number)
    known |= seen
    processes, history = (
        _told(lattice, steps, known, count) for steps in (lattice.processes, lattice.memory)
    )
    words = stage.words
    if lacking := [name for name in lattice.processes if name not in processes]:
        read = {words.program[k].name for k in needed(words.program, words.slots, given)}
        for name in (name for name in lacking if name in read):
            steps = (
                lattice.program[k] for k in sorted(needed(lattice.program, [lattice.processes[name]], known))
            )
            inputs = [step.name for step in steps if step.operation == "input" and step.name not in known]
            raise _undetermined(name, number, inputs)
    if words.trained_only:
        processes |= {
            name: _snapped(processes[name], v) for name, v in stage.branching.items() if name in processes
        }
    return seen | processes, history


def _told(
    lattice: Lattice, steps: Mapping[str, int], known: Mapping[str, Floats], count: int
) -> dict[str, Floats]:
    """Those that have all their inputs, or a value without them."""
    found = {}
    for (name, step), values in zip(
        steps.items(), run(lattice.program, [*steps.values()], known, count).T, strict=True
    ):
        read = (lattice.program[k] for k in needed(lattice.program, [step], known))
        if not np.isnan(values).all() or all(one.operation != "input" or one.name in known for one in read):
            found[name] = values
    return found


def _undetermined(name: str, number: int, inputs: list[str]) -> InputError:
    noise = [one for one in inputs if one and not one.startswith(PAST)]
    past = [one.removeprefix(PAST) for one in inputs if one.startswith(PAST)]
    parts = [f"the noise {listed(noise)}"] * bool(noise) + [
        f"the {listed(past)} of stage {number - 1}"
    ] * bool(past)
    return InputError(
        f"stage {number} is not determined: it depends on {shown(name)}, which is not given",
        f"Give it, or what it follows from: {' and '.join(parts)}.",
    )


def _snapped(values: Floats, trained: Floats) -> Floats:
    """The same moves in another order give a trained value but for rounding."""
    points = np.unique(trained)
    nearest = points[np.searchsorted((points[1:] + points[:-1]) / 2, values)]
    return np.where(abs(nearest - values) <= _ROUNDING * abs(points).max(), nearest, values)
