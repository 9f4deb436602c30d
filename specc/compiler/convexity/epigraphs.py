"""Lift `max`, `abs` and `min` of variables into columns. The proof of convexity makes that exact."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import inf

from specc.compiler.convexity.curves import CURVES
from specc.compiler.expansion.draft import Column, Draft, Row
from specc.formula.forms import Node


def names_of(nodes: Sequence[Node]) -> dict[Node, str]:
    """A name for each node that is not linear, after the formula that holds it: `balance.max1`."""
    counts: Counter[str] = Counter()
    names = {}
    for node in nodes:
        if node.arguments and not node.known and node.operation != "linear":
            owner = node.term.subject.split(".")[:2][-1]
            counts[stem := f"{owner}.{node.operation}"] += 1
            names[node] = f"{stem}{counts[stem]}"
    return names


def with_epigraphs(draft: Draft, names: Mapping[Node, str]) -> Draft:
    columns, rows = [], []
    for node, name in names.items():
        if node.decided and node.operation not in CURVES:
            pieces, sign = list(node.arguments), -1 if node.operation == "min" else 1
            if node.operation == "abs":
                pieces.append(-1 * pieces[0])
            constants = [piece.constant for piece in pieces if piece.is_constant]
            limit = constants[0] if constants else 0.0 if node.operation == "abs" else -sign * inf
            bounds = (limit, inf) if sign > 0 else (-inf, limit)
            columns.append(Column(name, *bounds, reason=f"stands for `{node.term.text}`"))
            reason = f"keeps {name} {'above' if sign > 0 else 'below'} one piece of `{node.term.text}`"
            rows += [
                Row(f"{name}.{k}", sign * (node.form - piece), reason=reason, term=node.term)
                for k, piece in enumerate(pieces, 1)
                if not piece.is_constant
            ]
    return draft.plus(columns, rows)
