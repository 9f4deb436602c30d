"""Small pieces of error messages."""

import difflib
import re
from collections.abc import Iterable
from itertools import islice

_PLACE = re.compile(r"(?P<file>[^`\n]+?)(?::(?P<line>[0-9]+))?: (?P<text>.*)", re.DOTALL)
_PARTICULARS = re.compile(r"(?:`[^`]*`(?:, |…)*|-?[0-9][0-9.e+]*)")


def shown(value: object) -> str:
    """A value as a message quotes it."""
    if value is None:
        return "an empty value"
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    text = "".join(char if char.isprintable() else repr(char)[1:-1] for char in text[:61])
    return f"`{text[:60]}…`" if len(text) > 60 else f"`{text}`"


def listed(items: Iterable[object], most: int = 12) -> str:
    """The first few of `items`."""
    first = [shown(item) for item in islice(items, most + 1)]
    return ", ".join(first[:most]) + (", …" if len(first) > most else "")


def did_you_mean(word: object, choices: Iterable[object]) -> str:
    """A sentence that names the nearest choice, or nothing when none is near."""
    by_fold = {str(choice).casefold(): choice for choice in islice(choices, 2000)}
    near = difflib.get_close_matches(str(word).casefold()[:100], by_fold, n=1, cutoff=0.7)
    return f"Did you mean {shown(by_fold[near[0]])}?" if near else ""


def one_per_table(warnings: Iterable[str]) -> list[str]:
    """The warnings about each file as one. Of those that differ only in names and numbers, one is told."""
    files: dict[str, dict[str, list[re.Match[str]]]] = {}
    for warning in dict.fromkeys(warnings):
        found = _PLACE.fullmatch(warning)
        kinds = files.setdefault(found["file"] if found else warning, {})
        if found:
            kinds.setdefault(_PARTICULARS.sub("", found["text"]), []).append(found)
    merged = []
    for file, kinds in files.items():
        text = ""
        for first, *others in kinds.values():
            place = f" Line {first['line']}:" if first["line"] else " Also:"
            text += f"{place} {first['text']}" if text else first[0]
            text += f" (And {len(others)} more like it.)" * bool(others)
        merged.append(text or file)
    return merged
