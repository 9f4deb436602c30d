"""The spec as a whole."""

import math
import os
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from specc.errors import InputError
from specc.spec import limits
from specc.spec.declarations import Constraint, Noise, Parameter, Process, SetSource, Variable
from specc.spec.keys import bare_name, parse_key
from specc.spec.now import Now
from specc.spec.settings import Dates, Future, Report, Risk, Sampling, SolveDefaults
from specc.spec.values import (
    LABELS,
    Formula,
    Label,
    Part,
    Text,
    Whole,
    check_labels,
    check_whole,
    checked,
    to_python,
)

VERSION = 1
SECTIONS = ("sets", "parameters", "noise", "processes", "variables", "expressions", "constraints")
WORDS = ("units", "titles")  # text by declared name


def check_extends(value: Any) -> list[str]:
    paths = value if isinstance(value, list) else [value]
    if not all(isinstance(path, str | os.PathLike) and path for path in paths):
        raise ValueError("must be the path of a spec, or a list of paths")
    return list(map(os.fspath, paths))


def _check_seasons(value: Any) -> list[Label]:
    if isinstance(value, int | float):
        if not 1 <= check_whole(value) <= limits.STAGES:
            raise ValueError(f"must be a count from 1 to the limit of {limits.STAGES:,}, or a list of labels")
        value = f"1..{int(value)}"
    if not (labels := check_labels(value)):
        raise ValueError("is empty")
    return labels


def _check_factor(value: str | float) -> str | float:
    try:
        factor = float(value)
    except ValueError:
        return value
    if not math.isfinite(factor):
        raise ValueError("must be a finite number")
    if factor <= 0:
        raise ValueError(f"must be above 0, not {factor:g}")
    return factor


def _check_key(key: str) -> str:
    try:
        parse_key(key)
    except InputError as error:
        raise ValueError(f"{error.problems[0].message}\n{error.problems[0].remedy}") from None
    return key


def _by_bare_name(words: dict[str, str]) -> dict[str, str]:
    return {bare_name(key): text for key, text in words.items()}


_Words = Annotated[dict[str, Text], AfterValidator(_by_bare_name)]
_Key = Annotated[str, AfterValidator(_check_key)]
_Paths = Annotated[
    list[str], *checked(check_extends, {"type": ["string", "array"], "items": {"type": "string"}})
]
_Seasons = Annotated[
    list[Label], *checked(_check_seasons, {"anyOf": [{"type": "integer", "minimum": 1}, *LABELS["anyOf"]]})
]


def _section(description: str) -> Any:
    return Field(default_factory=dict, description=description)


class Spec(Part):
    """One stage of a decision problem. Declarations are keyed `name` or `name[set, i in set]`."""

    specc: Whole = Field(default=VERSION, ge=1, le=VERSION, description="The version of the language.")
    name: Text | None = Field(default=None, description="The model's name. Default: the file's.")
    description: Text | None = Field(default=None, description="What the model is about.")
    extends: _Paths = Field(
        default_factory=list, description="A spec to start from, or a list of them; later ones win."
    )
    stages: Whole | None = Field(
        default=None, ge=1, le=limits.STAGES, description="The number of stages, `T`."
    )
    seasons: _Seasons | None = Field(
        default=None,
        description="A count, or a list of labels. Stage 1 is the first season, and they repeat.",
    )
    calendar: Dates | None = Field(default=None, description="The dates of the stages.")
    discount: Annotated[Formula, AfterValidator(_check_factor)] = Field(
        default=1.0, description="The factor from stage `t` to `t+1`: a number, or a formula in `t`."
    )
    repeat: Whole | None = Field(
        default=None, ge=1, le=limits.STAGES, description="How many of the last stages repeat for ever."
    )
    future: Future | None = Field(default=None, description="The policy whose cuts follow the last stage.")
    now: Now | None = Field(
        default=None, description="The stage from which to plan, and what is known there."
    )
    sets: dict[_Key, SetSource] = _section("Sets of labels: a list, a range such as 1..12, or {file: ...}.")
    parameters: dict[_Key, Parameter] = _section(
        "Known data: a number, a formula, a list, a mapping by label, or {file: ...}."
    )
    noise: dict[_Key, Noise] = _section("What is drawn at each stage, before the variables are chosen.")
    processes: dict[_Key, Process] = _section("Random quantities with a memory, which no decision affects.")
    variables: dict[_Key, Variable] = _section("The decisions of a stage.")
    expressions: dict[_Key, Formula] = _section("Named formulas, usable like variables, and reported.")
    constraints: dict[_Key, Constraint] = _section("What must hold at each stage, in every outcome.")
    minimize: Formula | None = Field(default=None, description="The stage's cost.")
    maximize: Formula | None = Field(default=None, description="The stage's gain, in place of `minimize`.")
    units: _Words = _section("The unit of a declared name, or of `objective`. It changes no number.")
    titles: _Words = _section("What to call a declared name, or `objective`. It changes no number.")
    report: Report = Field(default_factory=Report, description="What the summary and the report lead with.")
    risk: Risk = Field(default_factory=Risk, description="The attitude to risk. Default: the expectation.")
    sampling: Sampling = Field(default_factory=Sampling, description="How continuous noise is sampled.")
    solve: SolveDefaults = Field(
        default_factory=SolveDefaults, description="Defaults for the options of `specc solve`."
    )

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return to_python(data) if isinstance(data, Mapping) else data

    @model_validator(mode="after")
    def _check_one_objective(self) -> Self:
        if self.minimize is not None and self.maximize is not None:
            raise ValueError("has both `minimize` and `maximize`\nKeep one.")
        if self.repeat and self.future:
            raise ValueError(
                "has both `repeat` and `future`\nKeep one: each says what follows the last stage."
            )
        return self
