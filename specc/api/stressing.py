"""How the optimum moves if the world may follow another spec."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, Unpack

from specc.api.arguments import amount, for_json, whole
from specc.api.clock import Clock
from specc.api.model import Model
from specc.api.policy import Policy
from specc.api.solving import solve
from specc.api.sources import Source, is_compiled
from specc.api.studying import (
    TrainingOptions,
    check_options,
    place_of,
    refuse_cycle,
    resumable,
    setting,
    with_every_measure,
)
from specc.api.summaries import percent
from specc.errors import InfeasibleError, InputError, UnboundedError
from specc.evaluation import default_gap
from specc.files import PathLike
from specc.model.compiled import CompiledModel, Sense
from specc.model.differences import differences
from specc.model.digits import with_digits, with_grids_of
from specc.sddp import Trained
from specc.stage import Threads, usable_cores
from specc.study.stress.bounds import SHARES, Sampling, lower_bounds, upper_bounds
from specc.study.stress.matching import check_mixable

MOST_PATHS = 10_000_000
PARTS_EARLY = (
    "the first choices come before the noise of stage 1, so the two worlds would differ from stage 1, not 2"
)


@dataclass(frozen=True)
class Stress:
    """With probability `k[i]` of the other world, the optimum lies from `lower[i]` to `upper[i]`.

    The side that comes from the cuts, `lower` under `minimize`, is always proven. `kind` says what the other
    is worth, as for a `Gap`, and `note` how it came. Where there is no bound, it is infinite.
    """

    k: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    kind: Literal["certified", "statistical", "estimated", "unavailable"]
    confidence: float | None
    note: str
    sense: Sense
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `specc stress --json` prints."""
        return {key: for_json(value) for key, value in asdict(self).items() if key != "warnings"}

    def summary(self) -> str:
        """What `specc stress` prints."""
        lines = ["The optimum, if with probability k the world follows OTHER from stage 2 to the end:", ""]
        lines.append(f"{'k':>5} {'lower':>16} {'upper':>16} {'spread':>10}")
        for k, low, high in zip(self.k, self.lower, self.upper, strict=True):
            proven = low if self.sense == "minimize" else high
            spread = percent((high - low) / abs(proven)) if proven and math.isfinite(high - low) else "-"
            ends = (f"{end:.8g}" if math.isfinite(end) else "none" for end in (low, high))
            lines.append("{:>5.1f} {:>16} {:>16} {:>10}".format(k, *ends, spread))
        near, far = ("lower", "upper") if self.sense == "minimize" else ("upper", "lower")
        worth = {"certified": "proven", "unavailable": "unavailable"}.get(self.kind)
        worth = worth or f"with {self.confidence:.0%} confidence at each k"
        return "\n".join(
            [*lines, "", f"{near}  proven: the cuts of both specs", f"{far}  {worth}: {self.note}"]
        )


def stress(
    spec: Source,
    other: Source,
    *,
    set: Mapping[str, Any] | None = None,
    paths: int | None = None,
    resume: Policy | PathLike | Sequence[Policy | PathLike] | None = None,
    certify: bool | None = None,
    **options: Unpack[TrainingOptions],
) -> Stress:
    """Bound the optimum if, with probability k, the world follows `other` from stage 2 to the end.

    The two have the same stage 1, state and risk. `set` changes both, and the options of `specc.solve` train
    both. The policy is evaluated exactly on a small tree, unless `paths` asks for a sample in each world.
    On a large tree, `certify` proves that side. `resume` is a policy of either spec, or one of each.
    """
    check_options(options)
    clock = Clock(options.get("time_limit"))
    if certify and paths is not None:
        raise InputError("certify asks for a proof, and paths for a sample", "Leave one of them out.")
    paths = whole("paths", paths, 1, MOST_PATHS)
    model, contaminant = _compiled(spec, set), _compiled(other, set)
    check_mixable(model, contaminant)
    clock.adopt(model.settings)
    clock.adopt(contaminant.settings)
    earlier, proof = _resumed(resume, [model, contaminant]), None
    if paths is None and (model.settings.get("certify") if certify is None else certify):
        proof = default_gap(model, amount("gap", setting("gap", options, model, None)))
    # Each training gets a third of the time at most, and the evaluation the rest.
    ours = _trained("SPEC", model, earlier[0], options | {"time_limit": clock.left(1 / 3)})
    theirs = _trained("OTHER", contaminant, earlier[1], options | {"time_limit": clock.left(1 / 2)})
    with Threads(setting("threads", options, model, usable_cores())) as pool:
        seed, lp = setting("seed", options, model, 0), setting("lp", options, model, "auto")
        upper, evidence = upper_bounds(ours, theirs, Sampling(pool, paths, seed, lp, proof, clock.deadline))
    lower = lower_bounds(ours, theirs)
    # A proven bound overrules a sample, or a rounding error, that falls on its wrong side.
    ends = [tuple(model.sign * end + 0.0 for end in side) for side in (lower, map(max, lower, upper))]
    low, high = ends if model.sense == "minimize" else ends[::-1]
    warnings = dict.fromkeys(model.warnings + ours.warnings + contaminant.warnings + theirs.warnings)
    warnings |= dict.fromkeys([PARTS_EARLY] * model.opening)
    return Stress(
        SHARES, low, high, evidence.kind, evidence.confidence, evidence.note, model.sense, (*warnings,)
    )


def _compiled(source: Source, set: Mapping[str, Any] | None) -> CompiledModel:
    model = with_every_measure(source, set)
    refuse_cycle(model, "stress", place_of(source))
    if model.ending:
        message = "`stress` carries cuts from one model to the other, and cannot carry those of `future`"
        raise InputError(message, "Leave it out, with --set future=null.", place_of(source))
    if model.further_measure:
        raise InputError(
            f"contamination bounds rest on CVaR thresholds, which `{model.further_measure}` does not have",
            "Use `cvar` or `spectrum`, or solve a spec that holds the mixture itself.",
            place_of(source),
        )
    if len(model.stages) > 1 and len(model.stages[1].outcomes) == 1 and is_compiled(source):
        risk = (model.document or {}).get("risk", {})
        if model.risk_form == "conditional" or risk.get("lift"):
            raise InputError(
                "stage 2 has one outcome, so this compiled model has left out its risk measure there",
                "Give the spec itself.",
                place_of(source),
            )
    return model


def _resumed(
    resume: Policy | PathLike | Sequence[Policy | PathLike] | None, models: Sequence[CompiledModel]
) -> list[Policy | None]:
    """For each model, the policy that was trained on it."""
    found: list[Policy | None] = [None] * len(models)
    for source in resume if isinstance(resume, list | tuple) else [resume] * (resume is not None):
        policy = resumable(source)
        own = policy._trained.model
        unlike = [differences(own, with_grids_of(with_digits(model), own)) for model in models]
        if all(unlike):
            raise InputError(
                "the policy was trained on neither spec (values are the policy's, then SPEC's):\n    "
                + "\n    ".join(unlike[0]),
                "Give the same spec and --set options as then, or train afresh without --resume.",
                place_of(source),
            )
        places = [k for k, others in enumerate(unlike) if not others]
        if all(found[k] for k in places):
            raise InputError("two policies were trained on the same spec", "Give one for each at most.")
        found = [earlier or (policy if k in places else None) for k, earlier in enumerate(found)]
    return found


def _trained(name: str, model: CompiledModel, resume: Policy | None, options: TrainingOptions) -> Trained:
    try:
        return solve(Model(model), certify=False, resume=resume, **options)._trained
    except (InfeasibleError, UnboundedError) as error:
        raise type(error)(f"in {name}: {error}") from None
