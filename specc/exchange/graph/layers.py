"""From a policy graph to the fewest outcomes and Markov nodes that each stage needs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from specc.arrays import Floats, Integers
from specc.exchange.graph.subproblem import Subproblem

TOLERANCE = 1e-6
"""Probabilities whose sum is this close to 1 are rescaled."""
Successors = Mapping[str, float]
"""Positive probabilities that sum to 1. Nodes that hold the very same object cost one pass over it."""


class Node(NamedTuple):
    """Each realization is a positive probability and the random values."""

    subproblem: Subproblem
    realizations: Sequence[tuple[float, Mapping[str, float]]]
    successors: Successors


class Outcome(NamedTuple):
    label: str
    subproblem: Subproblem
    values: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Layer:
    """A stage's outcomes. `node` and `probabilities` are those of `specc.model.stage.Outcomes`."""

    outcomes: list[Outcome]
    node: Integers
    probabilities: Floats


def rescaled(probabilities: Mapping[str, float]) -> Successors:
    total = sum(probabilities.values())
    return {name: probability / total for name, probability in probabilities.items() if probability > 0}


def fingerprint(probabilities: Floats) -> bytes:
    """The same for distributions that differ by rounding. That is relative, so rare outcomes count."""
    # π moves round numbers such as 0.5 away from the edges, where the last bit would decide.
    fractions, exponents = np.frexp(probabilities * np.pi)
    return bytes(fractions.round(12).tobytes() + exponents.tobytes())


def reached(root: Successors, nodes: Mapping[str, Node]) -> Iterator[list[str]]:
    """The nodes that can be met at each stage, in the file's order."""
    order, edges = {name: k for k, name in enumerate(nodes)}, [root]
    while names := sorted(set().union(*edges), key=order.__getitem__):
        yield names
        edges = list({id(nodes[name].successors): nodes[name].successors for name in names}.values())


def by_stage(root: Successors, nodes: Mapping[str, Node], horizon: int) -> list[dict[str, Node]]:
    return [{name: nodes[name] for name in names} for names in islice(reached(root, nodes), horizon)]


def padded(successors: Successors, total: float, end: str) -> Successors:
    """As shares of the `total`, whose rest leads to `end`."""
    rest = total - sum(successors.values())
    return rescaled({**successors, end: rest if rest > TOLERANCE * total else 0.0})


def ended(end: str) -> Node:
    """The node at which nothing more happens."""
    return Node(Subproblem(), [(1.0, {})], {end: 1.0})


def collapse(root: Successors, stages: Sequence[Mapping[str, Node]], repeat: int = 0) -> list[Layer]:
    """Last stage first: outcomes merge if they read the same values and lead to the same future.

    Where the last stages `repeat`, the last has the nodes of the one before them, and the same futures.
    """
    edges = {name: tuple(node.successors.items()) if repeat else () for name, node in stages[-1].items()}
    kinds = {kind: k for k, kind in enumerate(dict.fromkeys(edges.values()))}
    future = at_link = {name: kinds[kind] for name, kind in edges.items()}
    layers = []
    for t in reversed(range(len(stages))):
        outcomes, node, chances = _outcomes(stages[t], future)
        sources = {name: node.successors for name, node in stages[t - 1].items()} if t else {"": root}
        probabilities, future = _futures(sources, chances, len(outcomes))
        if t == len(stages) - repeat:
            rows = {at_link[name]: row for name, row in future.items()}
            probabilities, future = probabilities[list(rows.values())], at_link
        layers.append(Layer(outcomes, np.array(node, np.int64), probabilities))
    return layers[::-1]


_Chances = dict[str, list[tuple[int, float]]]
"""For each node of the graph, its outcomes and their probabilities."""


def _outcomes(
    nodes: Mapping[str, Node], future: Mapping[str, int]
) -> tuple[list[Outcome], list[int], _Chances]:
    numbers: dict[object, int] = {}
    outcomes: list[Outcome] = []
    leads_to: list[int] = []
    chances: _Chances = {name: [] for name in nodes}
    for name, (subproblem, realizations, _) in nodes.items():
        for k, (probability, support) in enumerate(realizations, 1):
            values = {variable: support[variable] for variable in subproblem.random}
            number = numbers.setdefault((subproblem, future[name], *values.values()), len(numbers))
            if number == len(outcomes):
                outcomes.append(Outcome(f"{name}#{k}" if len(realizations) > 1 else name, subproblem, values))
                leads_to.append(future[name])
            chances[name].append((number, probability))
    return outcomes, leads_to, chances


def _futures(
    sources: Mapping[str, Successors], chances: _Chances, count: int
) -> tuple[Floats, dict[str, int]]:
    """The distinct distributions of the next outcome, and which of them follows each source."""
    rows: list[Floats] = []
    by_content: dict[bytes, int] = {}
    by_identity: dict[int, int] = {}
    for successors in sources.values():
        if id(successors) in by_identity:
            continue
        pairs = [(k, edge * chance) for name, edge in successors.items() for k, chance in chances[name]]
        outcomes, probabilities = zip(*pairs, strict=True)
        row = np.bincount(outcomes, probabilities, count).astype(float)
        number = by_content.setdefault(fingerprint(row), len(rows))
        by_identity[id(successors)] = number
        if number == len(rows):
            rows.append(row)
    return np.array(rows), {name: by_identity[id(successors)] for name, successors in sources.items()}
