"""The belief after what a user reports: the clues themselves, or processes from which they follow."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.model import belief, laws
from specc.model.laws import Known
from specc.model.messages import listed, quoted
from specc.model.noise import Noise
from specc.model.program import PAST, Step, needed, run

_GRID = 1e-3 * np.sinh(np.linspace(-32, 32, 256))
"""Values of a noise of any size, between which to look for the one that gives a process."""
_HALVINGS, _MATCH = 60, 1e-7


def observed(
    sources: Sequence[Noise], programs: Sequence[Sequence[Step]], given: Known, count: int, stage: int
) -> dict[str, Floats]:
    """The belief after a stage, and the clues that follow from the processes that are `given`.

    `programs` compute those processes. A clue of which nothing tells was not seen, and changes nothing.
    """
    if not (chains := belief.hidden_chains(sources)):
        return {}
    hidden = [chain.names[0] for chain in chains]
    known = {name: values for name, values in given.items() if name not in hidden}
    _check_last_belief(chains, known, stage)
    clues = [source for source in sources if source.is_clue]
    found = {}
    for clue in clues:
        for name in (name for name in clue.names if name not in known):
            if (values := _inferred(name, clue, programs, known, count, stage)) is not None:
                known[name] = found[name] = values
    clues = [clue for clue in clues if any(name in known for name in clue.names)]
    for clue in clues:
        wanted = (*clue.names, *clue.conditions, *laws.inputs(clue.law))
        if lacking := [name for name in wanted if name not in known and name not in hidden]:
            raise InputError(
                f"at stage {stage}, what `{clue.names[0]}` says about {_told(hidden)} depends on "
                f"{_told(lacking)}, which is not given",
                "Give that too.",
            )
    found |= belief.updated(sources, known, count)
    for row in np.flatnonzero(np.isnan(found[belief.reported_names(chains)[0]]))[:1]:
        seen = [
            f"{name} = {clue.labels[int(known[name][row])] if clue.labels else f'{known[name][row]:.10g}'}"
            for clue in clues
            for name in clue.names
        ]
        raise InputError(
            f"at stage {stage}, no label that {_told(hidden)} can have gives {listed(seen)}, so the belief "
            "cannot be updated",
            "Check the value. If it is right, give the noise a law that allows it, and solve again.",
        )
    return found


def check_belief(names: Sequence[str], table: Floats) -> None:
    """`table` has a row per path."""
    if not ((table >= 0).all() and (abs(table.sum(axis=1) - 1) <= laws.SUM_TOLERANCE).all()):
        raise InputError(
            f"{_told(names)} are not probabilities", "Give numbers that are at least 0, and that sum to 1."
        )


def _check_last_belief(chains: Sequence[Noise], known: Known, stage: int) -> None:
    if belief.is_first(chains):
        return
    names = belief.carried_names(chains)
    if lacking := [name for name in names if PAST + name not in known]:
        raise InputError(
            f"the state that leaves stage {stage - 1} lacks {_told(lacking)}",
            "Give the `state` of that stage's step, or the probability of each hidden label.",
        )
    check_belief(names, np.column_stack([known[PAST + name] for name in names]))


def _inferred(
    name: str, clue: Noise, programs: Sequence[Sequence[Step]], known: Known, count: int, stage: int
) -> Floats | None:
    """The one value of a noise that gives a known process. None if no known process reads the noise."""
    readers = []
    for program in programs:
        for index, step in enumerate(program):
            if step.name in known and step.operation != "input":
                others = {key: values for key, values in known.items() if key != step.name}
                if any(program[k].name == name for k in needed(program, [index], others)):
                    readers.append(step.name)
                    process = partial(_process_at, program, index, name, others)
                    if not np.isnan(values := _solved(process, known[step.name], clue, known)).any():
                        return values
    if readers:
        raise InputError(
            f"at stage {stage}, the belief depends on `{name}`, and no single value of that follows from "
            f"{_told(readers[:1])}",
            f"Check {_told(readers[:1])} and the values before it, or give `{name}` itself.",
        )
    return None


def _process_at(program: Sequence[Step], index: int, name: str, known: Known, tried: Floats) -> Floats:
    """Path × trial, as the values `tried` of the noise are."""
    inputs = {key: values.repeat(tried.shape[1]) for key, values in known.items()} | {name: tried.ravel()}
    return run(program, [index], inputs, tried.size).reshape(tried.shape)


def _solved(process: Callable[[Floats], Floats], target: Floats, clue: Noise, known: Known) -> Floats:
    """For each path. NaN where no value of the noise gives the target, or several do."""
    count, tolerance = len(target), _MATCH * (abs(target[:, None]) + _MATCH)
    if not clue.is_continuous and len(clue.names) == 1:
        tried = laws.possible_values(clue, known, count)
        matches = np.where(abs(process(tried) - target[:, None]) <= tolerance, tried, np.nan)
        least, most = np.fmin.reduce(matches, axis=1), np.fmax.reduce(matches, axis=1)
        return np.where(least == most, least, np.nan)
    with np.errstate(invalid="ignore"):
        sides = np.sign(process(np.tile(_GRID, (count, 1))) - target[:, None])
        crossings = sides[:, 1:] * sides[:, :-1] <= 0
        first = crossings.argmax(axis=1)
        low, high, side = _GRID[first, None], _GRID[first + 1, None], sides[np.arange(count), first, None]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_before = (process(middle) - target[:, None]) * side > 0
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        is_met = abs(process(high) - target[:, None]) <= tolerance + _MATCH
    return np.where(is_met[:, 0] & (crossings.sum(axis=1) == 1), high[:, 0], np.nan)


def _told(names: Sequence[str]) -> str:
    return quoted(name.replace(PAST, "the last ") for name in names)
