"""From a syntax tree to closures, which evaluate it for any stage and any labels."""

import ast
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any, Protocol

from specc.formula import arithmetic, choices, loops
from specc.formula.arithmetic import numeric
from specc.formula.forms import Form, Label, Value
from specc.formula.loops import Bindings, Closure, Items
from specc.formula.syntax import Listing, Loop, Mention, Syntax, addends, is_collection, subscripts
from specc.formula.term import FormulaError, Term

Reader = Callable[[int, tuple[Any, ...]], Value]
"""From the stage and the subscripts of a reference to its value."""


class Names(Protocol):
    """What the declared names mean."""

    def members(self, name: str) -> Sequence[Label] | None:
        """The labels of a set; None for any other name."""

    def reader(self, name: str, term: Term) -> Reader: ...

    def clock(self) -> Closure:
        """The value of `t`. In a cycle, it is not the number of the stage."""

    def is_steady(self, mention: Mention) -> bool:
        """Whether a reference is the same at every stage, with variables counted from their own stage."""


_BINARY: dict[type, Callable[[Value, Value, Term], Value]] = {
    ast.Mult: arithmetic.multiply,
    ast.Div: arithmetic.divide,
    ast.Pow: arithmetic.power,
    ast.FloorDiv: lambda left, right, term: arithmetic.apply("floor_divide", (left, right), term),
    ast.Mod: lambda left, right, term: arithmetic.apply("modulo", (left, right), term),
    ast.Eq: partial(choices.compare, "equal"),
    ast.NotEq: partial(choices.compare, "not_equal"),
    ast.Lt: partial(choices.compare, "less"),
    ast.LtE: partial(choices.compare, "less_equal"),
    ast.Gt: lambda left, right, term: choices.compare("less", right, left, term),
    ast.GtE: lambda left, right, term: choices.compare("less_equal", right, left, term),
}


@dataclass(frozen=True)
class Translator:
    """Translates the parts of one checked formula. `bound` holds the indexes that are in scope."""

    syntax: Syntax
    names: Names
    bound: frozenset[str]

    def value(self, node: ast.expr) -> Closure:
        term = self.syntax.term(node)
        match node:
            case ast.Constant(int() | float() | str() as constant):
                fixed = int(constant) if isinstance(constant, bool) else constant
                return lambda _: fixed
            case ast.Name("t"):
                return self.names.clock()
            case ast.Name(name) if name in self.bound:
                return itemgetter(name)
            case ast.Name(name):
                return _reference(self.names.reader(name, term), [])
            case ast.Subscript(ast.Name(name)):
                return _reference(self.names.reader(name, term), [*map(self.value, subscripts(node))])
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return _sum([(sign, self.value(part)) for sign, part in addends(node)], term)
            case ast.BinOp(left, operator, right):
                return _binary(_BINARY[type(operator)], self.value(left), self.value(right), term)
            case ast.UnaryOp(ast.Not(), operand):
                return _branch(self.value(operand), lambda _: 0, lambda _: 1, term)
            case ast.UnaryOp(operator, operand):
                return _sum([(-1 if isinstance(operator, ast.USub) else 1, self.value(operand))], term)
            case ast.BoolOp(operator, parts):
                return _logic(isinstance(operator, ast.And), [*map(self.value, parts)], term)
            case ast.IfExp(test, yes, no):
                return _branch(self.value(test), self.value(yes), self.value(no), term)
            case ast.Compare():
                return self._comparison(node, term)
            case ast.Call(ast.Name(name)):
                return self._call(name, node, term)
        raise AssertionError(f"`{term.text}` was not checked")

    def kept(self, node: ast.expr) -> Closure:
        """As `value`, but an addend that is the same at every stage is evaluated once for each element."""
        if not all(map(str.isidentifier, self.bound)):  # an index without a name cannot tell elements apart
            return self.value(node)
        if self._reads(node)[1]:
            return loops.remembered(self.value(node), sorted(self.bound), is_steady=True)
        if len(parts := addends(node)) > 1:
            return _sum([(sign, self.kept(part)) for sign, part in parts], self.syntax.term(node))
        return self.value(node)

    def _comparison(self, node: ast.Compare, term: Term) -> Closure:
        if isinstance(node.ops[0], ast.In | ast.NotIn):
            test = self._membership(self.value(node.left), node.comparators[0], term)
            return test if isinstance(node.ops[0], ast.In) else _branch(test, lambda _: 0, lambda _: 1, term)
        sides = [*map(self.value, (node.left, *node.comparators))]
        links = [_binary(_BINARY[type(op)], sides[k], sides[k + 1], term) for k, op in enumerate(node.ops)]
        return _logic(True, links, term)

    def _membership(self, element: Closure, collection: ast.expr, term: Term) -> Closure:
        items, fixed = self._items(collection), frozenset(self._set(collection) or ())

        def test(bindings: Bindings) -> Value:
            value, members = element(bindings), items(bindings)
            if isinstance(value, int | str) and (fixed or isinstance(members, range)):
                return int(value in (fixed or members))
            return choices.contains(value, members, term)

        return test

    def _call(self, name: str, call: ast.Call, term: Term) -> Closure:
        first = call.args[0]
        if name == "cvar":
            remedy = "Write it alone on its side of a constraint: `cvar(expression, tail) <= limit`."
            raise FormulaError(term, "cannot stand here", remedy)
        if name not in ("sum", "min", "max", "len"):
            return _function(name, self.value(first), term)
        is_whole = len(call.args) == 1 and (is_collection(first) or self._set(first) is not None)
        items = self._items(first if is_whole else ast.List(call.args), may_be_random=name == "sum")
        gather: Closure = {
            "sum": lambda bindings: arithmetic.add([(1, item) for item in items(bindings)], term),
            "len": lambda bindings: len(items(bindings)),
        }.get(name, lambda bindings: arithmetic.extreme(name, items(bindings), term))
        indexes, is_steady = self._reads(call)
        repeats = is_steady or len(indexes) < len(self.bound)
        return loops.remembered(gather, sorted(indexes), is_steady) if is_whole and repeats else gather

    def _set(self, node: ast.expr) -> Sequence[Label] | None:
        is_free = isinstance(node, ast.Name) and node.id not in self.bound
        return self.names.members(node.id) if isinstance(node, ast.Name) and is_free else None

    def _items(self, node: ast.expr, may_be_random: bool = False) -> Items:
        if isinstance(node, Loop):
            return self._loop(node, node.generators, may_be_random)
        if isinstance(node, Listing | ast.Call):
            parts = [*map(self.value, node.args if isinstance(node, ast.Call) else node.elts)]
            if isinstance(node, ast.Call):
                return loops.counting(parts, self.syntax.term(node))
            return lambda bindings: [part(bindings) for part in parts]
        members = self._set(node) or ()
        return lambda _: members

    def _loop(self, whole: Loop, generators: list[ast.comprehension], may_be_random: bool) -> Items:
        generator, term = generators[0], self.syntax.term(whole)
        assert isinstance(generator.target, ast.Name)
        index = generator.target.id
        inner = replace(self, bound=self.bound | {index})
        tests = [part for test in generator.ifs for part in _conjuncts(test)]
        labels = self._items(generator.iter)
        if tests and (members := self._set(generator.iter)):
            labels = inner._matching(index, members, tests[0]) or labels
        test = _logic(True, [*map(inner.value, tests)], term) if tests else None
        if len(generators) > 1:
            body = inner._loop(whole, generators[1:], may_be_random)
        else:
            body = loops.single(inner.value(whole.elt))
        return loops.loop(index, labels, test, body, may_be_random, term)

    def _matching(self, index: str, members: Sequence[Label], test: ast.expr) -> Items | None:
        """For a test such as `home[p] == r`, the labels that pass it, found without trying them all."""
        if isinstance(test, ast.Compare) and [*map(type, test.ops)] == [ast.Eq]:
            for own, other in ((test.left, test.comparators[0]), (test.comparators[0], test.left)):
                indexes, is_steady = self._reads(own)
                if indexes == {index} and index not in self._reads(other)[0]:
                    return loops.grouped(index, members, self.value(own), self.value(other), is_steady)
        return None

    def _reads(self, node: ast.expr) -> tuple[Collection[str], bool]:
        """The indexes that a part reads, and whether all else in it is the same at every stage."""
        mentions = self.syntax.mentions(node)
        indexes = {mention.name for mention in mentions} & self.bound
        return indexes, all(m.name in indexes or self.names.is_steady(m) for m in mentions)


