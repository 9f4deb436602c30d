"""Reading StochOptFormat 1.0."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from pydantic import Field

from specc.exchange.document import Document, Finite, Place, Probability, Shape
from specc.exchange.graph.cycles import Unrolled, unrolled
from specc.exchange.graph.layers import (
    TOLERANCE,
    Layer,
    Node,
    Successors,
    by_stage,
    collapse,
    ended,
    padded,
    reached,
)
from specc.exchange.graph.stages import build_model
from specc.exchange.graph.subproblem import Subproblem, number
from specc.exchange.names import Names
from specc.exchange.sof.mof_reading import Entry, read_subproblem
from specc.exchange.sof.mof_shapes import Version
from specc.files import PathLike
from specc.model.compiled import CompiledModel, Sense
from specc.model.messages import listed

FORMAT = "StochOptFormat"
VERSIONS = (1, 0), (0, 3)
"""SDDP.jl has written both, with the same layout."""


class _Versioned(Shape, extra="ignore"):
    version: Version


class _Root(Shape):
    name: str = ""  # not in the schema, but SDDP.jl writes it
    state_variables: dict[str, Finite]
    successors: dict[str, Probability]


class _Realization(Shape):
    probability: Probability
    support: dict[str, Finite]


class _Node(Shape):
    subproblem: str
    realizations: list[_Realization] = Field(default_factory=list)
    successors: dict[str, Probability] = Field(default_factory=dict)


class _File(Shape):
    version: Version
    root: _Root
    nodes: dict[str, _Node]
    subproblems: dict[str, Entry]
    validation_scenarios: list[Any] = Field(default_factory=list)
    name: str = ""
    author: str = ""
    date: str = ""
    description: str = ""


def read_sof(path: PathLike) -> CompiledModel:
    """The model of a policy graph. A node's stage is the number of edges that led to it."""
    document = Document(path, FORMAT)
    version = document.checked(_Versioned, document.content).version
    if (version.major, version.minor) not in VERSIONS:
        message = f"this is version {version.major}.{version.minor} of {FORMAT}, and specc reads 1.0"
        document.complain(("version",), message, "Write the file again as version 1.0.")
        document.stop_if_wrong()
    # SDDP.jl stores any keyword argument of its writer at the top level. A text there is a remark.
    remarks = [k for k, v in document.content.items() if k not in _File.model_fields and isinstance(v, str)]
    file = document.checked(_File, {k: v for k, v in document.content.items() if k not in remarks})
    met = _nodes_met(document, file)
    entries = {node.subproblem: file.subproblems[node.subproblem] for node in met.values()}
    models = [entry.subproblem for entry in entries.values()]
    names = Names(
        [*met, *(part.name for m in models for parts in (m.variables, m.constraints) for part in parts)]
    )
    states = dict.fromkeys(state for entry in entries.values() for state in entry.state_variables)
    carriers = {state: names.new(f"{state}_leaving") for state in states}
    subproblems = {
        name: read_subproblem(document, ("subproblems", name), entry, carriers)
        for name, entry in entries.items()
    }
    nodes = {
        name: Node(
            subproblems[node.subproblem], _realizations(document, name, file), _positive(node.successors)
        )
        for name, node in met.items()
    }
    sense = _sense(document, entries)
    _check_states(document, file, nodes)
    document.stop_if_wrong()
    root, end = _positive(file.root.successors), names.new("ended")
    layers, factors, repeat, notes = (
        unrolled(root, nodes, end, str(path)) if _has_cycle(nodes) else _layers(root, nodes, end)
    )
    layers[0] = _changed(layers[0], lambda subproblem: subproblem.starting_from(file.root.state_variables))
    model = build_model([_aligned(layer, carriers) for layer in layers], sense, str(path), factors, repeat)
    name = file.name or Path(path).name.partition(".sof")[0]
    return replace(
        model, name=name, description=file.description, warnings=_warnings(file, met, remarks) + notes
    )


def _positive(successors: Successors) -> Successors:
    return {name: probability for name, probability in successors.items() if probability > 0}


def _nodes_met(document: Document, file: _File) -> dict[str, _Node]:
    """The nodes that the root leads to, once the graph is known to be whole."""
    _check_edges(document, ("root", "successors"), file.root.successors, file)
    if not _positive(file.root.successors):
        document.complain(("root", "successors"), "the root leads to no node")
    for name, node in file.nodes.items():
        _check_edges(document, ("nodes", name, "successors"), node.successors, file)
        if node.subproblem not in file.subproblems:
            document.complain(("nodes", name, "subproblem"), f"there is no subproblem {node.subproblem!r}")
    document.stop_if_wrong()
    edges: dict[str, Successors] = {}
    waiting = list(_positive(file.root.successors))
    while waiting:
        if (name := waiting.pop()) not in edges:
            edges[name] = _positive(file.nodes[name].successors)
            waiting += edges[name]
    return {name: node for name, node in file.nodes.items() if name in edges}


def _has_cycle(nodes: Mapping[str, Node]) -> bool:
    try:
        TopologicalSorter({name: node.successors for name, node in nodes.items()}).prepare()
    except CycleError:
        return True
    return False


def _check_edges(document: Document, place: Place, successors: Successors, file: _File) -> None:
    for name in successors:
        if name not in file.nodes:
            document.complain((*place, name), "there is no such node")
    if (total := sum(successors.values())) > 1 + TOLERANCE:
        document.complain(place, f"the probabilities sum to {total:.9g}", "Make them sum to 1 at most.")


