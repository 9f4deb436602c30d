"""A JSON file being read: its content, and the problems found in it, each with its line."""

import json
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import Annotated, Any, TypeVar, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from specc.errors import InputError, Location, Problem
from specc.exchange.unpacking import read_unpacked
from specc.files import PathLike

Place = tuple[str | int, ...]
"""The keys and positions that lead to a value."""
Finite = Annotated[float, Field(allow_inf_nan=False)]
Probability = Annotated[float, Field(ge=0, le=1 + 1e-6)]
Whole = Annotated[int, BeforeValidator(lambda x: int(x) if isinstance(x, float) and x.is_integer() else x)]
T = TypeVar("T")

MOST_PROBLEMS = 20
_MARK = "\0shared"
_FILLER = re.compile(r"[\s,:]*")
_OBJECT_FOLLOWS = re.compile(rb"\s*:\s*(?=\{)")


class Shape(BaseModel):
    """An object of a format. Its validator is built on first use, which keeps imports quick."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", defer_build=True)


class Document:
    """The file's `content`. Equal flat objects under the key `shared` are parsed once, and are one object."""

    def __init__(self, path: PathLike, format_name: str, shared: str = "") -> None:
        self.file, self._format = str(path), format_name
        self._found: dict[tuple[Place, str], str] = {}
        self._bytes = read_unpacked(path)
        self.content = self._parse(shared)

    def complain(self, place: Place, message: str, remedy: str = "") -> None:
        self._found.setdefault((place, message), remedy or f"Correct it to follow {self._format}.")

    def stop_if_wrong(self) -> None:
        if self._found:
            raise self._error()

    def checked(self, shape: type[T], value: Any, place: Place = ()) -> T:
        """The value in its shape. Reading cannot go on without that."""
        try:
            return cast(T, _validator(cast(Hashable, shape)).validate_python(value))
        except ValidationError as error:
            for fault in error.errors():
                self.complain((*place, *fault["loc"]), _explain(fault["type"], fault["msg"], fault["input"]))
            raise self._error() from None

    def _error(self) -> InputError:
        problems = [
            Problem(f"{_spell(place)}: {message}", remedy, Location(self.file, self._line(place)))
            for (place, message), remedy in list(self._found.items())[:MOST_PROBLEMS]
        ]
        if more := len(self._found) - len(problems):
            problems.append(Problem(f"and {more:,} more problems", location=Location(self.file)))
        return InputError.of(problems)

    def _unreadable(self, message: str, remedy: str, line: int | None = None) -> InputError:
        return InputError(message, remedy, Location(self.file, line))

    @cached_property
    def _text(self) -> str:
        return self._bytes.decode(json.detect_encoding(self._bytes))

    def _parse(self, shared: str) -> Any:
        if shared:
            # If the short cut fails, the plain parse either succeeds or tells the true line.
            with suppress(ValueError, LookupError, TypeError, RecursionError):
                return _parse_sharing(self._bytes, shared)
        remedy = f"Give a whole {self._format} file, unpacked, as JSON in UTF-8."
        try:
            return json.loads(self._text, object_pairs_hook=_without_repeats)
        except UnicodeDecodeError as error:
            line = self._bytes.count(b"\n", 0, error.start) + 1
            raise self._unreadable("this is not text in UTF-8", remedy, line) from None
        except json.JSONDecodeError as error:
            message = f"this is not JSON: {error.msg.removesuffix(' at')} at column {error.colno}"
            raise self._unreadable(message, remedy, error.lineno) from None
        except ValueError as error:
            raise self._unreadable(str(error), remedy) from None
        except RecursionError:
            raise self._unreadable("its lists and objects are nested too deeply", remedy) from None

    def _line(self, place: Place) -> int | None:
        """The line of the value, or of the nearest one around it. A huge file is not worth reading again."""
        if len(self._bytes) > 20e6:
            return None
        position = _skip(self._text, 0)
        for key in place:
            position = _member(self._text, position, key) or position
        return self._text.count("\n", 0, position) + 1


@cache
def _validator(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def _without_repeats(pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key!r} is repeated in one object")
    return members


def _parse_sharing(content: bytes, key: str) -> Any:
    """Most of a large lattice is the same successors again and again, so cut those out before parsing."""
    needle, pieces, copied, position = json.dumps(key).encode(), [], 0, 0
    numbers: dict[bytes, int] = {}
    while (position := content.find(needle, position)) >= 0:
        position += len(needle)
        if follows := _OBJECT_FOLLOWS.match(content, position):
            start, position = follows.end(), content.index(b"}", follows.end()) + 1
            number = numbers.setdefault(content[start:position], len(numbers))
            pieces += [content[copied:start], json.dumps({_MARK: number}).encode()]
            copied = position
    objects = [json.loads(text, object_pairs_hook=_without_repeats) for text in numbers]

    def restore(pairs: Sequence[tuple[str, Any]]) -> Any:
        return objects[pairs[0][1]] if pairs and pairs[0][0] == _MARK else _without_repeats(pairs)

    return json.loads(b"".join([*pieces, content[copied:]]), object_pairs_hook=restore)


def _skip(text: str, position: int) -> int:
    filler = _FILLER.match(text, position)
    return filler.end() if filler else position


def _member(text: str, start: int, wanted: str | int) -> int | None:
    """Where a member begins, of the list or object that begins at `start`."""
    if text[start] not in "[{":
        return None
    decoder, position, count = json.JSONDecoder(), _skip(text, start + 1), 0
    while text[position] not in "]}":
        key = count
        if text[start] == "{":
            key, position = decoder.raw_decode(text, position)
            position = _skip(text, position)
        if key == wanted:
            return position
        position, count = _skip(text, decoder.raw_decode(text, position)[1]), count + 1
    return None


def _spell(place: Place) -> str:
    steps = (f"[{key}]" if isinstance(key, int) else f".{key}" for key in place)
    return "".join(steps).removeprefix(".") or "the top level"


def _explain(kind: str, message: str, value: Any) -> str:
    if kind == "missing":
        return "this key is missing"
    if kind == "extra_forbidden":
        return "specc knows no such key, and will not guess what it means"
    if kind in ("model_type", "dict_type"):
        message = "should be an object"
    return f"{message.removeprefix('Input ').removeprefix('Value error, ')}, not {brief(value)}"


def brief(value: Any) -> str:
    """A value as a message shows it."""
    if value and isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return json.dumps(value, ensure_ascii=False)[:60]
