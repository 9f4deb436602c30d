"""Reads and checks the matrices that a user passes to `Model.from_matrices`."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import coo_array, issparse

from specc.arrays import Floats
from specc.errors import InputError, Problem
from specc.model.assembly import FUTURE_NAME, NOISE_NAME, Linear, PlainStage, assemble
from specc.model.compiled import CompiledModel, Sense
from specc.model.risk import Measure

Cvar = Mapping[str, float] | Sequence[Mapping[str, float]]
Given = Mapping[str, Any]
T = TypeVar("T")

_NUMBERS = ("c", "constant", "lower", "upper", "A", "B", "b", "C", "E", "d")
_STAGE_KEYS = (*_NUMBERS, "columns", "inequalities", "equalities", "outcomes", "cvar", "integer")
_RESERVED = (FUTURE_NAME, NOISE_NAME, "path", "stage", "objective")
_FORM = "A stage is A x + B x_previous >= b and C x + E x_previous == d, with the objective c·x."


def compile_matrices(
    stages: Sequence[Given], sense: Sense, discount: float, cvar: Cvar | None, name: str
) -> CompiledModel:
    report = _Report()
    if sense not in ("minimize", "maximize"):
        report.add(f"sense is {sense!r}", "Give 'minimize' or 'maximize'.")
    if not isinstance(name, str):
        report.add(f"name is {name!r}", "Give a text.")
    if not isinstance(discount, Real) or not 0 < float(discount) < np.inf:
        report.add(f"discount is {discount!r}", "Give a number above 0; 1 means none.")
    risk = report.attempt("", _measure, cvar) or Measure()
    if not isinstance(stages, Sequence) or isinstance(stages, str) or not stages:
        raise InputError("stages must be a list with a dict for each stage, and at least one", _FORM)
    plain: list[PlainStage] = []
    previous: int | None = 0
    for t, given in enumerate(stages, start=1):
        stage = report.attempt(f"stage {t}", _stage, given, previous, risk)
        previous = len(stage.columns) if stage else None
        plain += [stage] if stage else []
    report.finish()
    with np.errstate(over="ignore"):
        if not np.isfinite(np.float64(discount) ** len(plain)):
            raise InputError(f"a discount of {discount} overflows in {len(plain)} stages", "Give one near 1.")
    return assemble(plain, sense, float(discount), name)


class _Report:
    """Gathers problems, so that one call tells them all."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []

    def add(self, message: str, remedy: str) -> None:
        self.problems.append(Problem(message, remedy))

    def attempt(self, place: str, read: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return read(*arguments)
        except InputError as error:
            for problem in error.problems:
                self.add(f"{place}: {problem.message}" if place else problem.message, problem.remedy)
            return None

    def finish(self) -> None:
        if self.problems:
            raise InputError.of(self.problems)


def _stage(given: Given, previous: int | None, risk: Measure) -> PlainStage:
    """`previous` counts the last stage's columns; it is None if that stage could not be read."""
    _check_keys(given, _STAGE_KEYS)
    changes = given.get("outcomes")
    changes = [{}] if changes is None else changes
    if not isinstance(changes, Sequence) or isinstance(changes, str) or not changes:
        raise InputError(
            "outcomes must be a list with a dict for each outcome", "Leave it out if there is one."
        )
    report = _Report()
    shared = report.attempt("", _arrays, {key: given[key] for key in _NUMBERS if key in given})
    own = [report.attempt(f"outcome {j}", _changes, change) for j, change in enumerate(changes)]
    if "cvar" in given:
        risk = report.attempt("", _measure, given["cvar"]) or risk
    report.finish()
    outcomes = _outcomes([{**(shared or {}), **(arrays or {})} for arrays in own], previous)
    first = outcomes[0]
    chances = report.attempt("", _probabilities, changes)
    columns = report.attempt("", _names, given, "columns", "x", len(first.c))
    inequalities = report.attempt("", _names, given, "inequalities", "inequality", len(first.b))
    equalities = report.attempt("", _names, given, "equalities", "equality", len(first.d))
    integer = report.attempt("", _integer, given.get("integer"), len(first.c))
    for names in (columns or (), (inequalities or ()) + (equalities or ())):
        for name in (name for name, count in Counter(names).items() if count > 1):
            report.add(
                f"the name {name!r} is given twice", "Give each column, and each row, a name of its own."
            )
    for name in (name for name in columns or () if name in _RESERVED):
        report.add(f"a column is named {name!r}, which results use for something else", "Rename it.")
    report.finish()
    assert chances is not None and columns and inequalities is not None and equalities is not None
    possible = {j: outcome for j, outcome in enumerate(outcomes) if chances[j] > 0}
    return PlainStage(columns, inequalities, equalities, possible, chances[chances > 0], risk, integer or ())


def _integer(given: Any, count: int) -> tuple[int, ...]:
    flags = np.asarray(False if given is None else given, object)
    if flags.shape not in ((), (count,)) or not all(isinstance(f, bool | np.bool_) for f in flags.flat):
        raise InputError(f"integer is {given!r:.40}", f"Give True or False for each of the {count} columns.")
    return tuple(np.flatnonzero(np.broadcast_to(flags, count)).tolist())


def _check_keys(given: Given, known: Sequence[str]) -> None:
    remedy = f"Give a dict with keys from: {', '.join(known)}."
    if not isinstance(given, Mapping):
        raise InputError(f"{given!r:.40} is not a dict", remedy)
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"unknown key {', '.join(map(repr, unknown))}", remedy)


