"""Many named arrays in two blocks of memory, which compiled code reaches through two pointers.

numba would pass a tuple of fifty arrays as 350 numbers, which is slow to call and slower to compile.
"""

import mmap
from collections import namedtuple
from collections.abc import Mapping
from functools import cache, cached_property
from math import prod
from typing import Any, NamedTuple, Self, get_type_hints

import numpy as np

_LINE = 64
"""Each array starts on a cache line."""


class Zeros(NamedTuple):
    """An array that starts as zeros. Memory that is never written costs nothing."""

    shape: tuple[int, ...]
    dtype: type = np.float64


class Field(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    dimensions: int
    own: bool


class Layout:
    """The fields of a `Packed`, in the order of its header."""

    def __init__(self, fields: tuple[Field, ...]) -> None:
        self.fields, self.places = fields, {field.name: place for place, field in enumerate(fields)}


@cache
def _layout(fields: tuple[tuple[str, Any, int, bool], ...]) -> Layout:
    return Layout(tuple(Field(name, np.dtype(dtype), ndim, own) for name, dtype, ndim, own in fields))


class Packed:
    """Numbers and arrays that all copies share, and arrays of which each copy has its `own`.

    The shared block opens with three words for each field: its offset, its rows and its columns.
    A subclass declares its fields by annotations.
    """

    def __init_subclass__(cls) -> None:
        # numba's cache finds this class again by its name, so it must exist as soon as `cls` does.
        fields: Any = namedtuple("fields", get_type_hints(cls), module=cls.__module__)  # type: ignore[misc]
        fields.__qualname__ = f"{cls.__qualname__}._Tuple"
        cls._Tuple = fields  # type: ignore[attr-defined]

    def __init__(self, shared: Mapping[str, Any], own: Mapping[str, Any]) -> None:
        """Arrays that are `Zeros` are laid last, so that `fresh` need not copy them."""
        given = [(name, np.asarray(value), False) for name, value in shared.items()]
        given += [(name, value, True) for name, value in own.items() if not isinstance(value, Zeros)]
        blank = [(name, value, True) for name, value in own.items() if isinstance(value, Zeros)]
        header: list[int] = []
        ends = [-(-24 * (len(shared) + len(own)) // _LINE) * _LINE, 0]
        for _, value, mine in given + blank:
            header += ends[mine], *(*value.shape, 1, 1)[:2]
            ends[mine] += -(-prod(value.shape) * _size(value.dtype) // _LINE) * _LINE
        self._layout = _layout(
            tuple((name, value.dtype, len(value.shape), mine) for name, value, mine in given + blank)
        )
        self._shared, self._own = _block(ends[0]), _block(ends[1])
        self._filled = header[3 * len(given)] if blank else ends[1]
        self._shared[: 8 * len(header)] = np.array(header, np.int64).view(np.uint8)
        for start, (_, value, mine) in zip(header[::3], given, strict=False):
            block = self._own if mine else self._shared
            block.data[start : start + value.nbytes] = value.tobytes()

    def fresh(self) -> Self:
        """A copy of one that has not been used."""
        copy = object.__new__(type(self))
        copy._layout, copy._shared, copy._filled = self._layout, self._shared, self._filled
        copy._own = _block(len(self._own))
        copy._own[: self._filled] = self._own[: self._filled]
        return copy

    def field(self, name: str) -> Any:
        """As Python sees it."""
        place = self._layout.places[name]
        field = self._layout.fields[place]
        start, *shape = self._shared[24 * place : 24 * place + 24].view(np.int64)
        block = self._own if field.own else self._shared
        array = np.ndarray(shape[: field.dimensions], field.dtype, block, start)
        return array if field.dimensions else array.item()

    @cached_property
    def as_tuple(self) -> Any:
        """The same memory as a named tuple, which plain `njit` can take."""
        kind = self._Tuple  # type: ignore[attr-defined]
        return kind._make(map(self.field, kind._fields))

    def _read(self, name: str) -> Any:
        if name.startswith("_") or name not in self._layout.places:
            raise AttributeError(name)
        self.__dict__[name] = self.field(name)
        return self.__dict__[name]

    locals()["__getattr__"] = _read  # hidden from mypy, which should know only the declared fields


@cache
def _size(dtype: Any) -> int:
    return int(np.dtype(dtype).itemsize)


def _block(size: int) -> np.ndarray:
    if size > 2**18:  # numpy might ask for huge pages, or be given memory that it has to clear
        return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), np.uint8)
    memory = np.zeros(size + _LINE, np.uint8)
    start = -memory.__array_interface__["data"][0] % _LINE
    return memory[start : start + size]
