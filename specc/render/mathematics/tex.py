"""Notation as TeX: for LaTeX itself, and for the part of it that Markdown viewers know."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from specc.render.mathematics import escaping
from specc.render.mathematics.notation import (
    OPENING,
    Cases,
    Fraction,
    Limits,
    Math,
    Node,
    Root,
    Script,
    Token,
    cell_lines,
)

_SIGNS = escaping.SIGNS | {"{": r"\lbrace", "}": r"\rbrace", "⟨": r"\lvert", "⟩": r"\rvert"}
_IN_VIEWERS = {letter: f"\\{letter}" for letter in "#$%&_"} | {
    "\\": r"\backslash ",
    "{": r"\lbrace ",
    "}": r"\rbrace ",
    "[": r"\lbrack ",
    "]": r"\rbrack ",
    "<": r"\lt ",
    ">": r"\gt ",
    "|": r"\vert ",
    "*": r"\ast ",
    "~": r"\sim ",
    "^": r"\wedge ",
    "`": r"\grave{}",
}


@dataclass(frozen=True)
class Dialect:
    text: Callable[[str, str], str]
    """From a font command and users' text."""
    spaces: Mapping[str, str]
    subscript: str
    new_row: str


def _viewer_text(font: str, text: str) -> str:
    """Viewers disagree about escapes inside `\\text`, so special characters are set outside it."""
    parts = re.split(f"([{re.escape(''.join(_IN_VIEWERS))}])", escaping.plain(text))
    return "{" + "".join(_IN_VIEWERS.get(part, f"{font}{{{part}}}") for part in parts if part) + "}"


LATEX = Dialect(
    lambda font, text: f"{font}{{{escaping.latex(text)}}}",
    {"thin": r"\,", "word": r"\;", "wide": r"\quad"},
    subscript="_",
    new_row=r" \\{} ",
)
# Some viewers read Markdown first: they take `}_{` for emphasis, and a backslash before a sign for an escape.
MARKDOWN = Dialect(
    _viewer_text,
    {"thin": r"\thinspace", "word": r"\space", "wide": r"\quad"},
    subscript=" _ ",
    new_row=r" \cr ",
)


def write(row: Math, dialect: Dialect) -> str:
    tall = any(isinstance(node, Limits | Fraction) for node in row)
    return "$" + (r"\displaystyle " if tall else "") + _row(row, dialect) + "$"


def _row(row: Math, dialect: Dialect) -> str:
    return " ".join(_node(node, dialect) for node in row)


def _node(node: Node, dialect: Dialect) -> str:
    def group(row: Math) -> str:
        return f"{{{_row(row, dialect)}}}"

    def scripts(below: str, above: Math) -> str:
        return (f"{dialect.subscript}{{{below}}}" if below else "") + (f"^{group(above)}" if above else "")

    match node:
        case Token():
            return _token(node, dialect)
        case Script(base, below, above):
            return _node(base, dialect) + scripts(_row(below, dialect), above)
        case Fraction(above, below):
            return rf"\frac{group(above)}{group(below)}"
        case Root(body):
            return rf"\sqrt{group(body)}"
        case Limits(operator, below, above):
            stack = dialect.new_row.join(_row(line, dialect) for line in below)
            stack = rf"\substack{{{stack}}}" if len(below) > 1 else stack
            return _token(operator, dialect) + scripts(stack, above) + dialect.spaces["thin"]
        case Cases(rows, closed):
            table = dialect.new_row.join(
                rf"{dialect.new_row}\quad ".join(_row(line, dialect) for line in cell_lines(value))
                + f" & {_row(condition, dialect)}"
                for value, condition in rows
            )
            end = r"\right\rbrace" if closed else r"\right."
            return rf"\left\lbrace \begin{{array}}{{ll}} {table} \end{{array}} {end}"


def _token(token: Token, dialect: Dialect) -> str:
    text = token.text
    match token.kind:
        case "name" if text in escaping.SIGNS or re.fullmatch("[A-Za-z]", text):
            return _SIGNS.get(text, text)
        case "name" if re.fullmatch(r"\w+", text, re.ASCII):
            return r"\mathit{" + text.replace("_", r"\_") + "}"
        case "name" | "word":
            return dialect.text(r"\textit" if token.kind == "name" else r"\text", text)
        case "function":
            return f"\\{text}" if text in ("min", "max") else rf"\operatorname{{{text}}}"
        case "space":
            return dialect.spaces[text]
        case "tall":
            return (r"\Bigl" if text in OPENING else r"\Bigr") + _SIGNS.get(text, text)
        case _:
            return _SIGNS.get(text, text)
