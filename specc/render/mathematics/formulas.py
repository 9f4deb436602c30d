"""A spec's formulas as notation, with brackets only where the meaning needs them."""

import ast
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto

from specc.render.mathematics.escaping import GREEK
from specc.render.mathematics.notation import (
    LINE,
    SPACE,
    THIN,
    Cases,
    Fraction,
    Limits,
    Math,
    Root,
    Token,
    fenced,
    function,
    joined,
    keyword,
    name,
    number,
    script,
    sign,
    width,
    word,
)


class Binding(IntEnum):
    """How tightly a piece of notation holds together."""

    OR = auto()
    AND = auto()
    NOT = auto()
    RELATION = auto()
    MODULO = auto()
    SUM = auto()
    NEGATIVE = auto()
    OPEN_ENDED = auto()  # a sum sign or a slash, which would take in a factor that followed
    PRODUCT = auto()
    POWER = auto()
    ATOM = auto()


Piece = tuple[Math, Binding]
_RELATIONS = {
    ast.Eq: "=",
    ast.NotEq: "≠",
    ast.Lt: "<",
    ast.LtE: "≤",
    ast.Gt: ">",
    ast.GtE: "≥",
    ast.In: "∈",
    ast.NotIn: "∉",
}


def parse(formula: str) -> ast.expr | None:
    """None for a text that is no formula, such as a label with a space in it."""
    try:
        return ast.parse(f"({formula}\n)", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def symbol(text: str) -> Math:
    return name(GREEK.get(text, text))


def label(value: object) -> Math:
    return number(value) if isinstance(value, int) else word(str(value))


@dataclass(frozen=True)
class Typesetter:
    """`timed` gives the number of other indexes of each name that varies by stage.

    `now` is the stage of a reference that gives none, and `local` holds the names of indexes.
    `letters` replace some of those.
    """

    declared: frozenset[str]
    timed: Mapping[str, int]
    local: frozenset[str] = frozenset()
    now: Math = (Token("name", "t"),)
    letters: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, formula: str | float, least: Binding = Binding.OR) -> Math:
        """The formula, in brackets if it binds less tightly than `least`."""
        tree = parse(str(formula))
        if tree is None or self._is_label(tree):
            return word(str(formula))
        return self._operand(tree, least) if least > Binding.OR else self._piece(tree)[0]

    def knows(self, identifier: str) -> bool:
        return identifier in self.declared or identifier in self.local or identifier in ("t", "T", "inf")

    def with_indexes(self, names: Iterable[str]) -> "Typesetter":
        return replace(self, local=self.local | set(names))

    def at(self, stage: Math) -> "Typesetter":
        return replace(self, now=stage)

    def reference(self, identifier: str, subscripts: Sequence[Math] = ()) -> Math:
        if identifier == "t":
            return self.now
        if identifier not in self.local and self.timed.get(identifier) == len(subscripts):
            subscripts = [*subscripts, self.now]
        return script(symbol(self.letters.get(identifier, identifier)), joined(subscripts))

    @property
    def _fixed_stage(self) -> int | None:
        """Where `t` is a number, `t - 1` is written as one too."""
        text = "".join(node.text if isinstance(node, Token) else "?" for node in self.now).replace("−", "-")
        return int(text) if text.removeprefix("-").isdecimal() else None

    def _is_label(self, tree: ast.expr) -> bool:
        """`north-east` parses as a difference, but of nothing that was declared."""
        nodes = list(ast.walk(tree))
        names = [node.id for node in nodes if isinstance(node, ast.Name)]
        return bool(names) and not any(map(self.knows, names)) and ast.Call not in map(type, nodes)

    def _operand(self, node: ast.expr, least: Binding = Binding.OR) -> Math:
        return _held(self._piece(node), least)[0]

    def _piece(self, node: ast.expr) -> Piece:
        match node:
            case ast.Name("inf"):
                return sign("∞"), Binding.ATOM
            case ast.Name("t"):
                return self.now, Binding.ATOM if len(self.now) == 1 else Binding.NEGATIVE
            case ast.Name(identifier):
                return self.reference(identifier), Binding.ATOM
            case ast.Constant(int(value) | float(value)):
                row = number(value + 0)
                return row, Binding.ATOM if isinstance(row[-1], Token) else Binding.PRODUCT
            case ast.Constant(str(text)):
                return word(text), Binding.ATOM
            case ast.Subscript(ast.Name(identifier), inside):
                subscripts = inside.elts if isinstance(inside, ast.Tuple) else [inside]
                return self.reference(identifier, list(map(self._operand, subscripts))), Binding.ATOM
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                return fenced(joined(map(self._operand, items)), "{}"), Binding.ATOM
            case ast.BinOp(ast.Name("t"), ast.Add() | ast.Sub() as step, ast.Constant(int(by))) if (
                stage := self._fixed_stage
            ) is not None:
                stage += by if isinstance(step, ast.Add) else -by
                return number(stage), Binding.NEGATIVE if stage < 0 else Binding.ATOM
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._terms(node), Binding.SUM
            case ast.BinOp(left, operator, right) if piece := self._arithmetic(left, operator, right):
                return piece
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._piece(operand)
            case ast.UnaryOp(ast.USub(), operand):
                row, ending = _held(self._piece(operand), Binding.OPEN_ENDED)
                return sign("−") + row, Binding.SUM if ending == Binding.OPEN_ENDED else Binding.NEGATIVE
            case ast.UnaryOp(ast.Not(), operand):
                return word("not") + SPACE + self._operand(operand, Binding.ATOM), Binding.NOT
            case ast.BoolOp(operator, values):
                text, binding = ("and", Binding.AND) if isinstance(operator, ast.And) else ("or", Binding.OR)
                return joined((self._operand(v, Binding.NOT) for v in values), keyword(text)), binding
            case ast.Compare(left, operators, rights) if all(type(o) in _RELATIONS for o in operators):
                row = self._operand(left, Binding.MODULO)
                for relation, right in zip(operators, rights, strict=True):
                    row += sign(_RELATIONS[type(relation)]) + self._operand(right, Binding.MODULO)
                return row, Binding.RELATION
            case ast.IfExp():
                return (Cases(self._cases(node)),), Binding.PRODUCT
            case ast.Call(ast.Name(identifier), arguments, []):
                return self._call(identifier, arguments)
        return word(ast.unparse(node)), Binding.OR

    def _terms(self, node: ast.expr) -> Math:
        """A loop, since a sum that was written out can be deeper than the stack."""
        terms = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            operator = sign("+" if isinstance(node.op, ast.Add) else "−")
            terms.append(operator + self._operand(node.right, Binding.OPEN_ENDED))
            node = node.left
        return joined([self._operand(node, Binding.SUM), *reversed(terms)], ())

    def _arithmetic(self, left: ast.expr, operator: ast.operator, right: ast.expr) -> Piece | None:
        match operator:
            case ast.Mult():
                return self._product(left, right)
            case ast.Div():
                return self._quotient(left, right)
            case ast.FloorDiv():
                return fenced(self._quotient(left, right)[0], "⌊⌋"), Binding.ATOM
            case ast.Mod():
                parts = [self._operand(side, Binding.POWER) for side in (left, right)]
                return joined(parts, keyword("mod")), Binding.MODULO
            case ast.Pow():
                return script(self._operand(left, Binding.ATOM), above=self._operand(right)), Binding.POWER
        return None

    def _product(self, left: ast.expr, right: ast.expr) -> Piece:
        first, binding = self._piece(left)
        if binding != Binding.NEGATIVE:
            first, binding = _held((first, binding), Binding.PRODUCT)
        second, ending = _held(self._piece(right), Binding.OPEN_ENDED)
        if ending == Binding.OPEN_ENDED:
            binding = Binding.SUM if binding == Binding.NEGATIVE else ending
        lead = getattr(second[0], "base", second[0])
        is_coefficient = isinstance(left, ast.Constant) and isinstance(lead, Token) and lead.kind == "name"
        return first + (THIN if is_coefficient else sign("⋅")) + second, min(binding, Binding.PRODUCT)

    def _quotient(self, left: ast.expr, right: ast.expr) -> Piece:
        above, below = self._piece(left), self._piece(right)
        if max(width(above[0]), width(below[0])) < LINE / 2:
            return (Fraction(above[0], below[0]),), Binding.PRODUCT
        row = _held(above, Binding.PRODUCT)[0] + sign("/") + _held(below, Binding.POWER)[0]
        return row, Binding.OPEN_ENDED

    def _cases(self, node: ast.expr) -> tuple[tuple[Math, Math], ...]:
        rows = []
        while isinstance(node, ast.IfExp):
            rows.append((self._operand(node.body), word("if") + SPACE + self._operand(node.test)))
            node = node.orelse
        return (*rows, (self._operand(node), word("otherwise")))

    def _call(self, identifier: str, arguments: list[ast.expr]) -> Piece:
        match identifier, arguments:
            case "sum" | "min" | "max", [ast.GeneratorExp(body, loops) | ast.ListComp(body, loops)]:
                return self._over(identifier, body, loops), Binding.OPEN_ENDED
            case _, [ast.GeneratorExp(body, loops)]:
                inner, ranges = self._ranges(loops)
                members = inner._operand(body) + sign(":") + joined(joined(lines) for lines in ranges)
                return word(identifier) + fenced(members, "{}"), Binding.POWER
            case "range", _ if 1 <= len(arguments) <= 2:
                first = self._operand(arguments[0]) if len(arguments) == 2 else number(0)
                last = self._operand(_less_one(arguments[-1]))
                return fenced(joined([first, sign("…"), last]), "{}"), Binding.ATOM
        inside = joined(map(self._operand, arguments))
        if identifier in ("abs", "len"):
            return fenced(inside, "⟨⟩"), Binding.ATOM
        if identifier == "sqrt":
            if width(inside) < LINE / 2:
                return (Root(inside),), Binding.POWER
            return script(fenced(inside), above=number(1) + sign("/") + number(2)), Binding.POWER
        head = function(identifier) if identifier.isascii() and identifier.isalpha() else word(identifier)
        return head + fenced(inside, "{}" if identifier in ("min", "max") else "()"), Binding.POWER

    def _over(self, identifier: str, body: ast.expr, loops: list[ast.comprehension]) -> Math:
        inner, ranges = self._ranges(loops)
        operator = Token("sign", "∑") if identifier == "sum" else Token("function", identifier)
        return (*(Limits(operator, lines) for lines in ranges), *inner._operand(body, Binding.OPEN_ENDED))

    def _ranges(self, loops: list[ast.comprehension]) -> tuple["Typesetter", list[tuple[Math, ...]]]:
        """For each loop, its membership and then its conditions."""
        inner, ranges = self, []
        for loop in loops:
            members = inner._operand(loop.iter)
            inner = inner.with_indexes(n.id for n in ast.walk(loop.target) if isinstance(n, ast.Name))
            ranges.append((inner._operand(loop.target) + sign("∈") + members, *map(inner._operand, loop.ifs)))
        return inner, ranges


def _held(piece: Piece, least: Binding) -> Piece:
    """The piece as part of a larger formula, in brackets if it binds less tightly than `least`."""
    row, binding = piece
    if isinstance(row[0], Cases) and len(row) == 1:
        return (replace(row[0], closed=True),), Binding.ATOM
    return (fenced(row), Binding.ATOM) if binding < least else piece


def _less_one(end: ast.expr) -> ast.expr:
    """The last member of a range, with `t + 1` giving `t`."""
    match end:
        case ast.Constant(int(value)):
            return ast.Constant(value - 1)
        case ast.BinOp(left, ast.Add(), ast.Constant(1)):
            return left
    return ast.BinOp(end, ast.Sub(), ast.Constant(1))