def _changes(change: Given) -> dict[str, Any]:
    _check_keys(change, (*_NUMBERS, "probability"))
    return _arrays({key: value for key, value in change.items() if key != "probability"})


def _arrays(given: Given) -> dict[str, Any]:
    report = _Report()
    arrays = {
        key: report.attempt("", _array, key, value) for key, value in given.items() if value is not None
    }
    report.finish()
    return arrays


def _array(key: str, value: Any) -> Any:
    """A sparse matrix for a capital letter; else a vector, or a scalar where one was given."""
    try:
        array: Any = value if issparse(value) else np.asarray(value)
    except ValueError as error:
        raise InputError(f"{key} has rows of different lengths", "Give a rectangular array.") from error
    if array.dtype.kind not in "biuf" or np.ma.is_masked(value):
        raise InputError(
            f"{key} holds something that is not a real number", "For no bound, give inf or -inf."
        )
    if key.isupper():
        if array.ndim != 2:
            raise InputError(
                f"{key} has shape {array.shape}, and is not a matrix", "Write one row as [[1, 2]]."
            )
        array = coo_array(array.astype(float))
        entries, places = array.data, array.coords
    else:
        array = (array.toarray() if issparse(array) else array).astype(float)
        if sum(length != 1 for length in array.shape) > 1:
            raise InputError(f"{key} has shape {array.shape}, and is not a vector", _FORM)
        array = array.ravel() if array.ndim else array
        entries, places = array.ravel(), (np.arange(array.size),)
    allowed = {"lower": -np.inf, "upper": np.inf}.get(key, 0.0)
    for k in np.flatnonzero(~np.isfinite(entries) & (entries != allowed))[:1]:
        place = f"[{', '.join(str(axis[k]) for axis in places)}]" if array.ndim else ""
        remedy = "Give finite numbers. Only a lower bound may be -inf, and an upper bound inf."
        raise InputError(f"{key}{place} is {'NaN' if np.isnan(entries[k]) else entries[k]}", remedy)
    return array


def _outcomes(arrays: Sequence[Given], previous: int | None) -> list[Linear]:
    """A fault that every outcome has is the stage's, and is told once."""
    reports = [_Report() for _ in arrays]
    read = [
        report.attempt("", _linear, given, previous) for report, given in zip(reports, arrays, strict=True)
    ]
    whole = _Report()
    for j, report in enumerate(reports):
        for problem in report.problems:
            common = all(problem in other.problems for other in reports)
            whole.add(problem.message if common else f"outcome {j}: {problem.message}", problem.remedy)
    whole.finish()
    outcomes = [outcome for outcome in read if outcome]
    for j, outcome in enumerate(outcomes):
        for key in ("c", "b", "d"):
            length, first = len(getattr(outcome, key)), len(getattr(outcomes[0], key))
            if length != first:
                message = f"outcome {j}: {key} has length {length}, but {first} in outcome 0"
                whole.add(message, "All outcomes of a stage have the same rows and columns.")
    whole.finish()
    return outcomes


