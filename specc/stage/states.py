"""States that enter a stage."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class States:
    """A row of `values` for each state, and the node of the stage before that it leaves."""

    values: Floats
    nodes: Integers

    @classmethod
    def at_root(cls, count: int = 1) -> "States":
        return cls(np.zeros((count, 0)), np.zeros(count, np.int64))

    @classmethod
    def one(cls, state: Floats, node: int) -> "States":
        return cls(state[None], np.array([node]))

    @classmethod
    def joined(cls, parts: Iterable["States"]) -> "States":
        if len(parts := list(parts)) == 1:
            return parts[0]
        return cls(np.concatenate([p.values for p in parts]), np.concatenate([p.nodes for p in parts]))

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, rows: np.ndarray | slice) -> "States":
        return States(self.values[rows], self.nodes[rows])

    def identities(self) -> list[tuple[int, bytes]]:
        """A key for each pair of state and node, to look it up by."""
        return list(zip(self.nodes.tolist(), map(np.ndarray.tobytes, self.values + 0.0), strict=True))

    def distinct(self) -> tuple["States", Integers]:
        """Each pair of state and node once, in rising order, and the place of each given pair among them."""
        if len(self) < 2:
            return self, np.zeros(len(self), np.int64)
        order = np.lexsort((*self.values.T[::-1], self.nodes))
        values, nodes = self.values.take(order, 0), self.nodes[order]
        new, places = np.empty(len(order), bool), np.empty(len(order), np.int64)
        new[0], new[1:] = True, (values[1:] != values[:-1]).any(axis=1) | (nodes[1:] != nodes[:-1])
        places[order] = new.cumsum() - 1
        return States(values.compress(new, 0), nodes[new]), places


def groups(nodes: Integers) -> list[tuple[int, Integers | slice]]:
    """Each node that occurs, with its rows."""
    if not np.count_nonzero(nodes):
        return [(0, slice(None))]
    order, counts = np.argsort(nodes, kind="stable"), np.bincount(nodes)
    ends = counts.cumsum().tolist()
    return [
        (node, order[end - count : end])
        for node, (count, end) in enumerate(zip(counts.tolist(), ends, strict=True))
        if count
    ]


Visits = dict[int, States]
"""The states that enter each stage that has any."""


def merged(parts: Iterable[Visits]) -> Visits:
    stages: dict[int, list[States]] = {}
    for part in parts:
        for t, states in part.items():
            stages.setdefault(t, []).append(states)
    return {t: States.joined(found) for t, found in sorted(stages.items())}
