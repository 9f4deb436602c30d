"""Reading MSPFormat: `X.problem.json`, with the noise in `X.lattice.json` beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic import Field

from specc.errors import InputError, Location
from specc.exchange.document import Document, Finite, Probability, Shape, Whole
from specc.exchange.graph.layers import TOLERANCE, Node, Successors, by_stage, collapse, reached, rescaled
from specc.exchange.graph.stages import build_model
from specc.exchange.graph.subproblem import Subproblem
from specc.exchange.msp.problem import read_problem
from specc.files import PathLike
from specc.model.compiled import CompiledModel

FORMAT = "MSPFormat"
PROBLEM, LATTICE = "problem.json", "lattice.json"


class _Node(Shape):
    stage: Whole = Field(ge=0)
    state: dict[str, Finite]
    # Checked apart, once for all the nodes that share it.
    successors: Any


def read_msp(path: PathLike) -> CompiledModel:
    """The model of a problem file and its lattice. The file's stage 0 is stage 1."""
    name = Path(path).name.removesuffix(".gz")
    if not name.lower().endswith(PROBLEM):
        remedy = f"Give X.{PROBLEM}, with X.{LATTICE} beside it."
        raise InputError("this is not the name of an MSPFormat problem", remedy, Location(str(path)))
    problem = read_problem(Document(path, FORMAT))
    lattice = Path(path).with_name(name[: -len(PROBLEM)] + LATTICE)
    if not lattice.exists() and (packed := lattice.with_name(f"{lattice.name}.gz")).exists():
        lattice = packed
    if not lattice.exists():
        remedy = f"Put the lattice beside the problem, as {lattice.name}."
        raise InputError("the problem's lattice is missing", remedy, Location(str(lattice)))
    root, nodes = _read_lattice(Document(lattice, FORMAT, shared="successors"), problem.subproblems)
    layers = collapse(root, by_stage(root, nodes, len(problem.subproblems)))
    model = build_model(layers, problem.sense, str(path))
    return replace(model, name=problem.name or name[: -len(PROBLEM)].rstrip("."), warnings=problem.warnings)


def _read_lattice(
    document: Document, subproblems: Sequence[Subproblem]
) -> tuple[Successors, dict[str, Node]]:
    lattice = document.checked(dict[str, _Node], document.content)
    stages = {name: node.stage for name, node in lattice.items()}
    root = rescaled({name: 1.0 for name, stage in stages.items() if stage == 0})
    if not root:
        document.complain((), "no node is at stage 0")
    edges: dict[tuple[int, int], Successors] = {}
    for name, node in lattice.items():
        if (key := (node.stage, id(node.successors))) not in edges:
            written = document.checked(dict[str, Probability], node.successors, (name, "successors"))
            edges[key] = _successors(document, name, written, stages)
    document.stop_if_wrong()
    last = len(subproblems) - 1
    nodes = {
        name: Node(subproblems[min(n.stage, last)], [(1.0, n.state)], edges[n.stage, id(n.successors)])
        for name, n in lattice.items()
    }
    mismatch = f"The problem ends at stage {last}. Check that the two files belong together."
    for t, names in enumerate(islice(reached(root, nodes), last + 1)):
        for name in names:
            if bool(nodes[name].successors) != (t < last):
                verb = "ends at" if t < last else "goes on after"
                document.complain((name, "successors"), f"the lattice {verb} stage {t}", mismatch)
            if missing := [key for key in subproblems[t].random if key not in lattice[name].state]:
                message = (
                    f"stage {t} of the problem reads {', '.join(map(repr, missing))}, which is missing here"
                )
                document.complain((name, "state"), message, "Add it to the node, or correct its spelling.")
    document.stop_if_wrong()
    return root, nodes


def _successors(
    document: Document, name: str, written: Mapping[str, float], stages: Mapping[str, int]
) -> Successors:
    place, stage = (name, "successors"), stages[name]
    for successor, probability in written.items():
        if successor not in stages:
            document.complain((*place, successor), "there is no such node")
        elif probability and stages[successor] != stage + 1:
            fault = "makes a cycle" if stages[successor] <= stage else "skips a stage"
            message = f"an edge from stage {stage} to stage {stages[successor]} {fault}"
            document.complain((*place, successor), message, "Let every edge lead to the next stage.")
    if written and abs((total := sum(written.values())) - 1) > TOLERANCE:
        document.complain(place, f"the probabilities sum to {total:.9g}", "Make them sum to 1.")
    return rescaled(written)
