"""The parts that the compiler has added to a stage, by what they are for.

The solver reads these arrays, and never a name. So a user's row has no role, whatever it is called.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from specc.arrays import Flags, Integers
from specc.cells import CELL
from specc.model.risk import THRESHOLD

DIGITS_ROW, DIGIT = "digits.", "digit."
_RISK = ("risk.", "stage.cost")


@dataclass(frozen=True, eq=False)
class Roles:
    """`risk_rows` and `risk_columns` lift a risk measure, and their unit is that of the objective.

    `tail_rows` measure a cost above its threshold. `budget_rows` limit what a `cvar` constraint hands on.
    `digit_rows` write a state in binary digits, which are `digit_columns`, as are those of a cell.
    `thresholds` are the places of the CVaR thresholds in the state that leaves, in the order of their terms.
    """

    risk_rows: Flags
    risk_columns: Flags
    tail_rows: Flags
    budget_rows: Flags
    digit_rows: Flags
    digit_columns: Flags
    thresholds: Integers


def find_roles(
    rows: Sequence[str], columns: Sequence[str], state: Sequence[str], added: Collection[str]
) -> Roles:
    """`added` has the names that the compiler made. Their stems are part of the file format."""

    def flags(names: Sequence[str], *stems: str) -> Flags:
        return np.array([name in added and name.startswith(stems) for name in names], bool)

    places = np.flatnonzero(flags(state, THRESHOLD)).tolist()
    places.sort(key=lambda place: [int(label) for label in re.findall(r"\d+", state[place])])
    return Roles(
        risk_rows=flags(rows, *_RISK),
        risk_columns=flags(columns, *_RISK),
        tail_rows=flags(rows, "risk.tail["),
        budget_rows=flags(rows, "cvar."),
        digit_rows=flags(rows, DIGITS_ROW),
        digit_columns=flags(columns, DIGIT, CELL),
        thresholds=np.array(places, np.int64),
    )