def _linear(given: Given, previous: int | None) -> Linear:
    if "c" not in given or not given["c"].size:
        raise InputError("c is missing or empty", "Give a cost for each column, 0 included.")
    report, c = _Report(), given["c"].ravel()
    parts: dict[str, Any] = {"c": c}
    for key, default in (("lower", 0.0), ("upper", np.inf)):
        bound = np.asarray(given.get(key, default))
        if bound.shape not in ((), c.shape):
            report.add(
                f"{key} has length {bound.size}, but c has {c.size}", "Give one number, or one a column."
            )
            bound = np.asarray(default)
        parts[key] = np.broadcast_to(bound, c.shape)
    for j in np.flatnonzero(parts["lower"] > parts["upper"])[:1] if not report.problems else ():
        message = f"lower[{j}] is {parts['lower'][j]:g}, above upper[{j}], which is {parts['upper'][j]:g}"
        report.add(message, "Lower bounds are 0 unless you give them.")
    if np.size(given.get("constant", 0.0)) != 1:
        report.add("constant is not a single number", "It is the objective's constant term.")
    for keys in (("A", "B", "b"), ("C", "E", "d")):
        parts |= report.attempt("", _block, given, keys, len(c), previous) or {}
    report.finish()
    return Linear(constant=np.asarray(given.get("constant", 0.0)).item(), **parts)


def _block(given: Given, keys: tuple[str, str, str], columns: int, previous: int | None) -> dict[str, Any]:
    """The inequalities or the equalities: two matrices and their right-hand side."""
    now, before, side = keys
    matrices = [key for key in (now, before) if key in given]
    if matrices and side not in given:
        raise InputError(f"{matrices[0]} is given, but {side} is not", _FORM)
    right = np.ravel(given.get(side, ()))
    if right.size and not matrices:
        raise InputError(f"{side} is given, but neither {now} nor {before}", _FORM)
    report = _Report()
    if previous == 0 and before in given and given[before].shape[1]:
        report.add(
            f"{before} is given, but no stage comes before", f"Move the initial state's terms into {side}."
        )
    elif before in given and previous is None:
        previous = given[before].shape[1]
    parts: dict[str, Any] = {side: right}
    for key, width, source in (
        (now, columns, "entry of c"),
        (before, previous or 0, "column of the last stage"),
    ):
        shape = (len(right), width)
        parts[key] = given[key] if key in given else coo_array(shape)
        if parts[key].shape != shape and not (key == before and previous == 0 and parts[key].shape[1]):
            remedy = f"It needs a row for each entry of {side}, and a column for each {source}."
            report.add(f"{key} has shape {parts[key].shape}, not {shape}", remedy)
    report.finish()
    return parts


def _probabilities(changes: Sequence[Given]) -> Floats:
    chances = [change.get("probability") for change in changes]
    if all(chance is None for chance in chances):
        return np.full(len(changes), 1 / len(changes))
    for j, chance in enumerate(chances):
        if not _is_share(chance):
            told = "missing" if chance is None else repr(chance)
            remedy = "Give every outcome a probability from 0 to 1, or none for equal ones."
            raise InputError(f"outcome {j}: the probability is {told}", remedy)
    numbers: Floats = np.array(chances, float)
    if abs(numbers.sum() - 1) > 1e-6:
        raise InputError(f"the probabilities sum to {numbers.sum():.9g}", "Make them sum to 1.")
    return numbers / float(numbers.sum())


def _is_share(value: object) -> bool:
    return isinstance(value, Real) and 0 <= float(value) <= 1


def _names(given: Given, key: str, default: str, count: int) -> tuple[str, ...]:
    names = given.get(key)
    if names is None:
        return tuple(f"{default}[{index}]" for index in range(count))
    if np.ndim(np.asarray(names, object)) != 1 or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"{key} must be a list of names", "Give a text for each, in order.")
    if len(names) != count:
        raise InputError(f"{key} has {len(names)} names, not {count}", "Give a text for each, in order.")
    return tuple(map(str, names))


def _measure(cvar: Cvar | None) -> Measure:
    terms: Sequence[Any] = [] if cvar is None else cvar if isinstance(cvar, list | tuple) else [cvar]
    remedy = "Give cvar as {'tail': 0.05, 'weight': 0.2}, or a list of such; both are shares from 0 to 1."
    for term in terms:
        known = isinstance(term, Mapping) and "tail" in term and term.keys() <= {"tail", "weight"}
        if not known or not all(map(_is_share, term.values())):
            raise InputError(f"cvar is {term!r:.60}", remedy)
    weights = tuple(float(term.get("weight", 1.0)) for term in terms)
    if sum(weights) > 1 + 1e-9:
        raise InputError(f"the weights of cvar sum to {sum(weights):g}", "Make them sum to at most 1.")
    return Measure(tuple(float(term["tail"]) for term in terms), weights)
