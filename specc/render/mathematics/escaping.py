"""Users' text, made to mean itself in each format."""

import html as _html
import re
import unicodedata

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))

SIGNS = {letter: f"\\{name}" for name, letter in GREEK.items()} | {
    "ε": r"\varepsilon",
    "φ": r"\varphi",
    "−": "-",
    "⋅": r"\cdot",
    "×": r"\times",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "∈": r"\in",
    "∉": r"\notin",
    "∀": r"\forall",
    "∼": r"\sim",
    "∞": r"\infty",
    "∑": r"\sum",
    "∫": r"\int",
    "∣": r"\mid",
    "→": r"\to",
    "…": r"\dots",
    "⌊": r"\lfloor",
    "⌋": r"\rfloor",
    "𝔼": r"\mathbb{E}",
    "ℙ": r"\mathbb{P}",
    "ℤ": r"\mathbb{Z}",
    "𝔹": r"\mathbb{B}",
    "ℝ": r"\mathbb{R}",
}
"""The TeX command, in mathematics, for each sign that is not ASCII."""

_LATEX = (
    {letter: rf"\ensuremath{{{command}}}" for letter, command in SIGNS.items()}
    | {letter: f"\\{letter}" for letter in "#$%&_{}"}
    # Braces keep `[` and `*` from being read as a command's option, and the others from forming ligatures.
    | {letter: f"{{{letter}}}" for letter in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\textquotedbl{}",
        "`": r"\textasciigrave{}",
        "…": r"\dots{}",
        "′": r"\ensuremath{{}'}",
        "″": r"\ensuremath{{}'{}'}",
    }
    | {low: rf"\textsubscript{{{k}}}" for k, low in enumerate("₀₁₂₃₄₅₆₇₈₉")}
)
_IN_T1_FONTS = (set(map(chr, range(0xA1, 0x17F))) - set("ĦħĸĿŀŉŦŧ")) | set("–—‘’‚“”„†•‰€™ȘșȚț")


def plain(text: str) -> str:
    """On one line, with `?` for control characters and for what is left of broken ones."""
    text = re.sub(r"\s+", " ", unicodedata.normalize("NFC", text))
    return "".join("?" if unicodedata.category(c) in ("Cc", "Cs") or c == "\ufffd" else c for c in text)


def latex(text: str) -> str:
    return re.sub(r"([-,'])(?=\1)", r"\1{}", "".join(map(_latex_letter, plain(text))))


def _latex_letter(letter: str) -> str:
    if letter in _LATEX:
        return _LATEX[letter]
    if letter.isascii() or letter in _IN_T1_FONTS:
        return letter
    return rf"\unichar{{{ord(letter):04X}}}{{{letter}}}"  # defined in the template


def markdown(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|$#~]", r"\\\g<0>", _html.escape(plain(text), quote=False))
    return re.sub(r"^( ?)(?:(\d+)([.)])(?= |$)|([-+=]))", r"\1\2\\\3\4", text)  # what would start a list


def html(text: str) -> str:
    return _html.escape(plain(text))
