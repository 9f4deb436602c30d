"""YAML 1.2 to plain data with line numbers. Nothing but numbers, texts, lists and dicts is ever built."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from specc.errors import InputError, Location, Problem
from specc.labels import integer
from specc.spec import limits
from specc.spec.draft import Place
from specc.spec.wording import shown
from specc.spec.yaml_typing import QUOTE_IT, explain_syntax, mend_spaces, straighten_quotes, too_deep

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,300}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_BASED = re.compile(r"0o[0-7]{1,30}|0x[0-9a-fA-F]{1,30}")
_WORDS: dict[str, Any] = {
    spelling: value
    for word, value in {
        "": None,
        "~": None,
        "null": None,
        "true": True,
        "false": False,
        ".inf": math.inf,
        "+.inf": math.inf,
        "-.inf": -math.inf,
        ".nan": math.nan,
    }.items()
    for spelling in (word, word.title(), word.upper())
} | {".NaN": math.nan}
_CORE_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}


def parse_yaml(text: str, file: str, folder: Path, problems: list[Problem]) -> tuple[Any, Place]:
    """The value in `text` and its places. What does not stop the reading is added to `problems`."""
    text = mend_spaces(text)
    straight = straighten_quotes(text)
    for attempt in dict.fromkeys((straight, text)):  # curly quotes may be meant, inside straight ones
        builder = _Builder(attempt, file, folder)
        try:
            result = builder.document()
        except yaml.YAMLError as error:
            failure = explain_syntax(error, attempt, file)
        else:
            problems.extend(builder.problems)
            return result
    raise failure


def _scalar(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return integer(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return int(text, 0) if _BASED.fullmatch(text) else text


class _Builder:
    """Builds from the parser's events, so that a limit stops the reading as soon as it is passed."""

    def __init__(self, text: str, file: str, folder: Path) -> None:
        self.text, self.file, self.folder = text, file, folder
        self.events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self.anchors: dict[str, tuple[Any, Place, int]] = {}
        self.count = 0
        self.problems: list[Problem] = []

    def document(self) -> tuple[Any, Place]:
        result = None, Place(Location(self.file), self.folder)
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                value, place = self._node(next(self.events), 0, False)
                if value is not None and result[0] is not None:
                    remedy = "Remove the `---` between them, or use `extends` to join two files."
                    raise InputError("a second YAML document starts here", remedy, self._at(event))
                if value is not None:
                    result = value, Place(Location(self.file), self.folder, place.parts)
        return result

    def _at(self, event: Any) -> Location:
        return Location(self.file, event.start_mark.line + 1)

    def _node(self, event: Any, depth: int, in_flow: bool) -> tuple[Any, Place]:
        place, before = Place(self._at(event), self.folder), self.count
        if depth > limits.NESTING:
            raise too_deep(place.location)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                message = f"the alias `*{event.anchor}` names no anchor that is complete before it"
                raise InputError(message, QUOTE_IT, place.location)
            value, place, size = self.anchors[event.anchor]
            self._spend(size, event)
            return value, place
        if event.tag is not None and event.tag not in _CORE_TAGS:
            raise InputError(f"a spec cannot hold the YAML tag {shown(event.tag)}", QUOTE_IT, place.location)
        self._spend(1, event)
        if isinstance(event, yaml.ScalarEvent):
            self._spend(len(event.value) // 32, event)
            value = self._scalar(event, in_flow)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(place, depth + 1, bool(event.flow_style))
        else:
            value = self._mapping(place, depth + 1, bool(event.flow_style))
        if event.anchor is not None:
            self.anchors[event.anchor] = value, place, self.count - before
        return value, place

    def _spend(self, count: int, event: Any) -> None:
        self.count += count
        if self.count > limits.SPEC_VALUES:
            message = (
                f"with its aliases written out, the file passes the limit of {limits.SPEC_VALUES:,} values"
            )
            raise InputError(message, "Move large data to a table: {file: data.csv}.", self._at(event))

    def _scalar(self, event: Any, in_flow: bool) -> Any:
        text: str = event.value
        if event.tag is not None:
            return text if event.tag.endswith(":str") else _scalar(text)
        if event.style:
            return text
        if in_flow and text.count("(") > text.count(")"):
            message = f"inside {{...}} or [...] a comma ends the value, so this one stops at {shown(text)}"
            raise InputError(message, QUOTE_IT, self._at(event))
        if in_flow and re.fullmatch(r"0[0-9]{2}(\.[0-9]+)?", text) and self._follows_digit(event):
            raise self._comma_in_number(event)
        return _scalar(text)

    def _follows_digit(self, event: Any) -> bool:
        start = event.start_mark.index
        return re.fullmatch(r"[0-9],", self.text[max(start - 2, 0) : start]) is not None

    def _comma_in_number(self, event: Any) -> InputError:
        message = f"the comma before `{event.value}` splits one number into two values"
        return InputError(message, "Write 1000.5: a decimal point, and no separators.", self._at(event))

    def _list(self, place: Place, depth: int, in_flow: bool) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            value, place.parts[len(items)] = self._node(event, depth, in_flow)
            items.append(value)
        return items

    def _mapping(self, place: Place, depth: int, in_flow: bool) -> dict[Any, Any]:
        entries: dict[Any, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key, _ = self._node(event, depth, in_flow)
            if isinstance(key, list | dict):
                raise InputError("a key must be a name or a label", "Put it in quotes.", self._at(event))
            value, inner = self._node(next(self.events), depth, in_flow)
            if in_flow and value is None and self._follows_digit(event) and isinstance(key, int | float):
                raise self._comma_in_number(event)
            if in_flow and value is None and re.match(r"\w+:\S", str(key)):
                message = f"a colon needs a space after it, in {shown(key)}"
                raise InputError(message, "Write `key: value`.", self._at(event))
            if key in entries:
                message = (
                    f"the key {shown(key)} is repeated: it is also on line {place.parts[key].location.line}"
                )
                self.problems.append(Problem(message, "Rename or remove one of them.", self._at(event)))
            entries[key], place.parts[key] = value, Place(self._at(event), self.folder, inner.parts)
        if "<<" in entries:
            self._inherit(entries, place)
        return entries

    def _inherit(self, entries: dict[Any, Any], place: Place) -> None:
        """Apply the merge key, `<<: *anchor`."""
        value, at = entries.pop("<<"), place.parts.pop("<<")
        for position, source in enumerate(value if isinstance(value, list) else [value]):
            if not isinstance(source, dict):
                raise InputError("`<<` needs a mapping", "Write `<<: *anchor`.", at.location)
            for key in source:
                entries.setdefault(key, source[key])
                place.parts.setdefault(key, (at.part(position) if isinstance(value, list) else at).part(key))
