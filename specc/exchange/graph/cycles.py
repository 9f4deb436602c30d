"""A policy graph with cycles as stages that repeat. A stage is all the nodes that so many edges lead to."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from specc.errors import InputError, Location
from specc.exchange.graph.layers import TOLERANCE, Layer, Node, Successors, collapse, ended, padded
from specc.exchange.graph.subproblem import multiply, number

MOST_STAGES = 20_000
LONGEST = 0.5 / TOLERANCE
"""The mean length of a path, beyond which it is taken not to end."""
RESCALED = (
    "The graph's nodes are discounted unevenly, so each node's objective is scaled to even that out. "
    "The optimum and the decisions are the file's. "
    "The objectives, duals and chances of simulated paths are the scaled ones."
)


class Unrolled(NamedTuple):
    """The last `repeat` layers come again. `factors` are the discounts after each."""

    layers: list[Layer]
    factors: tuple[float, ...] = ()
    repeat: int = 0
    warnings: tuple[str, ...] = ()


def unrolled(root: Successors, nodes: Mapping[str, Node], end: str, file: str) -> Unrolled:
    """A stage's discount is the largest sum of a node's edges. The rest of the others' leads to `end`."""
    stages, factors, repeat = _stages(root, nodes, end, file)
    warnings: tuple[str, ...] = ()
    if np.prod(factors[-repeat:]) > 1 - TOLERANCE:
        root, nodes = _evened(root, nodes, file)
        (stages, factors, repeat), warnings = _stages(root, nodes, end, file), (RESCALED,)
    return Unrolled(collapse(padded(root, 1.0, end), stages, repeat), factors, repeat, warnings)


def _stages(
    root: Successors, nodes: Mapping[str, Node], end: str, file: str
) -> tuple[list[dict[str, Node]], tuple[float, ...], int]:
    """Up to the first that has the nodes of an earlier one, with their discounts and the cycle's length."""
    order, seen = {name: k for k, name in enumerate([*nodes, end])}, dict[tuple[str, ...], int]()
    stages, factors, edges = list[dict[str, Node]](), [], [padded(root, 1.0, end)]
    while len(stages) < MOST_STAGES:
        names = tuple(sorted(set().union(*edges), key=order.__getitem__))
        factor = max(sum(nodes[name].successors.values()) for name in names if name != end)
        factors.append(factor := 1.0 if factor > 1 - TOLERANCE else float(f"{factor:.14g}"))
        stages.append(
            {
                name: ended(end)
                if name == end
                else nodes[name]._replace(successors=padded(nodes[name].successors, factor, end))
                for name in names
            }
        )
        if (first := seen.setdefault(names, len(stages))) < len(stages):
            return stages, tuple(factors), len(stages) - first
        edges = [node.successors for node in stages[-1].values()]
    message = f"the graph's cycles do not come back to the same nodes within {MOST_STAGES:,} stages"
    raise InputError(message, "Give its cycles the same length.", Location(file))


def _evened(root: Successors, nodes: Mapping[str, Node], file: str) -> tuple[Successors, dict[str, Node]]:
    """The same optimum with every node's edges summing to less than 1.

    With u the mean length of a path from a node, V / u has the edges p · u(next) / u, which sum to 1 − 1/u.
    """
    from scipy.sparse.linalg import splu

    places = {name: k for k, name in enumerate(nodes)}
    edges = [(p, places[a], places[b]) for a, node in nodes.items() for b, p in node.successors.items()]
    chances, *ends = zip(*edges, strict=True)
    staying = csr_array((chances, tuple(ends)), (len(nodes), len(nodes)))
    try:
        solved = splu((eye_array(len(nodes)) - staying).tocsc()).solve(np.ones(len(nodes)))
    except RuntimeError:  # singular
        solved = np.zeros(len(nodes))
    if not ((solved > 0.5) & (solved < LONGEST)).all():
        raise InputError(
            "the graph has a cycle that is not discounted, so its total has no value",
            "Let the edges of some node on each cycle sum to less than 1.",
            Location(file),
        )
    lengths = dict(zip(nodes, solved.tolist(), strict=True))
    whole = sum(p * lengths[name] for name, p in root.items())

    def scaled(name: str, node: Node) -> Node:
        weight = number(whole / lengths[name])
        objective = {term: multiply(value, weight) for term, value in node.subproblem.objective.items()}
        successors = {after: p * lengths[after] / lengths[name] for after, p in node.successors.items()}
        return Node(replace(node.subproblem, objective=objective), node.realizations, successors)

    starts = {name: p * lengths[name] / whole for name, p in root.items()}
    return starts, {name: scaled(name, node) for name, node in nodes.items()}
