"""What the studies that train have in common."""

import os
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypedDict

from specc.api.policy import Policy
from specc.api.solving import Progress
from specc.api.sources import Source, as_policy, compile, compile_written, ready_made
from specc.errors import InputError, Location
from specc.evaluation import default_gap
from specc.exchange.smps.stems import is_smps
from specc.model.compiled import CompiledModel
from specc.spec.wording import listed
from specc.study.reweight import unlifted


class TrainingOptions(TypedDict, total=False):
    """As in `specc.solve`. They hold for each training, but `time_limit` is for the whole study."""

    iterations: int | None
    time_limit: float | None
    gap: float | None
    seed: int | None
    threads: int | None
    forward_passes: int | None
    schedule: Literal["auto", "classic"] | None
    lp: Literal["auto", "simplex", "highs"] | None
    sampler: Literal["uniform", "biased"] | None
    decay: Literal["harmonic", "none", "halving"] | None
    backward_sample: int | None
    callback: Callable[[Progress], object] | None


def check_options(options: TrainingOptions) -> None:
    if unknown := [name for name in options if name not in TrainingOptions.__annotations__]:
        raise InputError(
            f"there is no option {listed(unknown)} here",
            f"Choose from {', '.join(TrainingOptions.__annotations__)}.",
        )


def setting(name: str, options: TrainingOptions, model: CompiledModel, default: Any) -> Any:
    """An option as given, or else from the spec's `solve:` section."""
    given = options.get(name)
    return model.settings.get(name, default) if given is None else given


def telling_progress(
    options: TrainingOptions, model: CompiledModel, tell: Callable[[float], object]
) -> TrainingOptions:
    """With a callback that also tells the share of training that is done, by the limit that is nearest."""
    aim = default_gap(model, setting("gap", options, model, None))
    iterations, seconds = (setting(name, options, model, None) for name in ("iterations", "time_limit"))

    def callback(progress: Progress) -> object:
        pairs = (progress.iteration, iterations), (progress.seconds, seconds), (aim, progress.gap.value)
        tell(min(1.0, max((part / whole for part, whole in pairs if whole), default=0.0)))
        return (own := options.get("callback")) and own(progress)

    return options | {"callback": callback}


def unfinished(policy: Policy) -> list[str]:
    """A warning, if training did not reach its gap."""
    told = f"training ended as `{policy.status}`, so these figures may still change with more of it"
    return [told] * (policy.status not in ("optimal", "converged"))


def check_spec(source: Source, command: str) -> None:
    if (isinstance(source, str | os.PathLike) and is_smps(source)) or ready_made(source):
        message = f"`{command}` changes the numbers of a spec, and this is not one"
        raise InputError(message, "Give the spec itself.", place_of(source))


def resumable(source: Any) -> Policy:
    """A study trains nested risk by reweighting, and cannot use the cuts of thresholds."""
    policy = as_policy(source)
    if any(stage.lifted_risk for stage in policy._trained.model.stages):
        raise InputError(
            "the policy was trained with `lift: true`, which a study does not use",
            "Train it with --set risk.lift=false, or leave out --resume.",
            place_of(source),
        )
    return policy


def place_of(source: object) -> Location | None:
    return Location(str(source)) if isinstance(source, str | os.PathLike) else None


def refuse_cycle(model: CompiledModel, command: str, place: Location | None) -> None:
    if model.repeat:
        raise InputError(
            f"`{command}` needs a last stage, and a model with `repeat` has none",
            "End it, with --set repeat=null and more stages.",
            place,
        )


def with_every_measure(source: Source, set: Mapping[str, Any] | None) -> CompiledModel:
    """Compile so that even a stage with one outcome keeps its risk measure: in a study, it may get more."""
    ready = ready_made(source)
    if ready or not isinstance(set, Mapping | None):  # `compile` says what is wrong with `set`
        return unlifted(compile(ready or source, set)._compiled)
    return unlifted(compile_written(source, set or {}, every_threshold=True))
