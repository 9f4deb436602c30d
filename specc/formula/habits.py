"""What spreadsheets and print write otherwise than a formula does, each with its remedy."""

import re

_FUNCTIONS = {
    "if": "Write `a if condition else b`.",
    "and": "Write `a and b`.",
    "or": "Write `a or b`.",
    "not": "Write `not a`.",
    "sumproduct": "Write `sum(a[i] * b[i] for i in set)`.",
    "sumif": "Write `sum(x[i] for i in set if condition)`.",
    "average": "Write `sum(x[i] for i in set) / len(set)`.",
    "power": "Write `a ** b`.",
    "mod": "Write `a % b`.",
    "ln": "Write `log(...)`, which is the natural logarithm.",
    "vlookup": "Read the table as a parameter, `{file: ...}`, and give it a subscript: `cost[p]`.",
}
_ALIASES = {"sumifs": "sumif", "mean": "average", "pow": "power", "xlookup": "vlookup", "index": "vlookup"}
_SUMS = ("sum", "summe", "somme", "suma", "soma", "somma", "summa", "summer", "som")
_NUMBER = r"(?<![\w.])[0-9]+(?:[.,][0-9]+)?"
# Python reads `93% - x` and `50% demand` as remainders.
PERCENT = re.compile(rf"{_NUMBER}%(?![\w(])")
_HINTS = {
    r"^=(?!=)": "Leave out the `=` at the start.",
    r"[−–—‑‒]": "Write the plain minus sign, `-`, in place of the dash.",
    r"[×·∙÷]": "Use the plain signs `*` and `/`.",
    r"<>|≠": "Write `!=` for `not equal`.",
    r"=<|=>|[≤≥]": "Write `<=` or `>=`.",
    r"[²³]": "Write a power as `a ** 2`.",
    r"\(.*;": "Separate a function's arguments with commas.",
    r"\b[A-Z]{1,2}\$?[0-9]+:\$?[A-Z]": "There are no cells: declare a parameter, and use `sum(... for ...)`.",
    r"[$€£¥]": "Write the number without its currency; `units` can name that.",
    r"\d[ '’]\d{3}\b": "Write a number without separators: 1000.5.",
    r"(?<![=<>!])=(?!=)": "Write `==` for an equality.",
    r"\bif\b(?!.*\belse\b)": "Write `a if condition else b`, or put the condition under `where:`.",
    r"\d\s+(?:[kMGT]Wh?|m3|EUR|USD)\b": "Write the number without its unit; `units` can name that.",
    r"\b\d+\.?\d*\s*[a-df-zA-DF-Z(]|\)\s*\(": "Write every product with `*`, as in `2 * x`.",
}


def hint(text: str) -> str:
    """The remedy for a formula that cannot be parsed, or an empty text. `text` has no quoted labels."""
    if percent := re.search(rf"({_NUMBER}) ?%(?!\s*[\w(])|({_NUMBER})% ", text):
        share = float((percent[1] or percent[2]).replace(",", ".")) / 100
        return f"Write a share as a number: {share:.12g} for {percent[0].strip()}."
    if padded := re.search(r"(?<![\w.,])(?<!\d[ '’])0+([1-9][0-9]*)\b", text):
        return f"In a formula, write {padded[0]} as {padded[1]}."
    found = next((remedy for pattern, remedy in _HINTS.items() if re.search(pattern, text)), "")
    return found if found.startswith("Leave") else comma_hint(text) or found


def comma_hint(text: str) -> str:
    """For a comma inside a number, outside all brackets of subscripts and calls."""
    for _ in range(10):
        text = re.sub(r"\[[^\[\]]*\]|(?<=\w)\([^()]*\)", "", text)
    if not (found := re.search(r"(?<![\w.])[0-9][0-9.]*(?:,[0-9][0-9.]*)+", text)):
        return ""
    number = found[0]
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?", number):
        other = f", or {number.replace(',', '.')} if the comma is a decimal mark" * number[-4:].startswith(
            ","
        )
        return (
            f"Write {number} without separators: {number.replace(',', '')}{other * (number.count(',') == 1)}."
        )
    return f"Write {number} with a decimal point: {number.replace('.', '').replace(',', '.')}."


def function_hint(name: str, known: bool) -> str:
    """For a call of `name`. It is `known` if the language has it in lower case."""
    lower = name.lower()
    if lower in _SUMS:
        return "Write `sum` in lower case: `sum(a, b)`, or `sum(x[i] for i in set)`."
    return f"Write it in lower case: `{lower}`." if known else _FUNCTIONS.get(_ALIASES.get(lower, lower), "")
