"""Prove that a stage, and the cost-to-go before it, are convex.

The proof runs from the outside in. Each curved node learns the *pressures* on it: +1 if more of it can raise
the cost or break a constraint, −1 if less can. A convex node must feel only +1, and a concave one only −1.
The pressures on a past value go on to the stage before, where it is defined: Guigues §2.1.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from specc.compiler.assembly.steps import Program
from specc.compiler.convexity.curves import CURVES, curve_of
from specc.compiler.names.inputs import Input
from specc.formula.curvature import CONVEX, EITHER, Signs, shape_of, signs_of
from specc.formula.forms import Form, Node, as_form, nodes_under
from specc.formula.term import FormulaError, Term
from specc.spec.wording import listed

_ROUNDING = 1e-12


class Cause(NamedTuple):
    """The constraint or objective that a pressure comes from."""

    subject: str
    is_equality: bool = False


Pressures = Mapping[int, Cause]


@dataclass
class Proof:
    """`guards` are known forms that the proof takes to be at least 0, as they are in the trained outcomes."""

    program: Program
    signs_of_variable: Callable[[Input], Signs]
    pressures: dict[Node, dict[int, Cause]] = field(default_factory=dict)
    guards: dict[int, str] = field(default_factory=dict)
    errors: list[FormulaError] = field(default_factory=list)
    switched: set[Node] = field(default_factory=set)
    """The nodes of variables that count for nothing in some outcome."""

    def press(self, form: Form, pressures: Pressures, switched: bool = False) -> None:
        if not any(symbol and symbol.curved for symbol, _ in form.terms):
            return
        for symbol, coefficient in form.by_symbol().items():
            if symbol and symbol.curved:
                felt = self.pressures.setdefault(symbol, {})
                if symbol.decided and (switched or self._is_switch(coefficient)):
                    self.switched.add(symbol)
                for sign in self.signs(symbol, coefficient) if pressures else ():
                    for direction, cause in pressures.items():
                        felt.setdefault(sign * direction, cause)

    def _is_switch(self, known: Form) -> bool:
        if not any(node.operation == "select" for node in nodes_under([known])):
            return False
        return not self.program.values([self.program.step_of(known)]).all()

    def signs(self, reader: Node, known: Form) -> Signs:
        if isinstance(variable := next(iter(known.terms), (None,))[0], Input):
            return self.signs_of_variable(variable)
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


def prove(
    demands: Iterable[tuple[Form, Pressures]],
    nodes: Sequence[Node],
    program: Program,
    signs_of_variable: Callable[[Input], Signs],
) -> Proof:
    """`nodes` are all those under the forms, each after its arguments."""
    proof = Proof(program, signs_of_variable)
    if not any(node.curved for node in nodes):
        return proof
    for form, pressures in demands:
        proof.press(form, pressures)
    for node in reversed(nodes):
        if not node.curved or isinstance(node, Input) or node not in proof.pressures:
            continue
        felt = proof.pressures[node]
        shape = shape_of(node, partial(proof.signs, node))
        if shape is None:
            proof.errors.append(_not_linear(node))
        elif shape.curvature and -shape.curvature in felt:
            proof.errors.append(_wrong_side(node, shape.curvature, felt[-shape.curvature]))
        elif fault := _domain_fault(node, proof):
            proof.errors.append(fault)
        else:
            passed = {slope * direction: cause for slope in shape.slopes for direction, cause in felt.items()}
            for argument in node.arguments:
                proof.press(argument, passed, node in proof.switched)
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


def _domain_fault(node: Node, proof: Proof) -> FormulaError | None:
    """A curve holds its argument to its domain, in every outcome. That must be convex, and be meant."""
    if not node.decided or node.operation not in CURVES or (curve := curve_of(node)).takes_negatives:
        return None
    argument = node.arguments[0]
    is_convex = curve.exponent > 1 and any(symbol and symbol.curved for symbol, _ in argument.terms)
    if not (is_convex or node in proof.switched) or -1 not in signs_of(argument, partial(proof.signs, node)):
        return None
    if is_convex:
        reason = "has no value where its base is below 0, and keeping a convex base above 0 is not convex"
        return FormulaError(node.term, reason, "Write the base as `max(..., 0)`.")
    reason = "needs an argument of at least 0, also in the outcomes that do not take its branch"
    return FormulaError(
        node.term, reason, "Give it a variable of its own, and put the `if` in a constraint on that."
    )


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
        remedy = "Make one factor a parameter or noise. Write a square with `** 2`."
        return FormulaError(node.term, reason, remedy if decided else f"Write a square with `** 2`. {chain}")
    if node.operation in ("select", "equal", "not_equal", "less", "less_equal"):
        tested = node.arguments[:1] if node.operation == "select" else node.arguments
        reason = f"makes a choice by {_names(tested)}, which is not convex"
        return FormulaError(
            node.term, reason, "Use `max`, `min` or `abs`, or test only parameters and noise."
        )
    if decided:
        remedy = "Of variables, only `max`, `min`, `abs`, `** p`, `sqrt`, `exp` and `log` are allowed."
        if node.operation == "power" and node.arguments[1].is_constant:
            remedy = "An odd power bends the other way below 0. Give `lower: 0`, or write `max(x, 0) ** 3`."
        elif node.operation == "power":
            remedy = "The exponent of a variable must be the same in every outcome."
        return FormulaError(node.term, f"is neither convex nor concave in {_names(decided)}", remedy)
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
    return (
        f"{cure}: it then follows a Markov chain. For a fitted process, use `specc fit --lattice 30`. "
        "Or write a chain of your own: `draw` with `transition`."
    )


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
        remedy = "Write an inequality, with the convex side smaller, if the optimum makes both sides equal."
    elif node.operation in CURVES:
        remedy = (
            "A convex curve (`** 2`, `exp`, `1 / x`) belongs in a cost, or on the lesser side of an "
            "inequality; a concave one (`sqrt`, `log`) belongs in a gain, or on the larger side."
        )
    else:
        remedy = (
            "`max` and `abs` belong in a cost, or on the smaller side of an inequality; "
            "`min` belongs in a gain, or on the larger side."
        )
    return FormulaError(node.term, reason, remedy)
