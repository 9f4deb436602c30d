"""Formulas by themselves, with a few names of each kind."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from specc.errors import InputError
from specc.formula.closures import Translator
from specc.formula.curvature import CONCAVE, CONVEX, EITHER, FALLING, RISING, Shape, shape_of
from specc.formula.forms import Node, nodes_under
from specc.formula.syntax import parse


class Names:
    """`x` and `y` are unknown, `rain` is known, `home[k]` is k % 100, and `plant` is 0..999."""

    def __init__(self):
        self.reads = 0
        self.nodes = {name: Node("input", name=name) for name in ("x", "y", "rain")}
        self.nodes["x"].known = self.nodes["y"].known = False

    def members(self, name):
        return range(1000) if name == "plant" else None

    def clock(self):
        return lambda bindings: bindings["t"]

    def is_steady(self, mention):
        return mention.name != "t"

    def reader(self, name, term):
        def read(t, subscripts):
            self.reads += 1
            return subscripts[0] % 100 if name == "home" else self.nodes[name].form

        return read


def closure(text, names, bound=()):
    syntax = parse(text)
    syntax.mentions()
    return Translator(syntax, names, frozenset(bound)).value(syntax.tree)


def evaluate(text):
    return closure(text, Names())({"t": 3})


def grow(parts):
    operators = st.sampled_from(["+", "-", "*", "//", "%", "<", ">=", "==", "!=", "and", "or"])
    return st.one_of(
        st.builds("({} {} {})".format, parts, operators, parts),
        st.builds("({} if {} else {})".format, parts, parts, parts),
        st.builds("({} < {} <= {})".format, parts, parts, parts),
        st.builds("({} in ({}, {}))".format, parts, parts, parts),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts),
        st.builds("({}({}))".format, st.sampled_from(["-", "abs", "not "]), parts),
        st.builds("sum(k * {} for k in range(4) if k == {})".format, parts, parts),
    )


@given(st.recursive(st.sampled_from(["0", "1", "2", "7", "0.5", "t"]), grow, max_leaves=10))
def test_numbers_come_out_as_in_python(text):
    try:
        expected = eval(text, {"t": 3})
    except ZeroDivisionError:
        with pytest.raises(InputError, match="divides by zero"):
            evaluate(text)
    else:
        assert evaluate(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("floor(-1.5) + 10 * ceil(1.2)", 18),
        ("2 ** -1 + sqrt(4) + log(exp(2)) + cos(0) + sin(0)", 5.5),
        ("len(plant) + max(plant) + sum(range(4))", 2005),
        ("'a' if t not in range(3) else 1 / 0", "a"),
        ("x + 2 * y - (y + x) - y", 0),
        ("max(x, 1e999)", math.inf),
        (" + ".join(["1"] * 900), 900),
    ],
)
def test_a_value(text, expected):
    assert evaluate(text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x.real", "not part of the language"),
        ("(lambda: 1)()", "not a function"),
        ("open('file')", "not a function"),
        ("f'{x}'", "not part of the language"),
        ("(k := 1)", "not part of the language"),
        ("max(*plant)", "not part of the language"),
        ("max(x, key=abs)", "wrong arguments"),
        ("1j", "not part of the language"),
        ("x ^ 2", "a ** b"),
        ("2x", "2 * x"),
        ("x = 1", "`==`"),
        ("x[1][2]", "x[i, j]"),
        ("x[()]", "several values"),
        ("x # dear\n + y", "comment"),
        ("x\0", "cannot be read"),
        ("sum(x for t in plant)", "cannot be the index"),
        ("max(x for k in plant if rain > k)", "Only `sum`"),
        ("max(k for k in range(0))", "nothing to choose"),
        ("sqrt(-1)", "no value at -1"),
        ("(-8) ** 0.5", "no value"),
        ("1e999 - 1e999", "no value"),
        ("'a' * 10 ** 12", "where a number belongs"),
        pytest.param("1" + " + 1" * 30000, "limit", id="long"),
        pytest.param("(" * 5000 + "1" + ")" * 5000, "limit", id="brackets"),
        pytest.param("-" * 150 + "1", "limit", id="signs"),
        pytest.param("-" * 50000 + "1", "limit", id="many signs"),
        pytest.param("9" * 400, "too large", id="digits"),
    ],
)
def test_a_refusal(text, words):
    with pytest.raises(InputError) as caught:
        evaluate(text)
    assert words in str(caught.value)


def test_a_known_factor_keeps_a_form_linear():
    form = evaluate("rain * (2 * x + 1) + (y if rain > 1 else 0)")
    assert [symbol and symbol.name for symbol in form.by_symbol()] == ["x", None, "y"]
    assert not any(node.curved for node in nodes_under([form]))


def test_a_filtered_sum_reads_each_member_a_few_times_in_all():
    names = Names()
    total = closure("sum(t * p for p in plant if home[p] == r)", names, ["r"])
    assert sum(total({"t": 1, "r": r}) for r in range(100)) == sum(range(1000))
    assert names.reads == 2000


def test_a_sum_that_never_changes_is_worked_out_once():
    names = Names()
    total = closure("sum(home[p] for p in plant)", names)
    assert total({"t": 1}) == total({"t": 2}) == 49500
    assert names.reads == 1000


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("exp(x)", Shape(CONVEX, RISING)),
        ("min(x, y)", Shape(CONCAVE, RISING)),
        ("abs(x)", Shape(CONVEX, EITHER)),
        ("abs(max(x, 0) + 1)", Shape(CONVEX, RISING)),
        ("abs(max(x, 0) - 1)", Shape(CONVEX, EITHER)),
        ("min(x, 0) ** 2", Shape(CONVEX, FALLING)),
        ("x ** 0.3", Shape(CONCAVE, RISING)),
        ("x ** -0.5", Shape(CONVEX, FALLING)),
        ("exp(x) ** 3", Shape(CONVEX, RISING)),
        ("x ** 3", None),
        ("1 / x", None),
        ("x * y", None),
    ],
)
def test_the_rules_of_convexity(text, shape):
    ((node, _),) = evaluate(text).terms
    assert shape_of(node, lambda known: tuple(s for s in EITHER if s * known.constant > 0)) == shape
