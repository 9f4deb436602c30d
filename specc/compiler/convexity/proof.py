"""Prove that a stage, and the cost-to-go before it, are convex.

The proof runs from the outside in. Each curved node learns the *pressures* on it: +1 if more of it can raise
the cost or break a constraint, −1 if less can. A convex node must feel only +1, and a concave one only −1.
The pressures on a past value go on to the stage before, where it is defined: Guigues §2.1.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from specc.compiler.assembly.steps import Program
from specc.compiler.names.inputs import Input
from specc.formula.curvature import CONVEX, EITHER, Signs, shape_of
from specc.formula.forms import Form, Node, as_form, nodes_under
from specc.formula.term import FormulaError, Term
from specc.spec.wording import listed

_ROUNDING = 1e-12
_OF_VARIABLES = ("max", "min", "abs")


class Cause(NamedTuple):
    """The constraint or objective that a pressure comes from."""

    subject: str
    is_equality: bool = False


Pressures = Mapping[int, Cause]


@dataclass
class Proof:
    """`guards` are known forms that the proof takes to be at least 0, as they are in the trained outcomes."""

    program: Program
    pressures: dict[Node, dict[int, Cause]] = field(default_factory=dict)
    guards: dict[int, str] = field(default_factory=dict)
    errors: list[FormulaError] = field(default_factory=list)

    def press(self, form: Form, pressures: Pressures) -> None:
        if not any(symbol and symbol.curved for symbol, _ in form.terms):
            return
        for symbol, coefficient in form.by_symbol().items():
            if symbol and symbol.curved:
                felt = self.pressures.setdefault(symbol, {})
                for sign in self.signs(symbol, coefficient) if pressures else ():
                    for direction, cause in pressures.items():
                        felt.setdefault(sign * direction, cause)

    def signs(self, reader: Node, known: Form) -> Signs:
        if known.is_constant:
            return tuple(sign for sign in EITHER if sign * known.constant > 0)
        values = self.program.values([self.program.step_of(known)])[:, 0]
        slack = _ROUNDING * float(abs(values[np.isfinite(values)]).max(initial=0))
        signs = tuple(sign for sign in EITHER if (sign * values > slack).any())
        what = reader.written if isinstance(reader, Input) else reader.name or reader.term.text
        for sign in EITHER:
            if sign not in signs:
                reason = f"a coefficient of `{what}` must not be {'positive' if sign > 0 else 'negative'}"
                step = self.program.step_of(as_form(slack) - sign * known)
                self.guards.setdefault(step, f"{reason}, or the model is not convex")
        return signs


def prove(demands: Iterable[tuple[Form, Pressures]], nodes: Sequence[Node], program: Program) -> Proof:
    """`nodes` are all those under the forms, each after its arguments."""
    proof = Proof(program)
    if not any(node.curved for node in nodes):
        return proof
    for form, pressures in demands:
        proof.press(form, pressures)
    for node in reversed(nodes):
        if not node.curved or isinstance(node, Input) or node not in proof.pressures:
            continue
        felt = proof.pressures[node]
        shape = shape_of(node, partial(proof.signs, node))
        if shape is None or (node.decided and node.operation not in _OF_VARIABLES):
            proof.errors.append(_not_linear(node))
        elif shape.curvature and -shape.curvature in felt:
            proof.errors.append(_wrong_side(node, shape.curvature, felt[-shape.curvature]))
        else:
            passed = {slope * direction: cause for slope in shape.slopes for direction, cause in felt.items()}
            for argument in node.arguments:
                proof.press(argument, passed)
    return proof


def pressures_of(term: Term, direction: int, is_equality: bool = False) -> Pressures:
    return dict.fromkeys(EITHER if is_equality else (direction,), Cause(term.subject, is_equality))


def _names(forms: Iterable[Form]) -> str:
    """The quantities in the forms, as the user knows them."""
    names: dict[str, None] = {}
    for symbol in (symbol for form in forms for symbol, _ in form.terms if symbol):
        for node in [symbol] if symbol.name else nodes_under([symbol.form]):
            if node.name and not node.known:
                names[node.written if isinstance(node, Input) else node.name] = None
    return listed(names, 4)


def _not_linear(node: Node) -> FormulaError:
    decided = [form for form in node.arguments if any(s and s.decided for s, _ in form.terms)]
    others = [form for form in node.arguments if form not in decided and not form.known]
    chain = "Let it follow a Markov chain (`draw` with `transition`), or draw it afresh at each stage."
    if node.operation == "multiply" and decided and others:
        reason = f"multiplies {_names(decided)} by {_names(others)}, which depends on the past"
        return FormulaError(node.term, f"{reason}: the future cost is then not convex", _lattice_cure(others))
    if node.operation == "multiply":
        reason = (
            f"multiplies {_names(node.arguments[:1])} by {_names(node.arguments[1:])}, which is not convex"
        )
        remedy = "Make one factor a parameter or noise, or bound a convex cost by lines with `max`."
        return FormulaError(node.term, reason, remedy if decided else f"Write a square with `** 2`. {chain}")
    if node.operation in ("select", "equal", "not_equal", "less", "less_equal"):
        tested = node.arguments[:1] if node.operation == "select" else node.arguments
        reason = f"makes a choice by {_names(tested)}, which is not convex"
        return FormulaError(
            node.term, reason, "Use `max`, `min` or `abs`, or test only parameters and noise."
        )
    if decided:
        remedy = (
            "Of variables, only `max`, `min` and `abs` are allowed. Bound a convex curve by lines with `max`."
        )
        return FormulaError(node.term, f"is not linear in {_names(decided)}", remedy)
    reason = f"is neither convex nor concave in {_names(others)}, which depends on the past"
    remedy = (
        "Write `max(x, 0) ** 3` or `max(x, 0.001)` to keep the base positive."
        if node.operation == "power"
        else chain
    )
    return FormulaError(node.term, reason, remedy)


def _lattice_cure(forms: Iterable[Form]) -> str:
    symbols = [symbol for form in forms for symbol, _ in form.terms if symbol]
    if len(symbols) == 1 and symbols[0].name and not isinstance(symbols[0], Input):
        cure = f"Give `{symbols[0].name.partition('[')[0]}` a `lattice`, such as `lattice: 30`"
    else:
        cure = "Declare that factor as a process with a `lattice`, such as `lattice: 30`"
    return f"{cure}: it then follows a Markov chain. Or write a chain of your own: `draw` with `transition`."


def _wrong_side(node: Node, curvature: int, cause: Cause) -> FormulaError:
    kind, effect = ("convex", "help") if curvature == CONVEX else ("concave", "harm")
    user = "the objective" if cause.subject in ("minimize", "maximize") else f"`{cause.subject}`"
    use = f"{user} is an equality" if cause.is_equality else f"more of it can {effect} {user}"
    reason = f"is {kind} in {_names(node.arguments)}, and {use}, so the model is not convex"
    if not node.decided:
        remedy = (
            "A convex process may only add to the cost, as a demand does, and a concave one only take from "
            "it; neither may enter an equality. To keep an inflow positive, use multiplicative noise."
        )
    elif cause.is_equality:
        remedy = "Write an inequality, with the convex side the lesser, if the optimum keeps it tight."
    else:
        remedy = (
            "`max` and `abs` belong in a cost, or on the lesser side of an inequality; "
            "`min` belongs in a gain, or on the greater side."
        )
    return FormulaError(node.term, reason, remedy)
