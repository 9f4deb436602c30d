"""The values that a state can take under the trained outcomes: its range, and whether it must be whole."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.cells import cell_of
from specc.model.compiled import CompiledModel
from specc.model.stage import Stage

ROUNDS = 20
"""Of passing bounds and wholeness from column to column within a stage."""
LAPS = 20
"""A range that still grows after so many laps of a cycle is taken to have no end."""
ROUNDING = 1e-9
HUGE, VAST = 1e12, 100
"""A larger bound stands for none, as does one that is so many times any value that can be reached."""


def digit_name(state: str, place: int) -> str:
    return f"digit.{place}.{state}"


def digit_of(name: str) -> tuple[str, int] | None:
    """The state that this is a binary digit of, and its place."""
    found = re.fullmatch(r"digit\.(\d+)\.(.+)", name, re.DOTALL)
    return (found[2], int(found[1])) if found else None


def is_digit(name: str) -> bool:
    """Whether this part of the state only follows from another: as a digit of it, or of its cell."""
    return bool(digit_of(name) or cell_of(name))


@dataclass(frozen=True, eq=False)
class Domain:
    """A box that holds every value, and the components that are always whole."""

    lower: Floats
    upper: Floats
    is_integer: Flags

    def __getitem__(self, places: Integers | slice) -> "Domain":
        return Domain(self.lower[places], self.upper[places], self.is_integer[places])

    def __add__(self, other: "Domain") -> "Domain":
        return Domain(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def binary(self) -> Flags:
        """The components that have two values."""
        return np.asarray(self.is_integer & (self.upper == self.lower + 1))

    def holds(self, states: Floats) -> Flags:
        near = ROUNDING * (1 + abs(states)) * np.where(self.is_integer, 1, 100)
        inside = (self.lower - near <= states) & (states <= self.upper + near)
        return np.asarray((inside & (~self.is_integer | (abs(states - states.round()) <= near))).all(axis=1))


def unmatched(stage: Stage, domain: Domain) -> list[str]:
    """The parts of the state that are neither binary, nor constant, nor written in digits.

    Without any, a linear cut can meet any function of the state: Zou, Ahmed and Sun (2019).
    """
    written = {found[0] for name in stage.state if (found := digit_of(name))}
    loose = ~domain.binary & (domain.upper > domain.lower)
    return [name for name, flag in zip(stage.state, loose, strict=True) if flag and name not in written]


def state_domains(model: CompiledModel) -> list[Domain]:
    """Of the state that leaves each stage."""
    if model not in _FOUND:
        _FOUND[model] = _state_domains(model)
    return _FOUND[model]


def upper_limits(model: CompiledModel, by_outcome: bool = False) -> Iterator[Floats]:
    """For each stage, what no column exceeds on any trained path: one row, or one for each outcome."""
    curved = any(stage.dynamics.atoms for stage in model.stages)
    entering = [Domain(np.zeros(0), np.zeros(0), np.zeros(0, bool)), *_state_domains(model, widen=False)]
    for stage, domain in zip(model.stages, entering, strict=False):
        tables = stage.outcomes.data[:, None] if by_outcome else [stage.outcomes.data]
        parts = (replace(stage, outcomes=replace(stage.outcomes, data=data)) for data in tables)
        found = (_propagated(part, _declared(part, domain, curved)[0]) for part in parts)
        yield np.array([one.upper[: len(stage.columns)] for one in found])


def stepped_states(model: CompiledModel) -> set[str]:
    """Those that are whole, with whole-number decisions still ahead. The future has no slope in them."""
    last = max((t for t, stage in enumerate(model.stages) if _has_own_integers(stage)), default=0)
    ends_on_digits = any(map(digit_of, model.stages[-1].state))
    last = len(model.stages) if last >= model.restart or ends_on_digits else last
    pairs = zip(model.stages[:last], state_domains(model) if last else (), strict=False)
    written = {found[0] for stage in model.stages[:last] for name in stage.state if (found := digit_of(name))}
    return written | {
        stage.state[place]
        for stage, domain in pairs
        for place in np.flatnonzero(domain.is_integer[: len(stage.state_columns)]).tolist()
    }


def _has_own_integers(stage: Stage) -> bool:
    return len(stage.integer) > len(stage.grid.digits)


_FOUND = WeakKeyDictionary[CompiledModel, list[Domain]]()


def _state_domains(model: CompiledModel, widen: bool = True) -> list[Domain]:
    # A cut rests on a curved process's tangent, which may leave the range of the process itself.
    curved = any(stage.dynamics.atoms for stage in model.stages)
    domains = [Domain(np.zeros(0), np.zeros(0), np.zeros(0, bool))]
    for stage in model.stages:
        domains.append(_leaving(stage, domains[-1], curved, widen))
    domains, laps = domains[1:], 0
    # The same cuts end each lap and precede the first, so one domain must hold the states of all.
    while model.repeat:
        start, end, laps = domains[model.restart - 1], domains[-1], laps + 1
        lower = np.where(end.lower < start.lower, end.lower if laps < LAPS else -np.inf, start.lower)
        upper = np.where(end.upper > start.upper, end.upper if laps < LAPS else np.inf, start.upper)
        both = Domain(lower, upper, start.is_integer & end.is_integer)
        if all(map(np.array_equal, vars(both).values(), vars(start).values())):
            return [*domains[:-1], start]
        domains[model.restart - 1 :] = [both]
        for stage in model.stages[model.restart :]:
            domains.append(_leaving(stage, domains[-1], curved, widen))
    return domains


def _leaving(stage: Stage, entering: Domain, curved: bool, widen: bool) -> Domain:
    known, w = _declared(stage, entering, curved)
    implied, declared = _propagated(stage, known)[stage.state_columns], known[stage.state_columns]
    return (_widened(implied, declared) if widen else implied) + w[stage.dynamics.kept]


def _declared(stage: Stage, entering: Domain, curved: bool) -> tuple[Domain, Domain]:
    """Of the columns, the past decisions and ξ side by side; and of the processes."""
    decisions, dynamics, data = stage.constraints.before.shape[1], stage.dynamics, stage.outcomes.data
    w = _processes(stage, entering[decisions:], curved)
    lower, upper = stage.lower.base.copy(), stage.upper.base.copy()
    lower[stage.lower.columns] = data[:, stage.lower.slots].min(axis=0)
    upper[stage.upper.columns] = data[:, stage.upper.slots].max(axis=0)
    is_integer = np.isin(np.arange(len(lower)), stage.integer) | ((lower == upper) & _are_integers(lower))
    return Domain(lower, upper, is_integer) + entering[:decisions] + w[dynamics.incoming :], w


def _widened(implied: Domain, declared: Domain) -> Domain:
    """Any state within the declared bounds may be asked about, so cuts hold there, unless they are vast."""
    declared = _rounded(Domain(declared.lower, declared.upper, implied.is_integer))
    reach = VAST * (1 + np.maximum(abs(implied.lower), abs(implied.upper)))
    lower = np.where(abs(declared.lower) <= reach, declared.lower, implied.lower)
    return Domain(
        lower, np.where(abs(declared.upper) <= reach, declared.upper, implied.upper), implied.is_integer
    )


def _processes(stage: Stage, history: Domain, curved: bool) -> Domain:
    """Of the history followed by ξ."""
    dynamics, data = stage.dynamics, stage.outcomes.data
    if curved:
        w = dynamics.evaluate(np.full(dynamics.incoming, np.nan), data)
        free = np.isnan(w).any(axis=0) | np.isin(np.arange(w.shape[1]), dynamics.kept)
        free[dynamics.incoming] = False
        lower, upper = np.where(free, -np.inf, w.min(axis=0)), np.where(free, np.inf, w.max(axis=0))
        return Domain(lower, upper, ~free & _are_integers(w).all(axis=0))
    base = dynamics.evaluate(np.zeros(dynamics.incoming), data)
    lower, upper, is_integer = base.copy(), base.copy(), _are_integers(base)
    for k, unit in enumerate(np.eye(dynamics.incoming)):
        slopes = dynamics.evaluate(unit, data) - base
        ends = _products(slopes, slopes, history.lower[k], history.upper[k])
        lower, upper = lower + ends[0], upper + ends[1]
        is_integer &= (slopes == 0) | (history.is_integer[k] & _are_integers(slopes))
    return _rounded(Domain(lower.min(axis=0), upper.max(axis=0), np.asarray(is_integer.all(axis=0))))


def _propagated(stage: Stage, known: Domain) -> Domain:
    """What the rows imply for the columns. `known` has the columns, the past decisions and ξ side by side."""
    matrices, data = (
        (stage.constraints.now, stage.constraints.before, stage.constraints.given),
        stage.outcomes.data,
    )
    starts = np.cumsum([0, *(matrix.shape[1] for matrix in matrices)])
    columns = np.concatenate(
        [matrix.columns + start for matrix, start in zip(matrices, starts, strict=False)]
    )
    rows, slots, weights = (
        np.concatenate([getattr(m, k) for m in matrices]) for k in ("rows", "slots", "coefficients")
    )
    least, most = _products(weights, weights, data.min(axis=0)[slots], data.max(axis=0)[slots])
    height, equality = len(stage.equality), stage.equality[rows]
    # A term bounds its column if its coefficient is certain.
    is_fixed = (columns < starts[1]) & (least == most) & (least != 0)
    for _ in range(ROUNDS):
        known = _rounded(known)
        lower, upper, is_integer = (values.copy() for values in vars(known).values())
        ends = _products(least, most, lower[columns], upper[columns])
        for sign, end, usable in ((1, ends[1], is_fixed), (-1, -ends[0], is_fixed & equality)):
            endless = np.isinf(end)
            finite = np.where(endless, 0.0, end)
            usable = usable & (np.bincount(rows, endless, height)[rows] == endless)
            others = np.bincount(rows, finite, height)[rows] - finite
            others += 1e-14 * np.bincount(rows, abs(finite), height)[rows]
            factors, at = sign * least[usable], columns[usable]
            limits = -others[usable] / factors
            np.maximum.at(lower, at[factors > 0], limits[factors > 0])
            np.minimum.at(upper, at[factors < 0], limits[factors < 0])

        unknown = ~is_integer[columns] & (weights != 0)
        alone = is_fixed & equality & unknown & (np.bincount(rows, unknown, height)[rows] == 1)
        divisors = np.zeros(height)
        divisors[rows[alone]] = least[alone]
        terms = np.flatnonzero(divisors[rows])
        pairs, which = np.unique(
            [slots[terms], weights[terms] / divisors[rows[terms]]], axis=1, return_inverse=True
        )
        uneven = ~np.asarray(_are_integers(data[:, pairs[0].astype(np.int64)] * pairs[1]).all(axis=0))[
            which.ravel()
        ]
        is_integer[columns[alone & ~np.isin(rows, rows[terms[uneven]])]] = True

        before, known = known, _rounded(Domain(lower, upper, is_integer))
        if all(map(np.array_equal, vars(before).values(), vars(known).values())):
            break
    return known


def _rounded(domain: Domain) -> Domain:
    lower = np.where(domain.is_integer, np.ceil(domain.lower - 1e-6), domain.lower)
    upper = np.where(domain.is_integer, np.floor(domain.upper + 1e-6), domain.upper)
    lower, upper = np.where(abs(lower) < HUGE, lower, -np.inf), np.where(abs(upper) < HUGE, upper, np.inf)
    # Bounds cross only in an infeasible model, which training explains.
    return Domain(lower + 0.0, np.maximum(lower, upper) + 0.0, domain.is_integer)


def _products(a: Floats, b: Floats, c: Floats, d: Floats) -> tuple[Floats, Floats]:
    """The range of a number in [a, b] times one in [c, d]. Here 0 × ∞ is 0."""
    with np.errstate(invalid="ignore"):
        corners = np.array([a * c, a * d, b * c, b * d])
    corners[np.isnan(corners)] = 0.0
    return corners.min(axis=0), corners.max(axis=0)


def _are_integers(values: Floats) -> Flags:
    with np.errstate(invalid="ignore"):
        return np.asarray(abs(values - values.round()) <= 1e-15 * abs(values))
