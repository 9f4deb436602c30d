"""The kinds of value in a spec, each with its check and its JSON Schema."""

import math
import os
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, WithJsonSchema, model_validator

from specc.spec import limits
from specc.spec.wording import shown

Label: TypeAlias = str | int
Entries: TypeAlias = "int | float | str | list[Entries] | dict[Label, Entries]"
RANGE = re.compile(r"\s*([-+]?[0-9]{1,18})\s*\.\.\s*([-+]?[0-9]{1,18})\s*")
_INFINITIES = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_NUMBER_HINT = "Write the number alone, with a decimal point and no separators: 1000.5, or 0.05 for 5%."


def to_python(data: Any) -> Any:
    """Copy `data`, with arrays, tuples, paths and parts of a spec turned into lists, texts and dicts."""
    budget = limits.PYTHON_VALUES

    def spend(count: int) -> None:
        nonlocal budget
        budget -= count
        if budget < 0:
            raise ValueError(f"holds more than the limit of {limits.PYTHON_VALUES:,} values")

    def convert(value: Any, depth: int) -> Any:
        if value is None or type(value) in (str, int, float, bool):
            return value
        if depth > limits.NESTING:
            raise ValueError(f"is nested deeper than the limit of {limits.NESTING} levels")
        if isinstance(value, Part):
            given = value.model_fields_set
            value = {name: item for name, item in value if name in given}
        elif hasattr(value, "index") and hasattr(value, "iloc"):
            # Taking pandas data by position would drop their labels in silence.
            value = value.to_dict("index") if hasattr(value, "columns") else value.to_dict()
        elif hasattr(value, "tolist"):
            size = getattr(value, "size", 1)
            spend(size)
            if getattr(getattr(value, "dtype", None), "kind", "O") in "iufbU":
                return value.tolist()
            return convert(value.tolist(), depth + 1)
        if isinstance(value, Mapping):
            spend(len(value))
            return {key_of(key): convert(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            spend(len(value[: limits.PYTHON_VALUES + 1]))  # a range may be too long for `len`
            return [convert(item, depth + 1) for item in value]
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    def key_of(key: Any) -> Any:
        return key.item() if hasattr(key, "item") else key

    return convert(data, 0)


class Part(BaseModel):
    """The base of every mapping with fixed keys in a spec."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _accept_short_forms(cls, data: Any) -> Any:
        data = cls._expand(data)
        if isinstance(data, Mapping):
            # A key left empty is a key not given; an unknown one stays, to be refused.
            return {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}
        return data

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return data


def checked(check: Callable[[Any], Any], schema: dict[str, Any]) -> tuple[Any, Any]:
    """Annotations for a value that `check` accepts or refuses with one plain message."""
    return BeforeValidator(lambda value: check(to_python(value))), WithJsonSchema(schema)


def _unquoted(value: Any) -> Any:
    """Where only a number can stand, quotes around one change nothing."""
    if isinstance(value, str) and re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?", value):
        return int(value) if value.isdigit() else float(value)
    return value


def check_number(value: Any) -> int | float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number, not {shown(value)}\n{_NUMBER_HINT * isinstance(value, str)}")
    if isinstance(value, int) and value.bit_length() > 1000:
        raise ValueError("is too large a number")
    if math.isnan(value):
        raise ValueError("must be a number, not NaN")
    return value + 0  # a plain number, also for `010`


def check_whole(value: Any) -> int:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bool) or not isinstance(value, int):
        raise ValueError(
            f"must be a whole number, not {shown(value)}\n{_NUMBER_HINT * isinstance(value, str)}"
        )
    return value


def check_formula(value: Any) -> str | int | float:
    if isinstance(value, str):
        if not value.strip():
            raise ValueError("is empty\nGive a number or a formula.")
        return value.strip()
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, int | float):
        return check_number(value)
    remedies: dict[type, str] = {
        list: "For a value per index or stage, declare a parameter with that list and name it here.",
        dict: "For a value per label, declare a parameter and name it here. Quote a formula with a colon.",
    }
    remedy = remedies.get(type(value), "")
    raise ValueError(f"must be a number or a formula, not {shown(value)}\n{remedy}")


def check_label(value: Any) -> Label:
    if isinstance(value, bool | float) or value is None:
        raise ValueError(
            f"has {shown(value)} where a label, a text or an integer, belongs\nPut it in quotes."
        )
    if not isinstance(value, str | int):
        raise ValueError(f"has {shown(value)} where a label, a text or an integer, belongs")
    return value


def plain_label(label: Label) -> str:
    """What 7, `007` and the text `7` have in common."""
    return str(label + 0 if isinstance(label, int) else label)


def check_labels(value: Any) -> list[Label]:
    """A list of distinct labels, or a range of integers with both its ends."""
    if isinstance(value, str) and (ends := RANGE.fullmatch(value)):
        value = range(int(ends[1]), int(ends[2]) + 1)
        if not value:
            raise ValueError(f"is an empty range\nWrite the lower end first: {ends[2]}..{ends[1]}.")
    elif not isinstance(value, list):
        raise ValueError(f"cannot be {shown(value)}\nGive a list such as [north, south], or a range: 1..12.")
    if len(value) > limits.SET_SIZE:
        raise ValueError(f"has {len(value):,} labels, over the limit of {limits.SET_SIZE:,}")
    seen: dict[str, Label] = {}
    for label in map(check_label, value):
        if plain_label(label) in seen:
            raise ValueError(f"has the label `{label}` twice")
        if isinstance(label, str) and RANGE.fullmatch(label):
            raise ValueError(f"has the range {label} inside a list\nWrite the range without brackets.")
        seen[plain_label(label)] = label
    return list(seen.values())


def check_entries(value: Any) -> Any:
    """A number or text, or lists and mappings of them."""
    if isinstance(value, list):
        return [check_entries(item) for item in value]
    if isinstance(value, dict):
        return {check_label(label): check_entries(item) for label, item in value.items()}
    if value is None:
        raise ValueError("lacks a value\nGive a number, a formula, a list, a mapping or {file: ...}.")
    return _INFINITIES.get(value, value) if isinstance(value := check_formula(value), str) else value


def check_initial(value: Any) -> Any:
    if not isinstance(value, dict):
        return check_formula(value)
    for stage in value:
        if not re.fullmatch(r"0|-[0-9]{1,9}", str(stage)):
            raise ValueError(
                f"has the key `{stage}`, which is not a stage before the first\n"
                "Write {0: 7, -1: 5}. For a value per label, declare a parameter and name it here."
            )
    return {int(stage): check_formula(item) for stage, item in value.items()}


def check_text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"must be a text, not {shown(value)}\nPut it in quotes.")
    return str(value)


FORMULA: dict[str, Any] = {"type": ["string", "number", "boolean"]}
LABEL = {"type": ["string", "integer"]}
LABELS = {
    "anyOf": [
        {"type": "array", "items": LABEL, "uniqueItems": True},
        {"type": "string", "pattern": f"^{RANGE.pattern}$"},
    ]
}
_INITIAL = {"type": "object", "propertyNames": {"pattern": "^(0|-[0-9]+)$"}, "additionalProperties": FORMULA}

Number = Annotated[float, BeforeValidator(lambda value: check_number(_unquoted(to_python(value))))]
Whole = Annotated[int, BeforeValidator(lambda value: check_whole(_unquoted(to_python(value))))]
Text = Annotated[str, *checked(check_text, {"type": ["string", "number"]})]
Formula = Annotated[str | int | float, *checked(check_formula, FORMULA)]
# Pydantic's own check of an integer would drop the zeros of `007`.
Labels = Annotated[
    list[Label], PlainValidator(lambda value: check_labels(to_python(value))), WithJsonSchema(LABELS)
]
Initial = Annotated[
    str | int | float | dict[int, str | int | float], *checked(check_initial, {"anyOf": [FORMULA, _INITIAL]})
]
_ENTRIES = {"type": ["number", "string", "boolean", "array", "object"]}
_NOT_A_FILE = {"not": {"type": "object", "required": ["file"], "properties": {"file": {"type": "string"}}}}
Inline = Annotated[
    int | float | str | list[Any] | dict[Label, Any], *checked(check_entries, _ENTRIES | _NOT_A_FILE)
]
