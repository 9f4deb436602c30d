"""A stage's processes as `Dynamics`: what its LP reads of them, and the history that later stages read."""

from collections.abc import Collection, Mapping, Sequence
from typing import cast

import numpy as np

from specc.compiler.assembly.steps import Slots
from specc.compiler.names.inputs import Input
from specc.formula.forms import Form, Node
from specc.model.dynamics import Atom, AtomKind, Dynamics
from specc.model.matrices import RandomMatrix

_NO_PROCESSES = Dynamics()


def dynamics_of(
    nodes: Sequence[Node],
    incoming: Sequence[Input],
    kept: Sequence[Form],
    read: Collection[Node],
    names: Mapping[Node, str],
    slots: Slots,
) -> tuple[Dynamics, dict[Node, int]]:
    """Also gives the component of ξ for each node that the LP reads. Each kept form is a single node."""
    if not kept and all(node.known or node.decided for node in nodes):
        return _NO_PROCESSES, {}
    start = len(incoming)
    history = {past.name: position for position, past in enumerate(incoming)}
    components, atoms = ["1"], []
    terms: list[tuple[int, int, int, float]] = []
    in_w: dict[Node | None, int] = {None: start}
    in_xi: dict[Node, int] = {}

    def component(name: str, form: Form) -> int:
        row = len(components)
        terms.extend((row, in_w[s], slots.of_factor(factor), w) for (s, factor), w in form.terms.items())
        components.append(name)
        return row

    for node in nodes:
        if node.known or node.decided:
            continue
        if isinstance(node, Input):
            in_w[node] = history[node.name]
            if node in read:
                in_xi[node] = component(node.written, node.form)
            continue
        if node.operation == "linear":
            in_xi[node] = component(node.name, node.arguments[0])
        else:
            is_power = node.operation in ("power", "sqrt")
            forms = node.arguments[:1] if is_power else node.arguments
            arguments = tuple(component(f"{names[node]}.{k}", form) for k, form in enumerate(forms, 1))
            in_xi[node] = component(names[node], Form({}))
            exponent = node.arguments[1].constant if node.operation == "power" else 0.5 if is_power else 1.0
            kind = cast(AtomKind, "power" if is_power else node.operation)
            atoms.append(Atom(in_xi[node], kind, arguments, exponent))
        in_w[node] = start + in_xi[node]
    positions = []
    for form in kept:
        ((symbol, factor),) = form.terms
        positions.append(start + component(factor.name, form) if factor else in_w[symbol])
    matrix = RandomMatrix.of((len(components), start + len(components)), terms)
    return Dynamics(tuple(components), matrix, tuple(atoms), np.array(positions, np.int64)), in_xi
