"""Many small arrays in two long ones, each distinct array once: a file has three members at any horizon."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specc.arrays import Floats, Integers

FLOATS, INTEGERS = "model_floats", "model_integers"
_TYPES = {FLOATS: np.dtype("<f8"), INTEGERS: np.dtype("<i8")}

Reference = dict[str, Any]
"""`{"in": the long array's name, "start": an offset in it, "shape": [...]}`; the order is by rows."""


class Packer:
    """Takes arrays and gives references to them."""

    def __init__(self) -> None:
        self._starts: dict[str, dict[bytes, int]] = {name: {} for name in _TYPES}
        self._sizes = dict.fromkeys(_TYPES, 0)

    def floats(self, values: ArrayLike) -> Reference:
        return self._add(FLOATS, values)

    def integers(self, values: ArrayLike) -> Reference:
        return self._add(INTEGERS, values)

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: np.frombuffer(bytearray().join(self._starts[name]), _TYPES[name]) for name in _TYPES}

    def _add(self, name: str, values: ArrayLike) -> Reference:
        array = np.asarray(values, _TYPES[name])
        content, starts = array.tobytes(), self._starts[name]
        if content not in starts:
            starts[content] = self._sizes[name]
            self._sizes[name] += array.size
        return {"in": name, "start": starts[content], "shape": list(array.shape)}


class Unpacker:
    """Gives the arrays that references stand for, or raises ValueError."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        for name, dtype in _TYPES.items():
            if name not in arrays or arrays[name].dtype != dtype or arrays[name].ndim != 1:
                raise ValueError(f"it has no vector {name} of {dtype.name}")
        self._arrays = arrays

    def floats(self, reference: Reference, dimensions: int | None = 1) -> Floats:
        return self._get(FLOATS, reference, dimensions)

    def integers(self, reference: Reference) -> Integers:
        return self._get(INTEGERS, reference, 1)

    def _get(self, name: str, reference: Reference, dimensions: int | None) -> NDArray[Any]:
        start, shape = reference["start"], reference["shape"]
        if reference["in"] != name or dimensions not in (None, len(shape)):
            raise ValueError("an array has the wrong type or number of dimensions")
        end = start + math.prod(shape)
        if min([start, *shape]) < 0 or end > len(self._arrays[name]):
            raise ValueError(f"an array lies outside {name}")
        return self._arrays[name][start:end].reshape(shape)
