"""A header as strict JSON, which has no infinity and only text keys: those are `$number` and `$pairs`."""

import json
import math
from collections.abc import Mapping
from json.encoder import encode_basestring_ascii
from typing import Any

import numpy as np


class Encoded(str):
    """A value that is JSON already. The text takes a fraction of the memory, and is made only once."""

    __slots__ = ()


def encoded(value: Any) -> str:
    if isinstance(value, str):
        return value if isinstance(value, Encoded) else encode_basestring_ascii(value)
    if type(value) is int:
        return str(value)
    if isinstance(value, (list, tuple)):
        return f"[{','.join(map(encoded, value))}]"
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) and not key.startswith("$") for key in value):
            return f'{{"$pairs":{encoded(list(value.items()))}}}'
        pairs = [f"{encode_basestring_ascii(key)}:{encoded(item)}" for key, item in value.items()]
        return f"{{{','.join(pairs)}}}"
    if isinstance(value, np.ndarray | np.generic):
        return encoded(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return f'{{"$number":"{value}"}}'
    if not isinstance(value, int | float | None):
        raise TypeError(f"a header holds plain data, not {type(value).__name__}")
    return json.dumps(value)


def decoded(text: bytes) -> Any:
    references: dict[tuple[Any, ...], dict[str, Any]] = {}

    def mapping(value: dict[str, Any]) -> Any:
        match value:
            # A long horizon refers to the same few arrays over and over.
            case {
                "in": "model_floats" | "model_integers" as vector,
                "start": int() as start,
                "shape": [*shape],
            }:
                return references.setdefault((vector, start, *shape), value)
            case {"$number": number}:
                return float(number)
            case {"$pairs": pairs}:
                return {tuple(key) if isinstance(key, list) else key: item for key, item in pairs}
        return value

    return json.loads(text, object_hook=mapping)
