"""Notation as MathML Core, which browsers draw by themselves."""

from specc.render.mathematics import escaping
from specc.render.mathematics.notation import (
    CLOSING,
    OPENING,
    WIDE,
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

_SPACES = {"thin": "0.17em", "word": "0.33em", "wide": "1.2em"}
_BEFORE_A_SIGN_OF_ITS_OWN = OPENING + "=≠≤≥<>,"


def write(row: Math) -> str:
    return f'<math displaystyle="true">{_row(row)}</math>'


def _row(row: Math) -> str:
    parts = []
    for before, node in zip((None, *row), row, strict=False):
        # A flat row does not tell a browser that the minus in `x = −1` is not a subtraction.
        follows_sign = isinstance(before, Token) and before.text in set(_BEFORE_A_SIGN_OF_ITS_OWN)
        negates = follows_sign and node == Token("sign", "−")
        parts.append('<mo form="prefix">−</mo>' if negates else _node(node))
    return f"<mrow>{''.join(parts)}</mrow>"


def _node(node: Node) -> str:
    match node:
        case Token():
            return _token(node)
        case Script(base, below, above):
            tag = "msubsup" if below and above else "msub" if below else "msup"
            return f"<{tag}>{_node(base)}{''.join(_row(part) for part in (below, above) if part)}</{tag}>"
        case Fraction(above, below):
            return f"<mfrac>{_row(above)}{_row(below)}</mfrac>"
        case Root(body):
            return f"<msqrt>{_row(body)}</msqrt>"
        case Limits(operator, below, above):
            stack = "".join(f"<mtr><mtd>{_row(line)}</mtd></mtr>" for line in below)
            under = f'<mtable class="limits">{stack}</mtable>' if len(below) > 1 else _row(below[0])
            tag, over = ("munderover", _row(above)) if above else ("munder", "")
            return f'<{tag}>{_token(operator)}{under}{over}</{tag}><mspace width="0.17em"/>'
        case Cases(rows, closed):
            table = "".join(_case(value, condition) for value, condition in rows)
            end = "<mo>}</mo>" if closed else ""
            return f'<mrow><mo>{{</mo><mtable class="cases">{table}</mtable>{end}</mrow>'


def _case(value: Math, condition: Math) -> str:
    *first, last = (WIDE * bool(k) + line for k, line in enumerate(cell_lines(value)))
    cells = [*((line, ()) for line in first), (last, condition)]
    return "".join(f"<mtr><mtd>{_row(left)}</mtd><mtd>{_row(right)}</mtd></mtr>" for left, right in cells)


def _token(token: Token) -> str:
    text = escaping.html(token.text)
    match token.kind:
        case "name":
            return f'<mi class="name">{text}</mi>' if len(token.text) > 1 else f"<mi>{text}</mi>"
        case "word":
            return f"<mtext>{text}</mtext>"
        case "function":
            return f"<mi>{text}</mi>"
        case "number":
            return f"<mn>{text}</mn>"
        case "space":
            return f'<mspace width="{_SPACES[text]}"/>'
        case _ if text in OPENING + CLOSING:
            size = 'minsize="1.8em" maxsize="1.8em"' if token.kind == "tall" else 'stretchy="false"'
            return f'<mo lspace="0" rspace="0" {size}>{"|" if text in "⟨⟩" else text}</mo>'
        case _:
            return f"<mi>{text}</mi>" if text in "∞…𝔼ℙℝℤ𝔹" else f"<mo>{text}</mo>"
