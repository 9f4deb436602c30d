"""From forms to the steps of a stage's program, and to their values in its outcomes."""

from collections.abc import Mapping, Sequence

import numpy as np

from specc.arrays import Floats
from specc.compiler import limits
from specc.compiler.names.inputs import Input
from specc.compiler.problems import ToldError
from specc.formula.forms import CONSTANT, Form, Key, Node, Undefined, keys_in, nodes_under
from specc.formula.term import FormulaError, LimitError, Term
from specc.model.program import Step, run


class Program:
    """Steps that grow on demand; equal ones are one. `noise` gives the inputs in each of `count` outcomes."""

    def __init__(self, noise: Mapping[str, Floats], count: int, term: Term) -> None:
        self.steps: list[Step] = []
        self.noise, self.count, self._term = noise, count, term
        self.nodes: dict[Node, int] = {}
        self._numbers: dict[Step, int] = {}

    def step_of(self, form: Form) -> int:
        for symbol, factor in form.terms:
            for node in (symbol, factor):
                if node and node not in self.nodes:
                    self._add_node(node)
        return self._ready(form)

    def values(self, steps: Sequence[int]) -> Floats:
        """A row per outcome and a column per step."""
        if self.count * len(steps) > limits.STAGE_NUMBERS:
            reason = f"gives a stage a table of outcomes over the limit of {limits.STAGE_NUMBERS:,} numbers"
            raise LimitError.at(self._term, reason, "Use fewer outcomes.")
        return run(self.steps, steps, self.noise, self.count)

    def blame(self, form: Form, outcome: int, describe: str) -> FormulaError:
        """The error for a known form that is not finite in an outcome: it names the innermost such term."""
        culprit: Node | None = None
        forms = [form]
        while bad := [
            n for f in forms for _, n in f.terms if n and not np.isfinite(self._at(n.form, outcome))
        ]:
            culprit = bad[0]
            forms = list(culprit.arguments)
            if culprit.operation == "select" and not np.isnan(test := self._at(forms[0], outcome)):
                forms = [forms[1 if test else 2]]
        if isinstance(culprit, Undefined):
            return culprit.error
        value = self._at(culprit.form if culprit else form, outcome)
        if isinstance(culprit, Input) and np.isnan(value):
            return ToldError(self._term, f"gives `{culprit.name}` no value", "Check its distribution.")
        reason = (
            f"{'has no value' if np.isnan(value) else f'is {value}'}{f' when {describe}' if describe else ''}"
        )
        remedy = "Guard it with `if`. Only a variable's `lower` or `upper` may be infinite in some outcomes."
        return FormulaError(culprit.term if culprit and culprit.term.location else self._term, reason, remedy)

    def _at(self, form: Form, outcome: int) -> float:
        return float(self.values([self.step_of(form)])[outcome, 0])

    def _add_node(self, new: Node) -> None:
        nodes = self.nodes
        is_ready = all(node in nodes for key in keys_in(new.arguments) for node in key if node)
        for node in [new] if is_ready else nodes_under([new.form], nodes):
            if node.operation == "linear":
                step = self._linear(node.arguments[0], node.name)
            else:
                step = Step(
                    node.operation, tuple(map(self._ready, node.arguments)), node.constants, node.name
                )
            nodes[node] = self._add(step)

    def _add(self, step: Step) -> int:
        number = self._numbers.setdefault(step, len(self.steps))
        if number == len(self.steps):
            self.steps.append(step)
        return number

    def _product(self, key: Key) -> int:
        steps = [self.nodes[node] for node in key if node]
        return steps[0] if len(steps) == 1 else self._add(Step("multiply", tuple(steps)))

    def _linear(self, form: Form, name: str = "") -> Step:
        terms = {key: weight for key, weight in form.terms.items() if key != CONSTANT}
        return Step("linear", tuple(map(self._product, terms)), (form.constant, *terms.values()), name)

    def _ready(self, form: Form) -> int:
        """The step of a form whose nodes have theirs."""
        if len(form.terms) == 1:
            ((key, weight),) = form.terms.items()
            if weight == 1 and key != CONSTANT:
                return self._product(key)
        step = self._linear(form)
        return step.arguments[0] if step.constants == (0, 1) else self._add(step)


class Slots:
    """The columns of a stage's table of outcomes. Slot 0 is 1."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.forms: list[Form] = []
        self.steps: dict[int, int] = {}
        self._of_factor: dict[Node | None, int] = {None: self.of(Form({CONSTANT: 1.0}))}

    def of(self, form: Form) -> int:
        step = self._program.step_of(form)
        if step not in self.steps:
            self.steps[step] = len(self.forms)
            self.forms.append(form)
        return self.steps[step]

    def of_factor(self, factor: Node | None) -> int:
        if factor and factor not in self._of_factor:
            self._of_factor[factor] = self.of(factor.form)
        return self._of_factor[factor]
