"""What the declaration sections hold: files, noise, processes, variables and constraints."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, StrictBool, Tag, model_validator

from specc.spec.values import (
    FORMULA,
    Formula,
    Initial,
    Inline,
    Labels,
    Part,
    Text,
    Whole,
    check_entries,
    check_formula,
    check_text,
    checked,
    to_python,
)

_INITIAL = "The values before stage 1: one formula for all of them, or a mapping by stage, {0: 7, -1: 5}."
_WHERE = "A condition on the indexes, `t` and parameters. Where it is false, "
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def _check_cells(value: Any) -> list[str]:
    return [check_text(cell) for cell in (value if isinstance(value, list) else [value])]


_CELL = {"type": ["string", "number"]}
_Cells = Annotated[list[str], *checked(_check_cells, {"anyOf": [_CELL, {"type": "array", "items": _CELL}]})]


class TableFile(Part):
    """A table, and how to read it where the file itself does not tell."""

    file: Text = Field(description="A CSV or .xlsx file, relative to the spec that names it.")
    sheet: Text | None = Field(default=None, description="The sheet of an .xlsx file that has several.")
    encoding: Text | None = Field(default=None, description="The code page of a file not in Unicode: cp1252.")
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, if it is ambiguous."
    )


class SetFile(TableFile):
    """A set whose labels are the distinct cells of a column, in order."""

    column: Text | None = Field(default=None, description="The column of labels. Default: the set's name.")
    skip: _Cells = Field(default_factory=list, description="Labels to leave out, such as a total's.")
    keep: _Cells = Field(
        default_factory=list, description="Labels that look like a total or a note, and are not."
    )


class ParameterFile(TableFile):
    """A parameter read from a table. Each index has a column with its name or its set's name."""

    column: Text | None = Field(
        default=None, description="The column of values. Default: the parameter's name, else `value`."
    )
    default: Formula | None = Field(
        default=None, description="The number or label for entries that the file lacks."
    )
    missing: _Cells | None = Field(
        default=None, description="The codes that stand for a missing value, such as -999; `[]` for none."
    )
    aggregate: Literal["mean", "sum"] | None = Field(
        default=None,
        description="For dated rows shorter or longer than a stage: `mean` for rates, `sum` for amounts.",
    )


class NoisePart(Part):
    first: Inline | None = Field(default=None, description="The value at stage 1, which is then known.")
    initial: Initial | None = Field(default=None, description=_INITIAL)


def _check_one_or_row(value: Any) -> Any:
    if value == []:
        raise ValueError("has an empty row\nGive each stage at least one entry.")
    return list(map(check_formula, value)) if isinstance(value, list) else check_formula(value)


_ROW = {"type": "array", "items": FORMULA, "minItems": 1}
_OneOrRow = Annotated[Any, *checked(_check_one_or_row, {"anyOf": [FORMULA, _ROW]})]


class ValuesNoise(NoisePart):
    """A number drawn from a list. With indexes, the components are independent."""

    values: list[_OneOrRow] = Field(
        min_length=1, description="The possible values: numbers or formulas; or a row of them for each stage."
    )
    probabilities: list[_OneOrRow] | str | None = Field(
        default=None, description="One per value, or a parameter: `chance`, `chance[sky]`. Default: equal."
    )


class DrawNoise(NoisePart):
    """A label drawn from a set, to use as a subscript; with `transition`, a Markov chain."""

    draw: Text = Field(description="The set to draw a label from.")
    probabilities: list[Formula] | str | None = Field(
        default=None,
        description="A list, or a parameter: `chance`, `chance[sky]`. Default: equal. In a chain: stage 1.",
    )
    transition: Text | None = Field(
        default=None,
        description="The parameter `switch[from, to]` of a Markov chain; it may have a time index.",
    )
    hidden: StrictBool = Field(
        default=False,
        description="Nobody sees the chain's label. It is inferred from the noise that depends on it.",
    )
    lattice: Whole | None = Field(
        default=None,
        ge=1,
        description="For a hidden chain: the largest number of beliefs about it in a stage.",
    )

    @model_validator(mode="after")
    def _check_hidden(self) -> Self:
        if self.hidden and self.transition is None:
            raise ValueError(
                "is hidden, and has no `transition`\nOnly a Markov chain can be hidden. For a label that "
                "never changes, give a transition with 1 on the diagonal."
            )
        if self.hidden and self.lattice is None:
            raise ValueError(
                "is hidden, and has no `lattice`\nGive the number of beliefs, such as `lattice: 30`."
            )
        if self.lattice is not None and not self.hidden:
            raise ValueError(
                "has a `lattice`, and is not hidden\nAdd `hidden: true`. A visible chain needs no lattice."
            )
        return self


