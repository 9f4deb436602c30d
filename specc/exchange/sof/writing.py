"""Writing StochOptFormat 1.0: a subproblem for each stage, and a node for each of its Markov states."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from specc.arrays import Floats, Integers
from specc.errors import InputError, Problem
from specc.exchange.graph.layers import fingerprint
from specc.exchange.sof.mof_writing import Written, state_names, write_stage
from specc.exchange.terms import convex_processes, curves_in, tree_instead
from specc.exchange.tree.program import constrains_future
from specc.files import PathLike, replacing
from specc.model.compiled import CompiledModel
from specc.model.ending import with_ending_as_rows
from specc.model.messages import listed
from specc.model.stage import Outcomes


def write_sof(model: CompiledModel, path: PathLike) -> tuple[str, ...]:
    """Write a `.sof.json` file whose optimum is the model's, and return warnings.

    The costs in it are already discounted. The edges that close a cycle sum to the discount of a lap.
    """
    model = with_ending_as_rows(model)
    if problems := list(_obstacles(model)):
        raise InputError.of(problems)
    states = list(dict.fromkeys(name for stage in model.stages for name in state_names(stage)))
    written = [
        write_stage(stage, previous, states, model.sense)
        for previous, stage in zip((None, *model.stages), model.stages, strict=False)
    ]
    root, nodes = _graph(model, written)
    content = {
        "version": {"major": 1, "minor": 0},
        **({"name": model.name} if model.name else {}),
        **({"description": model.description} if model.description else {}),
        "root": {"state_variables": written[0].feasible_state, "successors": root},
        "nodes": nodes,
        "subproblems": {f"stage_{t}": stage.entry for t, stage in enumerate(written, model.number(0))},
    }
    try:
        text = "".join(_lines(content))
    except ValueError as error:
        raise InputError("a number of the model overflows", "Use smaller units.") from error
    with replacing(path) as scratch:
        scratch.write_text(text + "\n", encoding="ascii", newline="\n")
    return tuple(_random_coefficients(written))


def _random_coefficients(written: list[Written]) -> Iterator[str]:
    rows = (row for stage in written for row in stage.entry["subproblem"]["constraints"])
    if names := list(dict.fromkeys(row["name"] for row in rows if "quadratic_terms" in row["function"])):
        yield (
            f"SDDP.jl cannot solve this file, because it reads a random coefficient as a quadratic "
            f"constraint. These constraints have one: {listed(names)}."
        )


def _obstacles(model: CompiledModel) -> Iterator[Problem]:
    if model.further_measure and not model.is_expectation:
        message = f"StochOptFormat cannot hold `{model.further_measure}`: its objective is an expectation"
        yield Problem(message, "Export with --set risk=null, and give the measure to the other solver.")
    elif not model.is_expectation or any(map(constrains_future, model.stages)):
        forms = "conditional" if model.repeat else "conditional, marginal or cumulative"
        yield Problem(
            "StochOptFormat cannot hold nested risk: its objective is an expectation",
            f"{tree_instead(model)}; or drop the risk, or give it the form {forms}.",
        )
    yield from curves_in(model, "StochOptFormat")
    yield from convex_processes(model, "StochOptFormat")


class _Node(NamedTuple):
    """The Markov state that a node stands for, and its outcomes with their probabilities."""

    markov: int
    outcomes: Integers
    probabilities: Floats


def _graph(model: CompiledModel, written: list[Written]) -> tuple[dict[str, float], dict[str, Any]]:
    """The root's successors, and the nodes."""
    root: dict[str, Any] = {}
    nodes: dict[str, Any] = {}
    sources, entries = [(root, 0)], []
    for t, (stage, subproblem) in enumerate(zip(model.stages, written, strict=True), model.number(0)):
        found, edges = split_nodes(stage.outcomes)
        names = node_names(t, len(found))
        entries.append([{names[k]: min(chance, 1.0) for k, chance in own.items()} for own in edges])
        for source, markov in sources:
            source["successors"] = entries[-1][markov]
        for name, node in zip(names, found, strict=True):
            nodes[name] = {"subproblem": f"stage_{t}", "realizations": _realizations(node, subproblem)}
        sources = [(nodes[name], node.markov) for name, node in zip(names, found, strict=True)]
    for source, markov in sources if model.repeat else ():
        again = entries[model.restart][markov].items()
        source["successors"] = {name: model.lap_discount * chance for name, chance in again}
    return root["successors"], nodes


def node_names(number: int, count: int) -> list[str]:
    return [f"{number}.{k}" for k in range(1, count + 1)] if count > 1 else [str(number)]


def split_nodes(outcomes: Outcomes) -> tuple[list[_Node], list[dict[int, float]]]:
    """A stage's nodes, and the edges to them from each Markov state of the last stage.

    A node's noise cannot depend on the node before, so a state has one node for each law that it is met with.
    """
    nodes: list[_Node] = []
    numbers: dict[tuple[int, bytes], int] = {}
    edges: list[dict[int, float]] = [{} for _ in outcomes.probabilities]
    for markov in range(outcomes.nodes):
        members = np.flatnonzero(outcomes.node == markov)
        for successors, chances in zip(edges, outcomes.probabilities[:, members], strict=True):
            if total := float(chances.sum()):
                law = fingerprint(chances / total) if len(members) > 1 else b""
                number = numbers.setdefault((markov, law), len(nodes))
                if number == len(nodes):
                    nodes.append(_Node(markov, members[chances > 0], chances[chances > 0] / total))
                successors[number] = total
    return nodes, edges


def _realizations(node: _Node, subproblem: Written) -> list[dict[str, Any]]:
    if not subproblem.random:
        return []
    table = np.column_stack(list(subproblem.random.values()))[node.outcomes]
    return [
        {"probability": probability, "support": dict(zip(subproblem.random, values, strict=True))}
        for probability, values in zip(node.probabilities.tolist(), table.tolist(), strict=True)
    ]


def _lines(value: Any, indent: str = "") -> Iterator[str]:
    """JSON with one line for each variable, constraint and realization."""
    inner = indent + "  "
    if isinstance(value, dict) and any(isinstance(member, dict | list) for member in value.values()):
        for k, (key, member) in enumerate(value.items()):
            yield f"{',' if k else '{'}\n{inner}{json.dumps(key)}: "
            yield from _lines(member, inner)
        yield f"\n{indent}}}"
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield (
            "[" + ",".join(f"\n{inner}{json.dumps(item, allow_nan=False)}" for item in value) + f"\n{indent}]"
        )
    else:
        yield json.dumps(value, allow_nan=False)
