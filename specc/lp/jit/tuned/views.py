"""Arrays as compiled code sees them: a pointer and a shape.

A view takes `v[i]`, `v[i, j]`, `v[i]` for a row, `v[i:]` and `len(v)`. An index is never negative, so no time
goes to allowing for that. Whole numbers of any width are read as 64 bits.
"""

import operator
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

Array = TypeVar("Array", bound=np.ndarray)
WORD = ir.IntType(64)


class ViewType(types.Type):  # type: ignore[misc]
    def __init__(self, item: Any, dimensions: int) -> None:
        self.item, self.dimensions = item, dimensions
        self.read = types.int64 if isinstance(item, types.Integer) else item
        super().__init__(f"View{dimensions}({item})")

    def at(self, index: Any) -> Any:
        """The type of `view[index]`, or None."""
        indexes = tuple(index) if isinstance(index, types.BaseTuple) else (index,)
        if indexes == (types.slice2_type,) or isinstance(index, types.SliceType):
            return self if self.dimensions == 1 and not index.has_step else None
        if len(indexes) > self.dimensions or not all(isinstance(i, types.Integer) for i in indexes):
            return None
        return self.read if len(indexes) == self.dimensions else ViewType(self.item, 1)


@register_model(ViewType)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, view: ViewType) -> None:
        shape = [(name, types.int64) for name in ("rows", "columns")[: view.dimensions]]
        super().__init__(manager, view, [("data", types.CPointer(view.item)), *shape])


def make_view(context: Any, builder: Any, view: ViewType, *parts: Any) -> Any:
    value = ir.Constant(context.get_value_type(view), ir.Undefined)
    for place, part in enumerate(parts):
        value = builder.insert_value(value, part, place)
    return value


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Of the first item of `view[index]`."""
    view, index = kinds[:2]
    if isinstance(index, types.BaseTuple):
        pairs = [(builder.extract_value(values[1], k), kind) for k, kind in enumerate(index)]
    elif isinstance(index, types.SliceType):
        pairs = [(builder.extract_value(values[1], 0), types.int64)]
    else:
        pairs = [(values[1], index)]
    offset, *column = (context.cast(builder, value, kind, types.int64) for value, kind in pairs)
    if view.dimensions == 2:
        offset = builder.mul(offset, builder.extract_value(values[0], 2), flags=["nsw"])
    return builder.gep(
        builder.gep(builder.extract_value(values[0], 0), [offset], True), column or [WORD(0)], True
    )


@type_callable(operator.getitem)  # type: ignore[untyped-decorator]
def _type_getitem(_: Any) -> Any:
    return lambda view, index: view.at(index) if isinstance(view, ViewType) else None


@type_callable(operator.setitem)  # type: ignore[untyped-decorator]
def _type_setitem(_: Any) -> Any:
    def typer(view: Any, index: Any, item: Any) -> Any:
        is_item = isinstance(view, ViewType) and view.at(index) == view.read
        return types.none(view, index, view.read) if is_item else None

    return typer


@type_callable(len)  # type: ignore[untyped-decorator]
def _type_length(_: Any) -> Any:
    return lambda view: types.int64 if isinstance(view, ViewType) else None


@lower_builtin(operator.getitem, ViewType, types.Any)  # type: ignore[untyped-decorator]
def _getitem(context: Any, builder: Any, call: Any, values: Any) -> Any:
    view, address = call.args[0], _address(context, builder, call.args, values)
    if not isinstance(call.return_type, ViewType):
        return context.cast(builder, context.unpack_value(builder, view.item, address), view.item, view.read)
    length = builder.extract_value(values[0], view.dimensions)
    if view.dimensions == 1:
        start, stop = (builder.extract_value(values[1], k) for k in range(2))
        length = builder.sub(builder.select(builder.icmp_signed("<", stop, length), stop, length), start)
    return make_view(context, builder, call.return_type, address, length)


@lower_builtin(operator.setitem, ViewType, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _setitem(context: Any, builder: Any, call: Any, values: Any) -> Any:
    view = call.args[0]
    item = context.cast(builder, values[2], view.read, view.item)
    context.pack_value(builder, view.item, item, _address(context, builder, call.args, values))
    return context.get_dummy_value()


@lower_builtin(len, ViewType)  # type: ignore[untyped-decorator]
def _length(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


def view(array: Array) -> Array:
    """An argument of an `entry`, which must be contiguous, as a view."""
    return array


@type_callable(view)  # type: ignore[untyped-decorator]
def _type_view(_: Any) -> Any:
    return lambda array: ViewType(array.dtype, array.ndim) if array.layout == "C" else None


@lower_builtin(view, types.Array)  # type: ignore[untyped-decorator]
def _view(context: Any, builder: Any, call: Any, values: Any) -> Any:
    array = context.make_array(call.args[0])(context, builder, values[0])
    shape = (builder.extract_value(array.shape, k) for k in range(call.args[0].ndim))
    return make_view(context, builder, call.return_type, array.data, *shape)
