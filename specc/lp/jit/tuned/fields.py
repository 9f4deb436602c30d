"""The fields of a `Packed` as compiled code reads them, through two pointers."""

import hashlib
from functools import cache
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from specc.lp.jit.packed import Layout, Packed
from specc.lp.jit.tuned.views import WORD, ViewType, make_view


class _PackedType(types.Type):  # type: ignore[misc]
    def __init__(self, layout: Layout) -> None:
        self.fields, self.places = layout.fields, layout.places
        # The name is in the cache's key, and in every symbol.
        super().__init__(f"Packed{hashlib.sha256(repr(self.fields).encode()).hexdigest()[:16]}")

    def of(self, name: str) -> Any:
        field = self.fields[self.places[name]]
        item = from_dtype(field.dtype)
        return ViewType(item, field.dimensions) if field.dimensions else item


_type = cache(_PackedType)


@typeof_impl.register(Packed)  # type: ignore[untyped-decorator]
def _typeof(packed: Packed, _: Any) -> _PackedType:
    """numba looks for this attribute first, so later calls do not come here."""
    vars(packed)["_numba_type_"] = kind = _type(packed._layout)
    return kind


@register_model(_PackedType)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, packed: _PackedType) -> None:
        super().__init__(manager, packed, [("shared", types.voidptr), ("own", types.voidptr)])


@unbox(_PackedType)  # type: ignore[untyped-decorator]
def _unbox(packed: _PackedType, value: Any, c: Any) -> Any:
    result, block = ir.Constant(c.context.get_value_type(packed), ir.Undefined), types.uint8[::1]
    for place, name in enumerate(("_shared", "_own")):
        attribute = c.pyapi.object_getattr_string(value, name)
        array = c.context.make_array(block)(c.context, c.builder, c.unbox(block, attribute).value)
        result = c.builder.insert_value(result, array.data, place)
        c.pyapi.decref(attribute)
    return NativeValue(result, is_error=c.pyapi.c_api_error())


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
