"""For a stage without atoms: how each outcome's LP inputs move with the incoming state."""

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Floats, Integers
from specc.model.matrices import RandomMatrix
from specc.model.stage import MINIMISED, Stage


def state_gains(stage: Stage, data: Floats, width: int) -> tuple[Integers, Integers, Floats]:
    """Rows, columns, and a row of values per outcome. The last of `width` rows is the objective's constant.

    The products are taken for all outcomes at once, with a block of each matrix per outcome.
    """
    dynamics, count, states = stage.dynamics, len(data), stage.incoming
    decisions, span = states - dynamics.incoming, states + len(dynamics.names)
    outcome = np.arange(count)[:, None]

    def blocks(height: int, *parts: tuple[RandomMatrix, int, int, float]) -> csr_array:
        """On the vector of decisions, history and ξ. A part has its first row and column, and a sign."""
        values = np.hstack([sign * m.coefficients * data[:, m.slots] for m, _, _, sign in parts])
        rows = np.concatenate([m.rows + row for m, row, _, _ in parts]) + outcome * height
        columns = np.concatenate([m.columns + column for m, _, column, _ in parts]) + outcome * span
        return csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (count * height, count * span))

    places = (np.arange(states) + outcome * span).ravel(), np.tile(np.arange(states), count)
    vector = term = csr_array((np.ones(count * states), places), (count * span, states))
    step = blocks(span, (dynamics.matrix, states, decisions, 1.0))
    while (term := step @ term).nnz:  # ξ reads only what comes before it, so this ends
        vector = vector + term

    kept = RandomMatrix.of((0, 0), [(row, column, 0, 1.0) for row, column in enumerate(dynamics.kept)])
    before, given = (m.select(m.rows == MINIMISED) for m in (stage.objective.before, stage.objective.given))
    inputs = blocks(
        width,
        (stage.constraints.before, 0, 0, -1.0),
        (stage.constraints.given, 0, states, -1.0),
        (kept, len(stage.equality), decisions, 1.0),
        (before, width - 1 - MINIMISED, 0, 1.0),
        (given, width - 1 - MINIMISED, states, 1.0),
    )
    found = (inputs @ vector).tocoo()
    outcomes, rows = np.divmod(found.row.astype(np.int64), width)
    keys, place = np.unique(rows * states + found.col, return_inverse=True)
    gains = np.zeros((count, len(keys)))
    gains[outcomes, place] = found.data
    return keys // max(1, states), keys % max(1, states), gains
