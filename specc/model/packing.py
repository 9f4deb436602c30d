"""Many small arrays in two long ones, each distinct array once: a file has three members at any horizon."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specc.arrays import Floats, Integers
from specc.model.header import Encoded, encoded

FLOATS, INTEGERS = "model_floats", "model_integers"
_TYPES = {FLOATS: np.dtype("<f8"), INTEGERS: np.dtype("<i8")}

Reference = dict[str, Any]
"""`{"in": the long array's name, "start": an offset in it, "shape": [...]}`; the order is by rows."""


class Packer:
    """Takes arrays and gives references to them."""

    def __init__(self) -> None:
        self._starts: dict[str, dict[bytes, int]] = {name: {} for name in _TYPES}
        self._written: dict[tuple[int, Hashable], tuple[object, Encoded]] = {}
        self._sizes = dict.fromkeys(_TYPES, 0)

    def floats(self, values: ArrayLike) -> Encoded:
        return self._add(FLOATS, values)

    def integers(self, values: ArrayLike) -> Encoded:
        return self._add(INTEGERS, values)

    def once(self, write: Callable[[Any, "Packer"], Any], value: object) -> Encoded:
        """What `write` makes of a value that many stages may share."""
        if (key := (id(value), write)) not in self._written:
            self._written[key] = value, Encoded(encoded(write(value, self)))
        return self._written[key][1]

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: np.frombuffer(bytearray().join(self._starts[name]), _TYPES[name]) for name in _TYPES}

    def _add(self, name: str, values: ArrayLike) -> Encoded:
        array = np.asarray(values, _TYPES[name])
        content, starts = array.tobytes(), self._starts[name]
        if content not in starts:
            starts[content] = self._sizes[name]
            self._sizes[name] += array.size
        return Encoded(f'{{"in":"{name}","start":{starts[content]},"shape":{encoded(array.shape)}}}')


class Unpacker:
    """Gives the arrays that references stand for, or raises ValueError."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        for name, dtype in _TYPES.items():
            if name not in arrays or arrays[name].dtype != dtype or arrays[name].ndim != 1:
                raise ValueError(f"it has no vector {name} of {dtype.name}")
        self._arrays = arrays
        self._views: dict[tuple[Any, ...], NDArray[Any]] = {}

    def floats(self, reference: Reference, dimensions: int | None = 1) -> Floats:
        return self._get(FLOATS, reference, dimensions)

    def integers(self, reference: Reference) -> Integers:
        return self._get(INTEGERS, reference, 1)

    def _get(self, name: str, reference: Reference, dimensions: int | None) -> NDArray[Any]:
        start, shape = reference["start"], reference["shape"]
        if reference["in"] != name or dimensions not in (None, len(shape)):
            raise ValueError("an array has the wrong type or number of dimensions")
        if (key := (name, start, *shape)) not in self._views:
            self._views[key] = self._view(name, start, shape)
        return self._views[key]

    def _view(self, name: str, start: int, shape: list[int]) -> NDArray[Any]:
        end = start + math.prod(shape)
        if min([start, *shape]) < 0 or end > len(self._arrays[name]):
            raise ValueError(f"an array lies outside {name}")
        return self._arrays[name][start:end].reshape(shape)
