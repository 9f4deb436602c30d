"""The cuts of `future` as rows of the last stage, for the formats that know nothing after it."""

from dataclasses import replace

import numpy as np

from specc.arrays import Floats, Integers
from specc.model.compiled import CompiledModel
from specc.model.dynamics import Dynamics
from specc.model.matrices import RandomMatrix, Rows, no_integers
from specc.model.stage import Outcomes

REASON = "a cut of `future`"


def with_ending_as_rows(model: CompiledModel) -> CompiledModel:
    """The same optimum. It takes only the trained outcomes, as a cut's row reads whether it is its node's."""
    if not model.ending:
        return model
    stage, cuts = model.stages[-1], np.vstack(model.ending)
    known, rows, dynamics = stage.outcomes, stage.constraints, stage.dynamics
    data, slots = known.data, np.zeros(len(cuts), np.int64)
    if known.nodes > 1:
        slots = data.shape[1] + np.repeat(np.arange(known.nodes), list(map(len, model.ending)))
        data = np.hstack([data, known.node[:, None] == np.arange(known.nodes)])
    # A row reads a process only through ξ, so that gets a copy of the history that leaves.
    size, kept, decided = len(dynamics.names), len(dynamics.kept), 1 + len(stage.state_columns)
    copies = _extended(dynamics.matrix, np.eye(kept), dynamics.kept, np.zeros(kept, np.int64), kept)
    given = np.column_stack([cuts[:, decided:-1], -cuts[:, -1]])
    names = tuple(f"future.cut[{k}]" for k in range(1, len(cuts) + 1))
    last = replace(
        stage,
        constraints=Rows(
            rows.names + names,
            _extended(rows.now, cuts[:, :decided], np.append(stage.future or 0, stage.state_columns), slots),
            _extended(rows.before, cuts[:, :0], no_integers(), slots),
            _extended(rows.given, given, np.append(size + np.arange(kept), 0), slots, kept),
        ),
        equality=np.append(stage.equality, np.zeros(len(cuts), bool)),
        objective=replace(
            stage.objective,
            given=replace(stage.objective.given, shape=(len(stage.objective.names), size + kept)),
        ),
        dynamics=Dynamics(
            dynamics.names + tuple(f"future.{name}" for name in stage.state[decided - 1 :]),
            copies,
            dynamics.atoms,
        ),
        state=(),
        state_columns=no_integers(),
        future=None,
        outcomes=Outcomes(data, 0 * known.node, known.probabilities),
        words=replace(stage.words, slots=(), added={**stage.words.added, **dict.fromkeys(names, REASON)}),
    )
    return replace(model, stages=(*model.stages[:-1], last), ending=())


def _extended(
    matrix: RandomMatrix, table: Floats, columns: Integers, slots: Integers, wider: int = 0
) -> RandomMatrix:
    """With the table's rows below, at these columns, each times its slot."""
    rows, places = table.nonzero()
    return RandomMatrix(
        (matrix.shape[0] + len(table), matrix.shape[1] + wider),
        np.append(matrix.rows, matrix.shape[0] + rows),
        np.append(matrix.columns, columns[places]),
        np.append(matrix.slots, slots[rows]),
        np.append(matrix.coefficients, table[rows, places]),
    )
