"""From text to a checked syntax tree. Python parses it, and nothing ever executes it."""

import ast
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from specc.errors import Location
from specc.formula import habits, limits
from specc.formula.term import FormulaError, Term

ANY = range(1, limits.LENGTH)
FUNCTIONS = {
    **dict.fromkeys(("sum", "min", "max"), ANY),
    **dict.fromkeys(("len", "abs", "exp", "log", "sqrt", "sin", "cos", "floor", "ceil"), range(1, 2)),
    "range": range(1, 4),
    "cvar": range(2, 3),
}
"""How many arguments each function takes."""

Loop = ast.GeneratorExp | ast.ListComp
Listing = ast.List | ast.Tuple | ast.Set
_OPERATORS = (ast.Mult, ast.Div, ast.Pow, ast.FloorDiv, ast.Mod)
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
_SYNTAX = "A formula holds numbers, names, quoted labels, arithmetic, conditions and a few functions."


@dataclass(frozen=True)
class Mention:
    """A name that the formula does not bind itself. `either` is a set or a value.

    `lag` is k if the last subscript is written `t - k`, with a whole number above 0.
    """

    name: str
    role: Literal["value", "set", "either"]
    subscripts: int
    term: Term
    lag: int = 0


@dataclass(frozen=True)
class Syntax:
    """A parsed formula, and where it was written."""

    tree: ast.expr
    source: bytes
    subject: str
    location: Location | None

    def term(self, node: ast.expr) -> Term:
        text = self.source[node.col_offset : node.end_col_offset][:400].decode(errors="ignore")
        return Term.quoting(text, self.subject, self.location)

    def mentions(self, node: ast.expr | None = None, bound: frozenset[str] = frozenset()) -> list[Mention]:
        """What the formula, or a part of it, reads. Refuses all that is outside the language."""
        return list(self._value(node or self.tree, bound, 0))

    def labels(self) -> Iterator[tuple[str, bool]]:
        """Each quoted label, and whether it is only compared with something."""
        compared: set[ast.expr] = set()
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Compare):
                for side in (node.left, *node.comparators):
                    compared.update(side.elts if isinstance(side, Listing) else [side])
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value, node in compared

    def fixed(self, moving: set[str]) -> Iterator[Term]:
        """Each reference whose last subscript reads no `moving` name, not even through a loop's index."""

        def moves(*parts: ast.AST) -> bool:
            return any(isinstance(n, ast.Name) and n.id in moving for part in parts for n in ast.walk(part))

        for node in ast.walk(self.tree):  # a loop comes before the references in it
            for loop in node.generators if isinstance(node, Loop) else ():
                if isinstance(loop.target, ast.Name) and moves(loop.iter, *loop.ifs):
                    moving = moving | {loop.target.id}
            if isinstance(node, ast.Subscript) and not moves(*subscripts(node)[-1:]):
                yield self.term(node)

    def _value(self, node: ast.expr, bound: frozenset[str], depth: int) -> Iterator[Mention]:
        if depth > limits.NESTING:
            reason = f"is nested deeper than the limit of {limits.NESTING} levels"
            raise FormulaError(self.term(self.tree), reason, "Name its parts under `expressions`.")
        parts: list[ast.expr] = []
        match node:
            case ast.Constant(int() | float() | str() as constant):
                if isinstance(constant, int) and constant.bit_length() > 1000:
                    raise FormulaError(self.term(node), "is too large a number", "For no limit, write `inf`.")
            case ast.Name(name):
                if name not in bound:
                    yield Mention(name, "value", 0, self.term(node))
            case ast.Subscript(ast.Name(name)) if name not in bound:
                parts = subscripts(node)
                yield Mention(name, "value", max(len(parts), 1), self.term(node), _lag(parts))
                parts = parts or [node.slice]
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                parts = [part for _, part in addends(node)]
            case ast.BinOp(left, operator, right) if isinstance(operator, _OPERATORS):
                parts = [left, right]
            case ast.UnaryOp(ast.USub() | ast.UAdd() | ast.Not(), operand):
                parts = [operand]
            case ast.BoolOp(values=values):
                parts = values
            case ast.IfExp(test, yes, no):
                parts = [test, yes, no]
            case ast.Compare(left, [ast.In() | ast.NotIn()], [members]):
                parts = [left]
                yield from self._collection(members, bound, depth + 1)
            case ast.Compare(left, operators, others) if not any(
                isinstance(operator, ast.Is | ast.IsNot | ast.In | ast.NotIn) for operator in operators
            ):
                parts = [left, *others]
            case ast.Call():
                yield from self._call(node, bound, depth + 1)
            case ast.Tuple() if remedy := habits.comma_hint(self.term(node).text):
                raise FormulaError(self.term(node), "has a comma inside a number", remedy)
            case _:
                raise FormulaError(self.term(node), *_why_not(node))
        for part in parts:
            yield from self._value(part, bound, depth + 1)

    def _call(self, call: ast.Call, bound: frozenset[str], depth: int) -> Iterator[Mention]:
        name = self._function(call)
        if name == "range":
            raise FormulaError(self.term(call), "is not a number", "Loop over it: `for k in range(1, 4)`.")
        match call.args:
            case [ast.Name(lone) as argument] if FUNCTIONS[name] is ANY and lone not in bound:
                yield Mention(lone, "either", 0, self.term(argument))
            case [argument] if name == "len" or (FUNCTIONS[name] is ANY and is_collection(argument)):
                yield from self._collection(argument, bound, depth)
            case arguments:
                for argument in arguments:
                    yield from self._value(argument, bound, depth)

    def _function(self, call: ast.Call) -> str:
        name = call.func.id if isinstance(call.func, ast.Name) else ""
        if name not in FUNCTIONS:
            remedy = f"The functions are {', '.join(FUNCTIONS)}. Subscripts go in square brackets."
            remedy = habits.function_hint(name, name.lower() in FUNCTIONS) or remedy
            raise FormulaError(self.term(call.func), "is not a function of the language", remedy)
        if call.keywords or len(call.args) not in FUNCTIONS[name]:
            form = {"cvar": "expression, tail", "range": "start, stop"}.get(name, "x")
            form = "a, b, ..." if FUNCTIONS[name] is ANY else form
            raise FormulaError(self.term(call), "has the wrong arguments", f"Write `{name}({form})`.")
        return name

    def _collection(self, node: ast.expr, bound: frozenset[str], depth: int) -> Iterator[Mention]:
        parts: list[ast.expr] = []
        if isinstance(node, ast.Name) and node.id not in bound:
            yield Mention(node.id, "set", 0, self.term(node))
        elif isinstance(node, Listing):
            parts = node.elts
        elif isinstance(node, ast.Call) and self._function(node) == "range":
            parts = node.args
        elif isinstance(node, Loop) and depth + len(node.generators) <= limits.NESTING:
            for loop in node.generators:
                depth += 1
                if not isinstance(loop.target, ast.Name) or loop.is_async or loop.target.id in ("t", "T"):
                    remedy = "Give each index a plain name other than `t` and `T`, and a `for` of its own."
                    raise FormulaError(self.term(loop.target), "cannot be the index of a loop", remedy)
                yield from self._collection(loop.iter, bound, depth)
                bound |= {loop.target.id}
                for condition in loop.ifs:
                    yield from self._value(condition, bound, depth)
            parts = [node.elt]
        elif isinstance(node, Loop):
            depth, parts = limits.NESTING, [node]
        else:
            raise FormulaError(self.term(node), "is not a set", "Give a set's name, a list or `range(...)`.")
        for part in parts:
            yield from self._value(part, bound, depth + 1)


