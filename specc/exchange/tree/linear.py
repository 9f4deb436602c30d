"""One sparse linear program, some of whose columns may be integers."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats
from specc.errors import InputError
from specc.model.compiled import Sense

Name = tuple[str, str]
"""What a row or column is, and its place in the tree."""
CONSTANT: Name = ("constant", "0")

SMALLEST, LARGEST, INFINITE = 1e-9, 1e15, 1e20
"""HiGHS drops a smaller coefficient, refuses a larger one, and takes the last for infinity."""


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Optimise `cost · x`. `relations` compares each row of `matrix x` with `rhs`: G, L or E."""

    sense: Sense
    cost: Floats
    matrix: csr_array
    relations: list[str]
    rhs: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    rows: list[Name]
    columns: list[Name]

    def minimizing(self) -> "LinearProgram":
        """The same decisions. A maximum changes its sign."""
        return self if self.sense == "minimize" else replace(self, sense="minimize", cost=0.0 - self.cost)


def check_range(program: LinearProgram) -> None:
    """Refuse numbers that a solver would read as something else."""
    entries = program.matrix.tocoo()
    sizes = np.abs(entries.data)
    faults = [
        f"the coefficient of {'@'.join(program.columns[entries.col[k]])} in "
        f"{'@'.join(program.rows[entries.row[k]])} is {entries.data[k]:.3g}"
        for k in np.flatnonzero(~((sizes > SMALLEST) & (sizes < LARGEST)))[:3]
    ]
    for what, numbers, names in (
        ("cost", program.cost, program.columns),
        ("right-hand side", program.rhs, program.rows),
    ):
        outside = np.flatnonzero(~(np.abs(numbers) < INFINITE))[:3]
        faults += [f"the {what} of {'@'.join(names[k])} is {numbers[k]:.3g}" for k in outside]
    if faults:
        raise InputError(
            f"the tree's numbers are too far apart for an LP file, even in other units: {'; '.join(faults)}",
            "Round negligible coefficients and probabilities to 0, and shrink huge ones.",
        )
