"""The sections that are not declarations: `calendar`, `future`, `risk`, `sampling` and `solve`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictStr, model_validator

from specc.calendars import Step, read_start, written
from specc.spec import limits
from specc.spec.values import Formula, Number, Part, Text, Whole, checked
from specc.spec.wording import shown


def _check_start(value: Any) -> str:
    try:
        return written(read_start(value))
    except ValueError:
        remedy = "Write the year first: 2027-01-31, or with a time, 2027-01-31 06:00."
        raise ValueError(f"must be a date, not {shown(value)}\n{remedy}") from None


class Dates(Part):
    """The dates of the stages, for tables in and out. They do not change which season stage 1 is."""

    start: Annotated[str, *checked(_check_start, {"type": ["string", "integer"]})] = Field(
        description="When stage 1 begins: 2027-01-01, or 2027-01-01 06:00."
    )
    step: Step = Field(description="How long a stage lasts.")


class Future(Part):
    """After the last stage comes another policy's cost-to-go. Its state is matched by name."""

    policy: Text = Field(description="The policy's file, relative to the spec that names it.")
    stage: Whole = Field(ge=1, description="Use the cost-to-go that follows this stage of the policy.")


class CVaR(Part):
    """One term of the risk measure: the mean of the worst outcomes."""

    tail: Formula = Field(description="The share of worst outcomes that is averaged; 0 is the worst case.")
    weight: Formula = Field(default=1, description="This term's share. The rest goes to the expectation.")


class Spectrum(Part):
    """A step function on [0, 1], worst outcomes first, nonincreasing, with integral 1."""

    breaks: list[Formula] = Field(description="Where the steps change, in rising order.")
    levels: list[Formula] = Field(description="The height of each step: one more than there are breaks.")


class Semideviation(Part):
    """The mean, plus a share of the mean excess over it."""

    weight: Formula = Field(description="The share of the mean excess, from 0 to 1.")


class Entropic(Part):
    """log(E exp(aversion · Z)) / aversion."""

    aversion: Formula = Field(description="Per unit of the objective; 0 is the expectation.")


class ChiSquared(Part):
    """The worst expectation under any q with Σ (q − p)² / p ≤ radius²."""

    radius: Formula = Field(description="How far the probabilities may be off; 0 is the expectation.")


class Wasserstein(Part):
    """The worst expectation under any probabilities that lie within a cost of transport."""

    radius: Formula = Field(
        description="The mean distance that probability may be moved, in the noise's units."
    )
    distance: StrictStr | None = Field(
        default=None, description="A parameter with the distance between each two labels of a `draw`."
    )


FURTHER_MEASURES = ("semideviation", "entropic", "chi_squared", "wasserstein")


def _as_list(data: Any) -> Any:
    return data if isinstance(data, list | tuple) else [data]


class Risk(Part):
    """The attitude to risk. With no measure, it is the expectation."""

    form: Literal["nested", "conditional", "marginal", "cumulative"] = Field(
        default="nested", description="How the measure is applied across stages."
    )
    cvar: Annotated[list[CVaR], BeforeValidator(_as_list, json_schema_input_type=CVaR | list[CVaR])] = Field(
        default_factory=list, description="One CVaR term, or a list of them."
    )
    spectrum: Spectrum | None = Field(default=None, description="A spectral measure, in place of `cvar`.")
    semideviation: Semideviation | None = Field(default=None, description="The mean upper semideviation.")
    entropic: Entropic | None = Field(default=None, description="The entropic measure.")
    chi_squared: ChiSquared | None = Field(default=None, description="The worst mean in a χ² ball.")
    wasserstein: Wasserstein | None = Field(default=None, description="The worst mean in a Wasserstein ball.")
    stage_weight: Formula | None = Field(
        default=None, description="The weight of stage `t`'s term, for the forms other than `nested`."
    )
    lift: StrictBool = Field(
        default=False, description="Under `nested`, carry the CVaR threshold as a state."
    )

    @property
    def further(self) -> str:
        """The key of the measure, if it is no mixture of CVaRs."""
        return next((name for name in FURTHER_MEASURES if getattr(self, name)), "")

    @model_validator(mode="after")
    def _check_measure(self) -> Self:
        if (
            len(given := [name for name in ("cvar", "spectrum", *FURTHER_MEASURES) if getattr(self, name)])
            > 1
        ):
            one, other = given[:2]
            raise ValueError(
                f"has both `{one}` and `{other}`\nKeep one: `--set risk.{one}=null` drops `{one}`."
            )
        if self.further and self.lift:
            raise ValueError(
                f"has `lift` with `{self.further}`, which has no CVaR threshold to lift\n"
                "Remove `lift`: the outcomes are reweighted."
            )
        if self.further and self.form != "nested":
            raise ValueError(
                f"has the form `{self.form}` with `{self.further}`, which is only for the form `nested`\n"
                "Remove `form`, or use `cvar` or `spectrum`."
            )
        asks_for_measure = self.form != "nested" or self.lift or self.stage_weight is not None
        if asks_for_measure and not given:
            raise ValueError(
                "has no measure\nAdd `cvar: {tail: 0.05, weight: 0.2}` or `spectrum`; "
                "for the expectation, leave `risk` out."
            )
        if self.form == "nested" and self.stage_weight is not None:
            raise ValueError(
                "has a `stage_weight`, which the form `nested` does not use\n"
                "Remove it, or choose the form `conditional`, `marginal` or `cumulative`."
            )
        return self


class Sampling(Part):
    """How continuous noise becomes a finite set of outcomes."""

    outcomes: Whole = Field(default=100, ge=1, le=limits.SAMPLED_OUTCOMES, description="Draws per stage.")
    seed: Whole = Field(default=0, ge=0, description="The seed of the draws.")
    method: Literal["monte_carlo", "sobol", "latin_hypercube"] = Field(
        default="monte_carlo", description="How the draws are spread."
    )


class Report(Part):
    """What the summary and the report lead with. It changes no number."""

    show: list[str] = Field(default_factory=list, description="Names of variables, expressions or processes.")


class SolveDefaults(Part):
    """Defaults for the options of `specc solve`. A hyphen may stand for an underscore."""

    iterations: Whole | None = Field(default=None, ge=0, description="Stop after this many iterations.")
    time_limit: Number | None = Field(default=None, gt=0, description="Stop after this many seconds.")
    gap: Number | None = Field(default=None, ge=0, description="Stop at this relative gap; 0 never tests it.")
    seed: Whole | None = Field(default=None, ge=0, description="The seed of the forward passes.")
    threads: Whole | None = Field(default=None, ge=1, description="The number of threads.")
    forward_passes: Whole | None = Field(default=None, ge=1, description="Forward passes per iteration.")
    schedule: Literal["auto", "classic"] | None = Field(
        default=None, description="How trial states are chosen."
    )
    lp: Literal["auto", "simplex", "highs"] | None = Field(default=None, description="The LP solver.")
    sampler: Literal["uniform", "biased"] | None = Field(default=None, description="How paths are drawn.")
    certify: StrictBool | None = Field(default=None, description="Prove the gap, even on a large tree.")
    decay: Literal["harmonic", "none", "halving"] | None = Field(
        default=None, description="How the biased sampler forgets early iterations."
    )
    backward_sample: Whole | None = Field(
        default=None, ge=1, description="The number of outcomes that a backward pass solves at each stage."
    )

    @classmethod
    def _expand(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        options = {str(name).replace("-", "_"): value for name, value in data.items()}
        if len(options) < len(data):
            raise ValueError("gives an option twice, with a hyphen and with an underscore")
        return options
