"""The kinds of value in a model's file, each with the way to write it and the way to read it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from specc.labels import Padded
from specc.model.packing import Packer, Unpacker

T = TypeVar("T")
Entry = Mapping[str, Any]


class Codec(NamedTuple):
    """`read` raises ValueError or TypeError for what `write` could not have given."""

    write: Callable[[Any, Packer], Any]
    read: Callable[[Any, Unpacker], Any]
    is_required: bool = True


Fields = Mapping[str, Codec]
"""By the name of an attribute, which is also its key in the file."""


def expect(value: Any, kind: type[T]) -> T:
    if type(value) is not kind:
        raise ValueError(f"{value!r:.40} stands where a value of type {kind.__name__} belongs")
    return value


def or_default(codec: Codec) -> Codec:
    """For a field that older files lack. Its attribute then keeps the default that its class gives it."""
    return codec._replace(is_required=False)


def or_none(codec: Codec) -> Codec:
    return Codec(
        lambda value, packer: None if value is None else codec.write(value, packer),
        lambda entry, arrays: None if entry is None else codec.read(entry, arrays),
    )


def shared(codec: Codec) -> Codec:
    """For a value that recurs inside fields that differ: it is written out once, and its text repeated."""
    return codec._replace(write=lambda value, packer: packer.once(codec.write, value))


def plain(kind: type) -> Codec:
    """A value that JSON holds as it is."""
    return Codec(lambda value, _: kind(value), lambda entry, _: expect(entry, kind))


def floats(dimensions: int | None) -> Codec:
    """An array, of any number of dimensions if that is None."""
    return Codec(
        lambda values, packer: packer.floats(values), lambda entry, arrays: arrays.floats(entry, dimensions)
    )


def many(codec: Codec) -> Codec:
    """A tuple of any length."""
    return Codec(
        lambda values, packer: [codec.write(value, packer) for value in values],
        lambda entries, arrays: tuple([codec.read(entry, arrays) for entry in expect(entries, list)]),
    )


def row(*codecs: Codec) -> Codec:
    """A tuple with one value of each kind."""
    return Codec(
        lambda values, packer: [c.write(v, packer) for c, v in zip(codecs, values, strict=True)],
        lambda entries, arrays: tuple([c.read(e, arrays) for c, e in zip(codecs, entries, strict=True)]),
    )


def by_name(codec: Codec) -> Codec:
    """A mapping whose keys are text."""
    return Codec(
        lambda values, packer: {name: codec.write(value, packer) for name, value in values.items()},
        lambda entries, arrays: {
            expect(name, str): codec.read(entry, arrays) for name, entry in expect(entries, dict).items()
        },
    )


def record(kind: Callable[..., Any], /, **fields: Codec) -> Codec:
    """An object, as a mapping of its attributes."""
    return Codec(
        lambda value, packer: write_fields(fields, value, packer),
        lambda entry, arrays: kind(**read_fields(fields, entry, arrays)),
    )


def write_fields(fields: Fields, owner: object, packer: Packer) -> dict[str, Any]:
    return {name: codec.write(getattr(owner, name), packer) for name, codec in fields.items()}


def read_fields(fields: Fields, entry: Entry, arrays: Unpacker) -> dict[str, Any]:
    return {
        name: read(entry[name], arrays)
        for name, (_, read, is_required) in fields.items()
        if is_required or name in entry
    }


def _read_label(entry: Any, _: Unpacker) -> int | str:
    if isinstance(entry, dict):
        return Padded(expect(entry["digits"], str))
    return entry if isinstance(entry, int) else expect(entry, str)


TEXT, WHOLE, FLAG = plain(str), plain(int), plain(bool)
NUMBER = Codec(lambda value, _: float(value), lambda entry, _: float(entry))
LABEL = Codec(lambda value, _: {"digits": str(value)} if isinstance(value, Padded) else value, _read_label)
TEXTS, WHOLES, NUMBERS, LABELS = many(TEXT), many(WHOLE), many(NUMBER), many(LABEL)

VECTOR, TABLE = floats(1), floats(2)
INTEGERS = Codec(lambda values, packer: packer.integers(values), lambda entry, arrays: arrays.integers(entry))
FLAGS = Codec(INTEGERS.write, lambda entry, arrays: arrays.integers(entry) != 0)
