"""Mathematics as a row of nodes, which `tex.py` and `mathml.py` each write in their own way."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

Math: TypeAlias = tuple["Node", ...]
Node: TypeAlias = "Token | Script | Fraction | Root | Limits | Cases"

LINE = 84
"""How wide a line may be, in letters."""

OPENING, CLOSING = "([{⌊⟨", ")]}⌋⟩"
"""The angle brackets stand for the two bars of an absolute value."""

_BREAK_COSTS = {"∀": -20, "+": 6, "−": 6, ",": 10, "⋅": 18} | dict.fromkeys("=≠≤≥<>∼", 0)


@dataclass(frozen=True)
class Token:
    """A name is italic; a word and a function are upright. A `tall` sign is an enlarged bracket."""

    kind: Literal["name", "word", "function", "number", "sign", "tall", "space"]
    text: str


@dataclass(frozen=True)
class Script:
    base: Node
    below: Math = ()
    above: Math = ()


@dataclass(frozen=True)
class Fraction:
    above: Math
    below: Math


@dataclass(frozen=True)
class Root:
    body: Math


@dataclass(frozen=True)
class Limits:
    """A sum, minimum or maximum, with lines below it."""

    operator: Token
    below: tuple[Math, ...]
    above: Math = ()


@dataclass(frozen=True)
class Cases:
    """Rows of a value and its condition. Inside a larger formula, a second brace closes them."""

    rows: tuple[tuple[Math, Math], ...]
    closed: bool = False


def name(text: str) -> Math:
    return (Token("name", text),)


def word(text: str) -> Math:
    return (Token("word", text),)


def function(text: str) -> Math:
    return (Token("function", text),)


def sign(text: str) -> Math:
    return (Token("sign", text),)


THIN: Math = (Token("space", "thin"),)
SPACE: Math = (Token("space", "word"),)
WIDE: Math = (Token("space", "wide"),)


def keyword(text: str) -> Math:
    return SPACE + word(text) + SPACE


def number(value: float, digits: int = 15) -> Math:
    if value < 0:
        return sign("−") + number(-value, digits)
    if math.isinf(value):
        return sign("∞")
    text = str(value) if isinstance(value, int) else f"{abs(value):.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return (Token("number", text),)
    power = script(number(10), above=number(int(exponent)))
    return power if mantissa == "1" else (Token("number", mantissa), *sign("×"), *power)


def script(base: Math, below: Math = (), above: Math = ()) -> Math:
    """The scripts go on the last node, so that a bracketed base can still be broken across lines."""
    last = base[-1]
    if isinstance(last, Script) and not last.above and not below:
        return (*base[:-1], Script(last.base, last.below, above))
    return (*base[:-1], Script(last, below, above)) if below or above else base


def joined(parts: Iterable[Math], separator: Math = (Token("sign", ","),)) -> Math:
    return tuple(node for k, part in enumerate(parts) for node in (separator + part if k else part))


def fenced(body: Math, brackets: str = "()") -> Math:
    tall = any(isinstance(node, Fraction | Limits | Cases) for node in body)
    left, right = (Token("tall" if tall else "sign", bracket) for bracket in brackets)
    return (left, *body, right)


def total(below: Math, above: Math = ()) -> Math:
    return (Limits(Token("sign", "∑"), (below,), above),)


def width(row: Math) -> float:
    """An estimate, in letters."""
    return sum(map(_node_width, row))


def _node_width(node: Node) -> float:
    match node:
        case Token("space", size):
            return {"thin": 0.3, "word": 0.7, "wide": 3}[size]
        case Token("sign" | "tall", text):
            return 0.9 if text in OPENING + CLOSING + ",∀" else 1.5 if text == "⋅" else 2.6
        case Token(_, text):
            return sum(1.45 if letter.isupper() else 1 for letter in text)
        case Script(base, below, above):
            return _node_width(base) + 0.7 * max(width(below), width(above))
        case Fraction(above, below):
            return 0.5 + max(width(above), width(below))
        case Root(body):
            return 2 + width(body)
        case Limits(_, below, above):
            return 0.7 + max(3, *(0.75 * width(line) for line in (*below, above)))
        case Cases(rows):
            values = [width(line) for value, _ in rows for line in cell_lines(value)]
            return 5 + max(values) + max(width(condition) for _, condition in rows)


def cell_lines(value: Math) -> list[Math]:
    return lines(value, 0.65 * LINE)


def lines(row: Math, limit: float = LINE) -> list[Math]:
    """Break before an operator, preferring one that is loose, late, and outside brackets."""
    broken: list[Math] = []
    start, used, depth = 0, 0.0, 0
    breaks: list[tuple[float, int]] = []
    for position, node in enumerate(row):
        token = node.base if isinstance(node, Script) else node
        text = token.text if isinstance(token, Token) and token.kind in ("sign", "tall") else None
        if position > start and (text in _BREAK_COSTS or token in WIDE + SPACE):
            cost = _BREAK_COSTS[text] if text else -20 if token in WIDE else 12
            breaks.append((cost + 25 * depth - used, position + (text == ",")))
        depth += (text in OPENING) - (text in CLOSING) if text else 0
        used += _node_width(node)
        while used > limit - 4 * bool(broken) and breaks:
            cut = min(breaks)[1]
            broken.append(row[start:cut])
            start, used = cut, used - width(broken[-1])
            breaks = [(cost + width(broken[-1]), at) for cost, at in breaks if at > cut]
    trimmed = [line[1:] if line[:1] in (WIDE, SPACE) else line for line in (*broken, row[start:])]
    return [line for line in trimmed if line]