def _realizations(document: Document, name: str, file: _File) -> list[tuple[float, Mapping[str, float]]]:
    node, place = file.nodes[name], ("nodes", name, "realizations")
    random = set(file.subproblems[node.subproblem].random_variables)
    realizations = node.realizations or [_Realization(probability=1.0, support={})]
    for k, realization in enumerate(realizations):
        where = (*place, k, "support") if node.realizations else place
        for variable in sorted(random - set(realization.support)):
            document.complain(where, f"the random variable {variable!r} has no value", "Give it one.")
        for variable in sorted(set(realization.support) - random):
            message = f"{variable!r} is not a random variable of {node.subproblem!r}"
            document.complain(where, message, "List it under random_variables, or correct the name.")
    if abs((total := sum(each.probability for each in realizations)) - 1) > TOLERANCE:
        document.complain(place, f"the probabilities sum to {total:.9g}", "Make them sum to 1.")
    return [(each.probability / total, each.support) for each in realizations if each.probability > 0]


def _sense(document: Document, entries: Mapping[str, Entry]) -> Sense:
    senses = {entry.subproblem.objective.sense: name for name, entry in entries.items()}
    if "min" in senses and "max" in senses:
        message = f"this maximises, but {senses['min']!r} minimises"
        place = "subproblems", senses["max"], "subproblem", "objective", "sense"
        document.complain(place, message, "Give all one sense, and negate the objectives that you turn.")
    return "maximize" if "max" in senses else "minimize"


def _check_states(document: Document, file: _File, nodes: Mapping[str, Node]) -> None:
    """Every state that a node reads must leave each node before it."""
    sources: list[tuple[Place, Mapping[str, object], Successors]] = [
        (("root",), file.root.state_variables, _positive(file.root.successors)),
        *(
            (("subproblems", file.nodes[k].subproblem), n.subproblem.leaving, n.successors)
            for k, n in nodes.items()
        ),
    ]
    for place, leaving, successors in sources:
        for subproblem in dict.fromkeys(nodes[name].subproblem for name in successors):
            for state in subproblem.entering:
                if state not in leaving:
                    message = f"the state {state!r} is missing here, and the next node reads it"
                    document.complain((*place, "state_variables"), message, "Add it, or correct the name.")


def _layers(root: Successors, nodes: Mapping[str, Node], end: str) -> Unrolled:
    """The stages of a graph without cycles.

    Edges may sum to less than 1. The same sum at every node is a discount. Otherwise the rest leads to `end`,
    where nothing more happens, as does a node that has no successors before the last stage.
    """
    horizon = len(list(reached(root, nodes)))
    sums = [sum(node.successors.values()) for node in nodes.values() if node.successors] or [1.0]
    is_discounted = max(sums) < 1 - TOLERANCE and max(sums) - min(sums) <= 1e-12 * max(sums)
    discount = float(f"{sums[0]:.14g}") if is_discounted else 1.0
    whole = {
        name: node._replace(successors=padded(node.successors, discount, end)) for name, node in nodes.items()
    }
    root = padded(root, 1.0, end)
    return Unrolled(collapse(root, by_stage(root, whole | {end: ended(end)}, horizon)), (discount,) * horizon)


def _aligned(layer: Layer, carriers: Mapping[str, str]) -> Layer:
    """A stage has one column for each state. Where its subproblems disagree, they copy theirs into it."""
    subproblems = dict.fromkeys(outcome.subproblem for outcome in layer.outcomes)
    pairs = dict.fromkeys(pair for subproblem in subproblems for pair in subproblem.leaving.items())
    states, columns = Counter(state for state, _ in pairs), Counter(column for _, column in pairs)
    disputed = {state: carriers[state] for state, column in pairs if states[state] + columns[column] > 2}
    return _changed(layer, partial(_copy_out, disputed))


def _copy_out(carriers: Mapping[str, str], subproblem: Subproblem) -> Subproblem:
    for state, carrier in carriers.items():
        if (column := subproblem.leaving.get(state, carrier)) != carrier:
            subproblem = subproblem.carrying(state, carrier, {("now", column): number(1)})
    return subproblem


def _changed(layer: Layer, change: Callable[[Subproblem], Subproblem]) -> Layer:
    once = cache(change)
    return replace(
        layer, outcomes=[each._replace(subproblem=once(each.subproblem)) for each in layer.outcomes]
    )


def _warnings(file: _File, met: Mapping[str, _Node], remarks: list[str]) -> tuple[str, ...]:
    warnings = []
    if unmet := [repr(name) for name in file.nodes if name not in met]:
        warnings.append(f"No path leads to these nodes, so they do not count: {listed(unmet, 5)}.")
    if file.validation_scenarios:
        warnings.append("The file's validation_scenarios are not run. `simulate --replay` runs given paths.")
    if remarks := [repr(key) for key in remarks if key != "$schema"]:
        warnings.append(f"These keys are not in {FORMAT}, and their texts change nothing: {listed(remarks)}.")
    if blank := [
        repr(name)
        for name, node in met.items()
        if len(node.realizations) > 1 and not file.subproblems[node.subproblem].random_variables
    ]:
        warnings.append(
            f"These nodes have several realizations but no random variable: {listed(blank, 5)}. "
            "SDDP.jl leaves random coefficients of constraints out of its files, so check that none is lost."
        )
    return tuple(warnings)
