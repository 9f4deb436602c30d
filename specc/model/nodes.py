"""Where the nodes of a lattice lie, and which one is nearest to a point of the true process."""

from collections.abc import Mapping

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.model.messages import quoted
from specc.model.noise import LATTICE_NODE, Chain, Lattice
from specc.model.stage import Stage

_CELLS = 2_000_000


def history_at(lattice: Lattice, nodes: Floats) -> dict[str, Floats]:
    return dict(zip(lattice.memory, lattice.states[nodes.astype(np.int64)].T, strict=True))


def nearest_nodes(stage: Stage, number: int, known: Mapping[str, Floats], count: int) -> Floats:
    """Among the nodes with the same labels of the chains, the one whose history is most like each row's.

    Where some of the history is not known, the processes' present values stand in for it.
    """
    lattice, trained = stage.lattice, stage.branching
    assert lattice is not None
    coordinates = history_at(lattice, trained[LATTICE_NODE])
    if not coordinates.keys() <= known.keys():
        coordinates |= {name: trained[name] for name in lattice.processes if name in trained}
    names = [name for name in coordinates if name in known]
    if not names and lattice.memory:
        raise InputError(
            f"the future after stage {number} depends on {quoted(lattice.memory)}, which is not given",
            f"Give {quoted(coordinates)}.",
        )
    chains = (source.names[0] for source in stage.words.noise if isinstance(source.law, Chain))
    labels = [name for name in chains if name in trained and name in known]
    columns = [
        trained[LATTICE_NODE],
        *(trained[name] for name in labels),
        *(coordinates[name] for name in names),
    ]
    nodes, *candidates = np.unique(np.column_stack(columns), axis=0).T
    found = np.empty(count)
    for rows in np.array_split(np.arange(count), 1 + count * len(nodes) // _CELLS):
        squares = np.zeros((len(rows), len(nodes)))
        for name, column in zip([*labels, *names], candidates, strict=True):
            gaps = known[name][rows, None] - column
            squares += (
                np.where(gaps == 0, 0, np.inf) if name in labels else (gaps / (column.std() or 1.0)) ** 2
            )
        found[rows] = nodes[squares.argmin(axis=1)]
    return found
