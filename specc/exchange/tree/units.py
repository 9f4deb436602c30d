"""New units for an LP whose numbers would defeat a solver's default tolerances."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Floats, Integers
from specc.exchange.tree.linear import CONSTANT, INFINITE, LinearProgram

COMFORTABLE = 6
"""Numbers within this many powers of ten of 1 need no help."""
SMALL_COST = 1e-5
"""Solvers stop once no reduced cost is below -1e-7, or -1e-6. Smaller costs than this may go unseen."""
SMALL_TERM = 1e-3
"""Of the objective: a cost times a quantity. A row may be off by 1e-6, which shows in a smaller one."""
PASSES = 30


def in_safe_units(program: LinearProgram, worth: Floats) -> tuple[LinearProgram, Floats]:
    """The program itself if it is well scaled; else one with the same optimum, whose names give the units.

    `worth` is what a unit of each column adds to the objective, also where a risk measure's rows lie between.
    A variable has one unit, a power of 1000, everywhere in the tree. The objective and integers keep theirs.
    """
    entries = program.matrix.tocoo()
    sizes = np.log10(np.abs(entries.data))
    extremes = np.abs([*_range(sizes), _typical(worth), _typical(program.rhs)])
    if extremes.max() <= COMFORTABLE and 10 ** _typical(worth) >= 10 * SMALL_COST:
        return program, worth
    numbers: dict[str, int] = {}
    variable = np.array([numbers.setdefault(what, len(numbers)) for what, _ in program.columns], np.int64)
    units = np.zeros(len(numbers))
    is_pinned = np.bincount(variable, program.integer | [name == CONSTANT for name in program.columns]) > 0

    def row_units() -> Floats:
        return _middles(sizes + units[variable[entries.col]], entries.row, len(program.rows))

    for _ in range(PASSES):
        units = -_middles(sizes - row_units()[entries.row], variable[entries.col], len(units))
    # The matrix leaves one common factor open. It goes where costs and quantities are equally far from 1.
    quantities = _typical(program.rhs / 10 ** row_units())
    units += (quantities - _typical(worth * 10 ** units[variable])) / 2
    units = np.where(is_pinned, 0.0, 3 * np.round(units / 3))
    return _convert(program, units[variable], np.round(row_units())), worth * 10 ** units[variable]


def tolerance_warnings(program: LinearProgram, worth: Floats) -> tuple[str, ...]:
    """No units help a cost that is small beside the others, or an objective that is small as a whole."""
    least = np.abs(worth[worth != 0]).min(initial=np.inf)
    term = 10 ** (_typical(worth) + _typical(program.rhs))
    if least >= SMALL_COST and term >= SMALL_TERM:
        return ()
    what = f"its costs go down to {least:.1g}" if least < SMALL_COST else f"a typical term is {term:.1g}"
    return (
        f"a solver at its default tolerances may miss this file's optimum: times the probabilities, {what}. "
        "Tighten its feasibility tolerances, or multiply the objective by a large number.",
    )


def _convert(program: LinearProgram, column_powers: Floats, row_powers: Floats) -> LinearProgram:
    columns, rows, entries = 10**column_powers, 10**row_powers, program.matrix.tocoo()
    values = entries.data * 10 ** (column_powers[entries.col] - row_powers[entries.row])
    return replace(
        program,
        cost=program.cost * columns,
        matrix=csr_array((values, (entries.row, entries.col)), entries.shape),
        rhs=program.rhs / rows,
        lower=np.where(program.lower > -INFINITE, program.lower / columns, -np.inf),
        upper=np.where(program.upper < INFINITE, program.upper / columns, np.inf),
        rows=[(what + _unit(k), at) for (what, at), k in zip(program.rows, row_powers, strict=True)],
        columns=[(what + _unit(k), at) for (what, at), k in zip(program.columns, column_powers, strict=True)],
    )


def _unit(power: float) -> str:
    return f"_{'over' if power > 0 else 'times'}_1e{abs(power):.0f}" if power else ""


def _range(sizes: Floats) -> tuple[float, float]:
    return sizes.min(initial=0.0), sizes.max(initial=0.0)


def _typical(numbers: Floats) -> float:
    """The median power of ten of those that are not 0."""
    sizes = np.abs(numbers[numbers != 0])
    return float(np.median(np.log10(sizes))) if len(sizes) else 0.0


def _middles(sizes: Floats, groups: Integers, count: int) -> Floats:
    """Half way between the least and the greatest of each group; 0 for an empty one."""
    least, greatest = np.full(count, 1e9), np.full(count, -1e9)
    np.minimum.at(least, groups, sizes)
    np.maximum.at(greatest, groups, sizes)
    return np.asarray((least + greatest) / 2)
