"""What editors and habits do to YAML: mend what has one meaning, and explain the rest."""

import re
from collections.abc import Iterator

import yaml

from specc.errors import InputError, Location
from specc.spec import limits

QUOTE_IT = 'If this is a formula, put the formula in quotes: {upper: "max(cap[r], 0)"}.'
_LOOKALIKES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ") | {"\u2212": "-"})
_PROSE = re.compile(r"(?:name|description):\s*[^\s“„‘]")
_SPACED_LIST = re.compile(r"(?<!\w)\[ ?-?[0-9]+(?:,[0-9]+)?(?:, -?[0-9]+(?:,[0-9]+)?)+ ?\]")
_HINTS = (
    (r"^ *\t", "this line is indented with a tab, and others with spaces", "Indent with spaces alone."),
    (r"[“”„‘’]", "this line has a curly quote", "Use straight quotes: ' or \"."),
    (r"[{\[].*\w\[|:\s+\[.*\w\[", "a subscript cannot stand bare inside {...} or [...]", QUOTE_IT),
    (r"^\s*\w+(\[[^\]]*\])?:[^\s]", "a colon needs a space after it", "Write `key: value`."),
    (r"^\s*\w+(\[[^\]]*\])?\s*=[^=]", "a key is followed by a colon, not `=`", "Write `key: value`."),
    (r'"[^"]*\\', "a backslash in double quotes is an escape", "Use / in paths, or single quotes."),
)


def mend_spaces(text: str) -> str:
    """Turn other spaces into plain ones, and tabs too where all the indentation is by tabs."""
    text = re.sub(r"(?m)^[ \t]+(?=#|$)", "", text.translate(_LOOKALIKES))
    if re.search(r"(?m)^ ", text):
        return text
    return re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)


def straighten_quotes(text: str) -> str:
    """Turn pairs of curly quotes into straight ones. An apostrophe has no pair, and stays."""

    def straighten(line: str) -> str:
        if line.isascii() or _PROSE.match(line):
            return line
        line = re.sub(r"[“”„]([^“”„]*)[“”]", r'"\1"', line)
        return re.sub(r"(?<!\w)[‘’‚]([^‘’‚]*)[‘’](?!\w)", r"'\1'", line)

    return "\n".join(map(straighten, text.split("\n")))


def decimal_commas(text: str, file: str) -> Iterator[str]:
    """`[10,5, 20]` is three numbers, though its spacing says two."""
    for found in _SPACED_LIST.finditer(text):
        before = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
        if "#" not in before and (split := re.search(r"[0-9]+,[0-9]+", found[0])):
            place = Location(file, text.count("\n", 0, found.start()) + 1)
            yield f"{place}: `{split[0]}` is two numbers. For one, write {split[0].replace(',', '.')}."


def too_deep(location: Location) -> InputError:
    message = f"the YAML is nested deeper than the limit of {limits.NESTING} levels"
    return InputError(message, "Check the brackets.", location)


def explain_syntax(error: yaml.YAMLError, text: str, file: str) -> InputError:
    """The parser's complaint, in terms of the usual mistakes."""
    lines = text.split("\n")
    marks = [getattr(error, name, None) for name in ("problem_mark", "context_mark")]
    numbers = [min(mark.line, len(lines) - 1) for mark in marks if mark is not None]
    context = getattr(error, "context", None) or ""
    if "block" in context:
        numbers = numbers[:1]  # the start of a block says nothing of a fault inside it
    if "nesting depth" in str(getattr(error, "problem", "")):  # the parser looks ahead, and has a limit too
        return too_deep(Location(file, numbers[0] + 1))
    for number in numbers:
        line = lines[number][:1000].partition(" #")[0]
        for pattern, message, remedy in _HINTS:
            if re.search(pattern, line):
                return InputError(f"not valid YAML: {message}", remedy, Location(file, number + 1))
    problem = getattr(error, "problem", None) or getattr(error, "reason", "it cannot be parsed")
    remedy = "Check the indentation, and that brackets and quotes are closed. " + QUOTE_IT
    location = Location(file, numbers[-1] + 1 if numbers else None)
    return InputError(f"not valid YAML: {problem} {context}".strip(), remedy, location)
