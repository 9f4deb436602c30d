"""What one cell may mean: a number under either decimal mark, a label, or nothing."""

import math
import re
import unicodedata
from typing import TypeAlias

from specc.labels import integer
from specc.spec.values import Label

Cell: TypeAlias = str | int | float  # trimmed text, empty for no value; a workbook's numbers stay numbers

UNCOMPUTED = "#FORMULA!"  # stands for a workbook's formula that has no stored result
_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "nan",
    "n.d.",
    "n/d",
    "k.a.",
    "#nv",
    "#n/d",
    "no data",
    "missing",
    "...",
    "…",
    "null",
    "<na>",
    "-",
    "--",
    "–",
    "—",
    ".",
    "..",
    "?",
    "\\n",
}
_WORDS = {"true": 1, "false": 0, "-inf": -math.inf, "-infinity": -math.inf, "-∞": -math.inf} | dict.fromkeys(
    ("inf", "+inf", "infinity", "∞"), math.inf
)
_PLAIN = str.maketrans("−–－．，０１２３４５６７８９", "---.,0123456789")
_USUAL = re.compile(r"-?[0-9]+(?:\.(?![0-9]{3}$)[0-9]+)?")  # most cells, which need none of the rules
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(?:\.0{1,2})?")
_CURRENCY = re.compile(r"(?:R|US)?[$€£¥₹] ?| [$€£¥₹]$")


def _number_pattern(decimal: str, separators: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<s>[{separators}])(?:[0-9]{{2,3}}(?P=s))*[0-9]{{3}}"
    fraction = rf"[{decimal}][0-9]"
    return re.compile(rf"[-+]?(?:(?:{grouped}|[0-9]+)(?:{fraction}*)?|{fraction}+)(?:[eE][-+]?[0-9]+)?")


_NUMBERS = {".": _number_pattern(".", ", '’"), ",": _number_pattern(",", ". '’")}


def clean(text: str) -> str:
    """A cell's text without stray spaces, and with accents in one form."""
    text = " ".join(text.split())
    if text.startswith('="') and text.endswith('"'):  # how exports keep a spreadsheet from converting a cell
        text = text[2:-1]
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def fold(name: object) -> str:
    """What is left of a name without its case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", str(name)).casefold()).replace("’", "'")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


def label_of(cell: Cell) -> Label:
    """An integer where the cell is one, as in YAML; else its text."""
    if isinstance(cell, str):
        return integer(cell.partition(".")[0]) if _INTEGER.fullmatch(cell) else cell
    return cell if isinstance(cell, int) else int(cell) if cell.is_integer() else str(cell)


def readings(text: str) -> dict[str, int | float]:
    """The number that `text` is under each decimal mark that can read it."""
    if len(text) > 100:
        return {}
    if _USUAL.fullmatch(text):
        return {".": float(text)} if "." in text else dict.fromkeys(".,", int(text))
    text = text if text.isascii() else text.translate(_PLAIN)
    if text.lower() in _WORDS:
        return dict.fromkeys(".,", _WORDS[text.lower()])
    text = _CURRENCY.sub("", text, count=1)
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    percent = text.endswith("%")
    text = text.removesuffix("%").strip()
    found: dict[str, int | float] = {}
    for mark, pattern in _NUMBERS.items():
        if match := pattern.fullmatch(text):
            plain = (text.replace(match["s"], "") if match["s"] else text).replace(mark, ".")
            number = int(plain) if plain.lstrip("+-").isdigit() else float(plain)
            found[mark] = float(f"{number / 100:.15g}") if percent else number
    return found
