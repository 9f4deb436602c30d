"""`now`: the stage from which to plan, and what is known there."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from specc.calendars import read_start, written
from specc.spec.declarations import TableFile
from specc.spec.values import LABEL, Part, checked
from specc.spec.wording import shown


def check_moment(value: Any) -> int | str:
    """A stage's number, or a date in its standard spelling."""
    if isinstance(value, int | float | str) and str(value).removesuffix(".0").removeprefix("-").isdecimal():
        return int(str(value).removesuffix(".0"))
    try:
        return written(read_start(value))
    except ValueError:
        remedy = "Write a whole number, or a date with the year first: 2027-01-31."
        raise ValueError(f"must be a stage's number or a date, not {shown(value)}\n{remedy}") from None


def _with_dates_as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            check_moment(key) if isinstance(key, date) else key: _with_dates_as_text(item)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return list(map(_with_dates_as_text, value))
    if not isinstance(value, int | float | str | None):
        raise ValueError(f"has {shown(value)} where a number or a label belongs")
    return value


def _check_by_name(value: Any) -> Any:
    if not isinstance(value, dict):
        remedy = "Write {file: log.csv}, or give values by name and stage: {level: {3: 35}}."
        raise ValueError(f"cannot be {shown(value)}\n{remedy}")
    return _with_dates_as_text(value)


def _form(value: Any) -> str:
    is_file = isinstance(value, Mapping) and isinstance(value.get("file"), str)
    return "<file>" if is_file or isinstance(value, TableFile) else "<inline>"


_BY_NAME = {"type": "object", "additionalProperties": {"type": ["object", "array"]}}
_Known = Annotated[
    Annotated[TableFile, Tag("<file>")]
    | Annotated[dict[Any, Any], *checked(_check_by_name, _BY_NAME), Tag("<inline>")],
    Discriminator(_form),
]


class Now(Part):
    """The plan starts at this stage. The stages before it are over."""

    stage: Annotated[int | str, *checked(check_moment, LABEL)] = Field(
        description="The stage's number, or a date that falls in it."
    )
    known: _Known = Field(
        default_factory=dict,
        description="The measured past, and certain forecasts: {file: log.csv}, or {level: {3: 35}}.",
    )