def parse(text: str, subject: str = "", location: Location | None = None) -> Syntax:
    """Parse a formula. `Syntax.mentions` then checks it."""
    whole = Term.quoting(text, subject, location)
    if len(text) > limits.LENGTH:
        reason = f"is longer than the limit of {limits.LENGTH:,} characters"
        raise FormulaError(whole, reason, "Put the data in parameters, and add them up with `sum`.")
    text = re.sub(r"[\r\n\t\f\xa0]", " ", text).strip()
    bare = _QUOTED.sub("''", text)
    if "#" in bare:
        # YAML folds lines into one, so a comment would swallow the lines after it.
        raise FormulaError(whole, "holds a `#`", "Move the comment out of the formula.")
    # Before an operand, as in `24% t`, the sign gives a remainder.
    for percent in habits.PERCENT.finditer(bare):
        if re.match(r" +(?!(?:of|if|else|for|and|or)\b)[\w(]", bare[percent.end() :]):
            continue
        raise FormulaError(
            whole, "has a percent sign", habits.hint(bare[percent.start() : percent.end() + 1])
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            return Syntax(ast.parse(text, mode="eval").body, text.encode(), subject, location)
    except (RecursionError, MemoryError):
        reason = f"is nested deeper than the limit of {limits.NESTING} levels"
        raise FormulaError(whole, reason, "Use `sum`, or name its parts under `expressions`.") from None
    except (SyntaxError, ValueError) as error:
        why = str(getattr(error, "msg", error)).partition(". ")[0].partition(";")[0]
        why = f"it is past the limit of {limits.NESTING} levels" if "too many nested" in why else why
        raise FormulaError(whole, f"cannot be read: {why}", habits.hint(bare[:2000]) or _SYNTAX) from None


def addends(node: ast.expr) -> list[tuple[int, ast.expr]]:
    """The signed parts of `a + b - c`, without recursion, so that a sum may be long."""
    parts = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        parts.append((1 if isinstance(node.op, ast.Add) else -1, node.right))
        node = node.left
    return [(1, node), *reversed(parts)]


def subscripts(node: ast.Subscript) -> list[ast.expr]:
    return node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]


def reference(text: str) -> tuple[str, list[str]]:
    """The name and the subscripts of `chance[r, sky]`. Any other text is all name."""
    with suppress(FormulaError):
        if isinstance(tree := parse(text).tree, ast.Subscript) and isinstance(tree.value, ast.Name):
            return tree.value.id, [ast.unparse(subscript) for subscript in subscripts(tree)]
    return text, []


def is_call(node: ast.expr, function: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == function


def is_collection(node: ast.expr) -> bool:
    return isinstance(node, Loop | Listing) or is_call(node, "range")


def _lag(parts: list[ast.expr]) -> int:
    match parts:
        case [*_, ast.BinOp(ast.Name("t"), ast.Sub(), ast.Constant(int() as lag))]:
            return lag
    return 0


def _why_not(node: ast.expr) -> tuple[str, str]:
    match node:
        case ast.BinOp(op=ast.BitXor()):
            return "uses `^`", "Write a power as `a ** b`."
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return "uses `&` or `|`", "Write `and` or `or`."
        case ast.Subscript(ast.Subscript()):
            return "has two pairs of brackets", "Write the subscripts together: `x[i, j]`."
        case ast.Subscript(ast.Name(name)):
            return f"gives subscripts to the index `{name}`", "Give the index another name."
        case ast.Slice():
            return "is a slice", "Loop instead: `sum(x[t-k] for k in range(1, 4))`."
        case _ if isinstance(node, Loop | Listing):
            return (
                "is several values where one belongs",
                "Put it inside `sum(...)`, `min(...)` or `max(...)`.",
            )
    return "is not part of the language", _SYNTAX