def _conjuncts(test: ast.expr) -> list[ast.expr]:
    return test.values if isinstance(test, ast.BoolOp) and isinstance(test.op, ast.And) else [test]


def _reference(read: Reader, parts: list[Closure]) -> Closure:
    match parts:
        case []:
            return lambda bindings: read(bindings["t"], ())
        case [only]:
            return lambda bindings: read(bindings["t"], (only(bindings),))
        case [first, second]:
            return lambda bindings: read(bindings["t"], (first(bindings), second(bindings)))
    return lambda bindings: read(bindings["t"], tuple([part(bindings) for part in parts]))


def _sum(parts: list[tuple[int, Closure]], term: Term) -> Closure:
    return lambda bindings: arithmetic.add([(sign, part(bindings)) for sign, part in parts], term)


def _binary(
    operate: Callable[[Value, Value, Term], Value], left: Closure, right: Closure, term: Term
) -> Closure:
    return lambda bindings: operate(left(bindings), right(bindings), term)


def _function(name: str, argument: Closure, term: Term) -> Closure:
    if name in ("floor", "ceil"):
        sign = 1 if name == "floor" else -1
        return _sum([(sign, _binary(_BINARY[ast.FloorDiv], argument, lambda _: sign, term))], term)
    return lambda bindings: arithmetic.apply(name, (argument(bindings),), term)


def _branch(test: Closure, yes: Closure, no: Closure, term: Term) -> Closure:
    def choose(bindings: Bindings) -> Value:
        truth = numeric(test(bindings), term)
        if isinstance(truth, Form):
            return choices.select(truth, choices.attempt(yes, bindings), choices.attempt(no, bindings), term)
        return yes(bindings) if truth else no(bindings)

    return choose


def _logic(is_and: bool, parts: list[Closure], term: Term) -> Closure:
    """`and` or `or`, which give the operand that settles them, as in Python."""

    def decide(bindings: Bindings) -> Value:
        result = numeric(parts[0](bindings), term)
        for part in parts[1:]:
            if isinstance(result, Form):
                other = choices.attempt(part, bindings)
                yes, no = (other, 0) if is_and else (result, other)
                result = numeric(choices.select(result, yes, no, term), term)
            elif bool(result) == is_and:
                result = numeric(part(bindings), term)
        return result

    return parts[0] if len(parts) == 1 else decide