class DistributionNoise(NoisePart):
    """Continuous noise. Other keys are the arguments of the scipy.stats distribution."""

    model_config = ConfigDict(extra="allow", json_schema_extra={"additionalProperties": FORMULA})

    distribution: Text = Field(description="`normal`, `lognormal`, `uniform` or a scipy.stats name.")
    mean: Formula | None = Field(default=None, description="The mean of a normal distribution.")
    sd: Formula | None = Field(default=None, description="The standard deviation of a normal distribution.")
    mu: Formula | None = Field(
        default=None, description="The mean of the logarithm of a lognormal distribution."
    )
    sigma: Formula | None = Field(default=None, description="The standard deviation of that logarithm.")
    low: Formula | None = Field(default=None, description="The lower end of a uniform distribution.")
    high: Formula | None = Field(default=None, description="The upper end of a uniform distribution.")
    covariance: Text | None = Field(
        default=None, description="A parameter that replaces `sd` or `sigma` for a correlated vector."
    )

    @property
    def arguments(self) -> dict[str, str | int | float]:
        """Every argument that was given, named or free; `covariance` is not one."""
        others = ("distribution", "covariance", "first", "initial")
        return {name: value for name, value in self if value is not None and name not in others}

    @model_validator(mode="after")
    def _check_free_arguments(self) -> Self:
        free = self.model_extra or {}
        for name, value in free.items():
            if isinstance(value := to_python(value), list | dict | None):
                raise ValueError(f"needs a number or a formula for `{name}`")
            free[name] = check_entries(value)
        return self


class Process(Part):
    """Random quantities with a memory, which no decision affects. A bare formula is short for `equals`."""

    _short_form: ClassVar[dict[str, Any]] = FORMULA

    equals: Formula = Field(description="A formula in noise, parameters and processes, now or earlier.")
    initial: Initial | None = Field(default=None, description=_INITIAL)
    first: Formula | None = Field(default=None, description="A formula that replaces `equals` at stage 1.")
    lattice: Whole | None = Field(
        default=None,
        ge=1,
        description="Make it a Markov chain of at most N nodes, so that it can multiply a variable.",
    )

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return data if isinstance(data, Mapping | Part) else {"equals": data}


class Variable(Part):
    """A decision. Left empty, it is any nonnegative number."""

    _short_form: ClassVar[dict[str, Any]] = {"type": "null"}

    type: Literal["continuous", "integer", "binary"] = Field(
        default="continuous", description="The kind of variable. A binary one is 0 or 1."
    )
    lower: Formula = Field(default=0, description="The lower bound, which may be random; `-inf` for none.")
    upper: Formula = Field(
        default_factory=lambda: math.inf, description="The upper bound, which may be random. Default: none."
    )
    initial: Initial | None = Field(default=None, description=_INITIAL)
    where: Formula | None = Field(default=None, description=_WHERE + "the variable is 0.")
    before_noise: StrictBool = Field(default=False, description="Chosen before its stage's noise is seen.")

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return {} if data is None else data


class Constraint(Part):
    """A relation that every stage keeps. A bare relation is short for `holds`."""

    _short_form: ClassVar[dict[str, Any]] = {"type": "string"}

    holds: Formula = Field(description="A relation with `==`, `<=` or `>=`, which may chain.")
    where: Formula | None = Field(default=None, description=_WHERE + "the constraint is left out.")

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return data if isinstance(data, Mapping | Part) else {"holds": data}


def _noise_form(data: Any) -> str | None:
    keys = data.model_fields_set if isinstance(data, Part) else data if isinstance(data, Mapping) else ()
    return next((f"<{form}>" for form in ("values", "draw", "distribution") if form in keys), None)


def _parameter_form(data: Any) -> str:
    if isinstance(data, Mapping):
        # A label may be called `file`, and `file` may be misspelt.
        names_file = isinstance(data.get("file"), str) or hasattr(data.get("file"), "__fspath__")
        names_table = any(isinstance(v, str) and v.lower().endswith(_TABLE_SUFFIXES) for v in data.values())
        return "<file>" if names_file or names_table else "<inline>"
    return "<file>" if isinstance(data, Part) else "<inline>"


SetSource = Annotated[
    Annotated[Labels, Tag("<inline>")] | Annotated[SetFile, Tag("<file>")],
    Discriminator(lambda data: "<file>" if isinstance(data, Mapping | Part) else "<inline>"),
]
Parameter = Annotated[
    Annotated[Inline, Tag("<inline>")] | Annotated[ParameterFile, Tag("<file>")],
    Discriminator(_parameter_form),
]
Noise = Annotated[
    Annotated[ValuesNoise, Tag("<values>")]
    | Annotated[DrawNoise, Tag("<draw>")]
    | Annotated[DistributionNoise, Tag("<distribution>")],
    Discriminator(
        _noise_form,
        custom_error_type="noise_form",
        custom_error_message="needs one of the keys `values`, `draw` and `distribution`",
    ),
]
