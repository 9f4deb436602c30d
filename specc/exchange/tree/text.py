"""A program as the lines of an `.mps` or `.lp` file, in the dialect that all common solvers read alike."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from math import inf

import numpy as np

from specc.exchange.names import Names
from specc.exchange.tree.linear import INFINITE, LinearProgram, Name

OBJECTIVE = "OBJ"
SENSE_UNREAD = (
    "the file maximises by its OBJSENSE section, which GLPK refuses and CBC ignores. "
    "For those, export with --minimize, which negates the objective, or to .lp."
)
_SIGNS = {"G": ">=", "L": "<=", "E": "="}


def mps_name(name: str) -> str:
    """The nearest name in ASCII that has no space, and starts no comment."""
    name = re.sub(r"[^!-~]|[@\\]", "_", _in_ascii(name))
    return name if re.match(r"\w", name) else f"_{name}"


def lp_name(name: str) -> str:
    """LP files keep brackets and signs for formulas, and readers take `e1`, `inf` and `nan` for numbers."""
    name = re.sub(r"[^\w(),.]", "_", _in_ascii(name).replace("[", "(").replace("]", ")"))
    return name if re.match(r"(?i)(?!e[\de.]|e$|inf|nan)[a-z_]", name) else f"_{name}"


def spelled(names: Sequence[Name], legal: Callable[[str], str]) -> list[str]:
    """Distinct legal names, each with its place."""
    taken = Names([OBJECTIVE])
    stems = {what: taken.new(legal(what)) for what in dict.fromkeys(what for what, _ in names)}
    return [f"{stems[what]}@{place}" if place else stems[what] for what, place in names]


def numeral(value: float) -> str:
    """The shortest text that gives the number to the last bit."""
    return repr(float(value) + 0.0).removesuffix(".0")


def record(code: str, *fields: str | float) -> str:
    """An MPS record. It is in the columns of the fixed format, as far as its fields are short enough."""
    texts = [f"{field:<8}" if isinstance(field, str) else f"{numeral(field):>12} " for field in fields]
    return f" {code:<2} {'  '.join(texts)}".rstrip()


def mps_lines(program: LinearProgram, title: str) -> Iterator[str]:
    rows, columns = spelled(program.rows, mps_name), spelled(program.columns, mps_name)
    yield f"NAME          {mps_name(title)} FREE"  # the last word tells CBC that names may be long
    if program.sense == "maximize":
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", record("N", OBJECTIVE), *map(record, program.relations, rows), "COLUMNS")
    matrix = program.matrix.tocsc()
    starts, places, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for is_integer, run in groupby(range(len(columns)), program.integer.__getitem__):
        yield from [record("", "MARKER", "'MARKER'", " " * 13, "'INTORG'")] * int(is_integer)
        for j in run:
            if program.cost[j] or starts[j] == starts[j + 1]:
                yield record("", columns[j], OBJECTIVE, program.cost[j])
            for k in range(starts[j], starts[j + 1]):
                yield record("", columns[j], rows[places[k]], values[k])
        yield from [record("", "MARKER", "'MARKER'", " " * 13, "'INTEND'")] * int(is_integer)
    yield "RHS"
    yield from (record("", "RHS", rows[i], program.rhs[i]) for i in np.flatnonzero(program.rhs))
    yield "BOUNDS"
    for name, lower, upper, is_integer in _bounds(program, columns):
        if lower == upper:
            yield record("FX", "BND", name, lower)
        elif (lower, upper) == (-inf, inf):
            yield record("FR", "BND", name)
        else:
            # Left unsaid, a negative upper bound would free the lower, and an integer would be binary.
            if lower or upper < 0:
                yield record("LO", "BND", name, lower) if lower > -inf else record("MI", "BND", name)
            if upper < inf or is_integer:
                yield record("UP", "BND", name, upper) if upper < inf else record("PL", "BND", name)
    yield "ENDATA"


def lp_lines(program: LinearProgram, title: str) -> Iterator[str]:
    rows, columns = spelled(program.rows, lp_name), spelled(program.columns, lp_name)

    def function(places: Iterable[int], values: Iterable[float]) -> str:
        pairs = list(zip(places, values, strict=True)) or [(0, 0.0)]  # GLPK refuses an empty one
        terms = [f"{'-' if value < 0 else '+'} {numeral(abs(value))} {columns[j]}" for j, value in pairs]
        # CPLEX reads no line of more than 560 characters.
        return "\n  ".join(" ".join(terms[k : k + 2]) for k in range(0, len(terms), 2))

    matrix = program.matrix
    # A column that stands nowhere else would be unknown to the bounds.
    shown = np.flatnonzero((program.cost != 0) | (np.bincount(matrix.indices, minlength=len(columns)) == 0))
    yield from (f"\\ {lp_name(title)}", program.sense.capitalize())
    yield f" {OBJECTIVE}:\n  {function(shown.tolist(), program.cost[shown].tolist())}"
    yield "Subject To"
    for i, (start, end) in enumerate(pairwise(matrix.indptr.tolist())):
        left = function(matrix.indices[start:end].tolist(), matrix.data[start:end].tolist())
        yield f" {rows[i]}:\n  {left} {_SIGNS[program.relations[i]]} {numeral(program.rhs[i])}"
    if not rows:  # GLPK wants one
        yield f" nothing: {function([], [])} >= 0"
    yield "Bounds"
    for name, lower, upper, _ in _bounds(program, columns):
        if (lower, upper) != (0, inf):
            yield f" {numeral(lower)} <= {name} <= {numeral(upper) if upper < inf else '+inf'}"
    if program.integer.any():
        yield from ("Generals", *(f" {columns[j]}" for j in np.flatnonzero(program.integer)))
    yield "End"


def _bounds(program: LinearProgram, columns: list[str]) -> Iterator[tuple[str, float, float, bool]]:
    """GLPK wants an integer's bounds to be whole."""
    lower = np.where(program.integer, np.ceil(program.lower - 1e-9), program.lower)
    upper = np.where(program.integer, np.floor(program.upper + 1e-9), program.upper)
    lower, upper = np.where(lower > -INFINITE, lower, -inf), np.where(upper < INFINITE, upper, inf)
    return zip(columns, lower.tolist(), upper.tolist(), program.integer.tolist(), strict=True)


def _in_ascii(name: str) -> str:
    return name.encode("ascii", "backslashreplace").decode()[:120]
