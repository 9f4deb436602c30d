"""What a formula evaluates to: a number, a label, a drawn label, or a linear form over nodes.

A node is *known* if this stage's noise alone decides it. Each term of a form is a number, times at most one
known node (its factor), times at most one other node (its symbol). Whatever is not linear becomes a node, so
evaluation never fails for want of convexity: that is judged only where a node reaches the LP.
"""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, filterfalse
from typing import TypeAlias

from specc.formula.term import FormulaError, Term

Label: TypeAlias = str | int
Key: TypeAlias = "tuple[Node | None, Node | None]"
CONSTANT: Key = (None, None)
CANCELLED = 4e-16
"""A sum this much smaller than one of its parts is a rounded 0."""


class Node:
    """An input, or an operation on forms. Nodes are equal only if they are the same.

    `decided`: a variable is in it. `curved`: it is not affine in the variables and in the past.
    """

    __slots__ = ("arguments", "constants", "curved", "decided", "known", "name", "operation", "term")

    def __init__(
        self,
        operation: str,
        arguments: tuple["Form", ...] = (),
        term: Term | None = None,
        constants: tuple[float, ...] = (),
        name: str = "",
    ) -> None:
        self.operation, self.arguments, self.constants = operation, arguments, constants
        self.term, self.name = term or Term(name), name
        symbols = [symbol for form in arguments for symbol, _ in form.terms if symbol]
        self.known = not symbols
        self.decided: bool = any(symbol.decided for symbol in symbols)
        self.curved: bool = any(symbol.curved or operation != "linear" for symbol in symbols)

    @property
    def form(self) -> "Form":
        return Form({(None, self) if self.known else (self, None): 1.0})


class Undefined(Node):
    """What stands for a term that failed, in a branch that the noise may never take."""

    __slots__ = ("error",)

    def __init__(self, error: FormulaError) -> None:
        super().__init__("input", term=error.term)
        self.error = error


@dataclass(slots=True, eq=False)
class Form:
    """The sum of `weight * symbol * factor` over `terms`, where None stands for 1.

    It is never changed once it is made. It is not frozen only because that makes it twice as slow to make.
    """

    terms: dict[Key, float]

    @property
    def known(self) -> bool:
        return not any(symbol for symbol, _ in self.terms)

    @property
    def constant(self) -> float:
        return self.terms.get(CONSTANT, 0.0)

    @property
    def is_constant(self) -> bool:
        return len(self.terms) <= (CONSTANT in self.terms)

    def by_symbol(self) -> dict[Node | None, "Form"]:
        """The known coefficient of each symbol."""
        coefficients: dict[Node | None, Form] = {}
        for (symbol, factor), weight in self.terms.items():
            coefficients.setdefault(symbol, Form({})).terms[None, factor] = weight
        return coefficients

    def __add__(self, other: "Form") -> "Form":
        return combine(((1, self), (1, other)))

    def __sub__(self, other: "Form") -> "Form":
        return combine(((1, self), (-1, other)))

    def __rmul__(self, scale: float) -> "Form":
        return Form({key: scale * weight for key, weight in self.terms.items()} if scale else {})


@dataclass(frozen=True, slots=True, eq=False)
class Drawn:
    """A random label: the one at `position`, a known form, in `labels`."""

    position: Form
    labels: tuple[Label | float, ...]


Numeric: TypeAlias = float | Form
Value: TypeAlias = float | str | Form | Drawn


def as_form(value: Numeric) -> Form:
    return value if isinstance(value, Form) else Form({CONSTANT: float(value)} if value else {})


def plain(form: Form) -> Numeric:
    """The form, or its number if it has nothing else."""
    return form.constant if form.is_constant else form


def combine(parts: Iterable[tuple[float, Form]]) -> Form:
    """A weighted sum. Terms that cancel, to within rounding, are gone."""
    terms: dict[Key, float] = {}
    for scale, form in parts:
        if not terms and scale == 1:
            terms.update(form.terms)
        elif scale:
            for key, weight in form.terms.items():
                weight *= scale
                if key not in terms:
                    terms[key] = weight
                elif abs(total := terms[key] + weight) < CANCELLED * abs(weight):
                    del terms[key]
                else:
                    terms[key] = total
    return Form(terms)


def nodes_under(forms: Iterable[Form], besides: Container[Node] = frozenset()) -> list[Node]:
    """Every node that the forms read, each after all that it reads itself."""
    done: dict[Node, None] = {}
    stack: list[tuple[Node | None, Iterator[Node]]] = [
        (None, filterfalse(besides.__contains__, _nodes_in(forms)))
    ]
    while stack:
        for node in stack[-1][1]:
            if node not in done and node not in besides:
                if node.arguments:
                    stack.append((node, _nodes_in(node.arguments)))
                    break
                done[node] = None
        else:
            if finished := stack.pop()[0]:
                done[finished] = None
    return list(done)


def keys_in(forms: Iterable[Form]) -> Iterator[Key]:
    """The key of every term, in order, with no Python between them."""
    return chain.from_iterable([form.terms for form in forms])


def _nodes_in(forms: Iterable[Form]) -> Iterator[Node]:
    return filter(None, chain.from_iterable(keys_in(forms)))
