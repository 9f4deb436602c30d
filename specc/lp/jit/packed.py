"""Many named arrays in two blocks of memory, which compiled code reaches through two pointers.

numba would pass a tuple of fifty arrays as 350 numbers, which is slow to call and slower to compile.
"""

import hashlib
import mmap
from collections.abc import Mapping
from functools import cache
from math import prod
from typing import Any, NamedTuple, Self

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

from specc.lp.jit.views import WORD, ViewType, make_view

_LINE = 64
"""Each array starts on a cache line."""


class Zeros(NamedTuple):
    """An array that starts as zeros. Memory that is never written costs nothing."""

    shape: tuple[int, ...]
    dtype: type = np.float64


class _Field(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    dimensions: int
    own: bool


class Packed:
    """Numbers and arrays that all copies share, and arrays of which each copy has its `own`.

    The shared block opens with three words for each field: its offset, its rows and its columns.
    """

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
        self._numba_type_ = _type(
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
        copy._numba_type_, copy._shared, copy._filled = self._numba_type_, self._shared, self._filled
        copy._own = _block(len(self._own))
        copy._own[: self._filled] = self._own[: self._filled]
        return copy

    def field(self, name: str) -> Any:
        """As Python sees it."""
        place = self._numba_type_.places[name]
        field = self._numba_type_.fields[place]
        start, *shape = self._shared[24 * place : 24 * place + 24].view(np.int64)
        block = self._own if field.own else self._shared
        array = np.ndarray(shape[: field.dimensions], field.dtype, block, start)
        return array if field.dimensions else array.item()

    def _read(self, name: str) -> Any:
        if name.startswith("_") or name not in self._numba_type_.places:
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


class _PackedType(types.Type):  # type: ignore[misc]
    def __init__(self, fields: tuple[_Field, ...]) -> None:
        self.fields, self.places = fields, {field.name: place for place, field in enumerate(fields)}
        # The name is in the cache's key, and in every symbol.
        super().__init__(f"Packed{hashlib.sha256(repr(fields).encode()).hexdigest()[:16]}")

    def of(self, name: str) -> Any:
        field = self.fields[self.places[name]]
        item = from_dtype(field.dtype)
        return ViewType(item, field.dimensions) if field.dimensions else item


@cache
def _type(fields: tuple[tuple[str, Any, int, bool], ...]) -> _PackedType:
    return _PackedType(tuple(_Field(name, np.dtype(dtype), ndim, own) for name, dtype, ndim, own in fields))


@register_model(_PackedType)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, packed: _PackedType) -> None:
        super().__init__(manager, packed, [("shared", types.voidptr), ("own", types.voidptr)])


@unbox(_PackedType)  # type: ignore[untyped-decorator]
def _unbox(packed: _PackedType, value: Any, c: Any) -> Any:
    result, block = cgutils.create_struct_proxy(packed)(c.context, c.builder), types.uint8[::1]
    for name in ("shared", "own"):
        attribute = c.pyapi.object_getattr_string(value, f"_{name}")
        setattr(
            result,
            name,
            c.context.make_array(block)(c.context, c.builder, c.unbox(block, attribute).value).data,
        )
        c.pyapi.decref(attribute)
    return NativeValue(result._getvalue(), is_error=c.pyapi.c_api_error())


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = _PackedType

    def generic_resolve(self, packed: _PackedType, name: str) -> Any:
        return packed.of(name) if name in packed.places else None


@lower_getattr_generic(_PackedType)  # type: ignore[untyped-decorator]
def _getattr(context: Any, builder: Any, packed: _PackedType, value: Any, name: str) -> Any:
    place = packed.places[name]
    field = packed.fields[place]
    header = builder.bitcast(builder.extract_value(value, 0), WORD.as_pointer())

    def constant(pointer: Any) -> Any:
        """Told that no store can change it, LLVM takes the load out of loops."""
        loaded = builder.load(pointer)
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    words = [
        constant(builder.gep(header, [ir.Constant(WORD, 3 * place + k)])) for k in range(1 + field.dimensions)
    ]
    start = builder.gep(builder.extract_value(value, int(field.own)), words[:1], inbounds=True)
    data = builder.bitcast(start, context.get_data_type(from_dtype(field.dtype)).as_pointer())
    return (
        make_view(context, builder, packed.of(name), data, *words[1:]) if field.dimensions else constant(data)
    )
