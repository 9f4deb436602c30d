"""How far the sampled model is from the true one."""

import math
import threading
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Unpack

import numpy as np

from specc.api.arguments import for_json, whole
from specc.api.clock import Clock
from specc.api.model import Model
from specc.api.policy import Policy
from specc.api.solving import Progress, solve
from specc.api.sources import Source, is_compiled, with_samples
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
from specc.errors import InputError, TooManyOutcomesError, UnboundedError
from specc.evaluation import CONFIDENCE
from specc.files import PathLike
from specc.model.compiled import CompiledModel, Sense
from specc.render.words import on_lattice
from specc.sddp import Evidence
from specc.stage import Threads, usable_cores
from specc.study.assess import biased_low, out_of_sample, upper_end
from specc.study.simulation.drawing import is_sampled

REPLICATIONS, PATHS, SAMPLES = 10, 10_000, 100
MORE_REPLICATIONS, MORE_PATHS = 20, 30_000
"""Two stages that were solved as one LP leave time for more of both."""
MOST_REPLICATIONS, MOST_PATHS = 100_000, 100_000_000
STREAM = 8
OWN_SHARE, PATHS_SHARE = 0.2, 0.25
"""Of the time left: for the own policy and its fresh paths. The other samples get the rest."""
NOTHING_SAMPLED = "this model uses no continuous noise, so it is the true problem, and these are its bounds"


@dataclass(frozen=True)
class Assessment:
    """The true optimum lies from `lower` to `upper`, both together with `confidence`.

    Each note says how its side came, or why there is none; then that side is infinite. `bounds` are those of
    the independent resamplings.
    """

    lower: float
    upper: float
    confidence: float
    lower_note: str
    upper_note: str
    bounds: tuple[float, ...]
    sense: Sense
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `specc assess --json` prints."""
        return {key: for_json(value) for key, value in asdict(self).items() if key != "warnings"}

    def summary(self) -> str:
        """What `specc assess` prints."""
        lines = [f"The optimum of the true problem, with {self.confidence:.0%} confidence:"]
        for side, end, note in (
            ("lower", self.lower, self.lower_note),
            ("upper", self.upper, self.upper_note),
        ):
            lines.append(f"{side}   {f'{end:.8g}' if math.isfinite(end) else 'unavailable'}: {note}")
        width, size = self.upper - self.lower, abs(self.lower if self.sense == "minimize" else self.upper)
        if width < 0:
            lines.append("The two bounds cross, so one is wrong by chance. Take more replications and paths.")
        elif math.isfinite(width) and size:
            lines.append(f"spread  {percent(width / size)}")
        return "\n".join(lines)


def assess(
    spec: Source,
    *,
    replications: int | None = None,
    paths: int | None = None,
    set: Mapping[str, Any] | None = None,
    samples: int | None = None,
    resume: Policy | PathLike | None = None,
    certify: bool | None = None,
    **options: Unpack[TrainingOptions],
) -> Assessment:
    """Bound the optimum under the true, continuous noise, of which a compiled model has only a sample.

    One side comes from training on `replications` independent samples (10), which the threads share. The
    other comes from the spec's own policy on `paths` fresh paths (10,000). Under a lattice that is not exact,
    only that side is known. `samples` is the size of each sample: by default the spec's
    `sampling.outcomes`, or 100 for an SMPS problem. `resume` is a policy of the spec's own sample.
    `certify` is only for a model with no continuous noise.
    """
    check_options(options)
    clock, earlier = Clock(options.get("time_limit")), None if resume is None else resumable(resume)
    replications = whole("replications", replications, 2, MOST_REPLICATIONS)
    paths = whole("paths", paths, 2, MOST_PATHS)
    if is_compiled(spec):
        raise InputError(
            "this is not a spec, so it cannot be sampled again", "Give the spec.", place_of(spec)
        )
    set = with_samples(set, samples, options.get("seed"))
    try:
        model = with_every_measure(spec, set)
    except TooManyOutcomesError:
        set = with_samples(set, SAMPLES, options.get("seed"))
        model = with_every_measure(spec, set)
    refuse_cycle(model, "assess", place_of(spec))
    sampled = [stage for stage in model.stages if is_sampled(stage)]
    if any(stage.words.trained_only for stage in sampled):
        raise InputError(
            "a `cvar` constraint holds only for the sampled outcomes, so the samples bound nothing",
            "Assess the spec without it, or move the CVaR to `risk`.",
            place_of(spec),
        )
    if certify and sampled:
        raise InputError(
            "certify cannot prove a bound on the true problem, whose continuous noise can only be sampled",
            "Leave it out. `specc solve --certify` proves a bound on the sampled model.",
            place_of(spec),
        )
    clock.adopt(model.settings)
    threads = whole("threads", setting("threads", options, model, usable_cores()), 1, 1024)
    seed = whole("seed", setting("seed", options, model, 0))
    # The threads share out whole trainings and blocks of paths, so they change no number.
    options = options | {"threads": 1}
    share = 1.0 if not sampled else 0.5 if model.approximated else OWN_SHARE
    policy = solve(
        Model(model),
        resume=earlier,
        certify=False if sampled else certify,
        **(options | {"time_limit": clock.left(share)}),
    )
    if not sampled:
        return _told(policy, policy._trained.bound, "the cuts", policy._trained.evidence, [], NOTHING_SAMPLED)
    at_once = len(model.stages) == 2 and len(policy._trained.cuts[0][0].plan) > 0
    replications = replications or (MORE_REPLICATIONS if at_once else REPLICATIONS)
    paths = paths or (MORE_PATHS if at_once else PATHS)
    graph = policy._graph(paths * len(model.stages), setting("lp", options, model, "auto"))
    evidence = out_of_sample(
        graph, paths, seed, threads, clock.deadline(1 if model.approximated else PATHS_SHARE)
    )
    if model.approximated:
        note = f"the bound {policy.bound:.8g} holds{on_lattice(model)}, whose optimum may lie on either side"
        return _told(policy, -math.inf, note, evidence, [])

    models = _resampled(spec, set, replications, seed)
    if len(bounds := _bounds(models, replications, threads, options, clock)) < 2:
        return _told(policy, -math.inf, "the time ran out before two samples were trained", evidence, bounds)
    if not np.isfinite(bounds).all():
        return _told(policy, -math.inf, "the model is unbounded on some samples", evidence, bounds)
    note = f"the bounds of {len(bounds):,} independent samples"
    if neutral := biased_low(model)[1]:
        note += f", without the nested risk up to stage {neutral}, as samples can overstate that"
    return _told(policy, -upper_end(-np.array(bounds)), note, evidence, bounds)


def _resampled(spec: Source, set: Mapping[str, Any] | None, count: int, seed: int) -> Iterator[CompiledModel]:
    others = {key: value for key, value in (set or {}).items() if key != "sampling.seed"}
    for number in np.random.default_rng([seed, STREAM]).choice(2**31, count, replace=False).tolist():
        yield biased_low(with_every_measure(spec, others | {"sampling.seed": number}))[0]


def _bounds(
    models: Iterator[CompiledModel],
    count: int,
    threads: int,
    options: TrainingOptions,
    clock: Clock,
) -> list[float]:
    """The minimised bound of each. Only so many models as there are threads are held at a time.

    There are fewer if the time runs out.
    """
    ended, callback, found = threading.Event(), options.get("callback"), list[float]()

    def train(batch: list[CompiledModel]) -> list[float]:
        seconds = clock.left(1 / -(-(count - len(found)) // threads))
        return pool.map(lambda k: bound(batch[k], k == 0, Clock(seconds)), len(batch))

    def bound(model: CompiledModel, shown: bool, own: Clock) -> float:
        def watch(progress: Progress) -> object:
            return ended.is_set() or (callback(progress) if callback and shown else None)

        try:
            return solve(
                Model(model), certify=False, **(options | {"callback": watch, "time_limit": own.left()})
            )._trained.bound
        except UnboundedError:
            return -math.inf

    with Threads(threads) as pool:
        try:
            while len(found) < count and clock.left() != 0:
                found += train([next(models) for _ in range(min(threads, count - len(found)))])
        finally:
            ended.set()  # Ctrl-C reaches this thread alone
    return found


def _told(
    policy: Policy, bound: float, note: str, evidence: Evidence, bounds: list[float], *warnings: str
) -> Assessment:
    sign = policy._trained.model.sign
    sides = [(sign * bound + 0.0, note), (sign * evidence.upper + 0.0, evidence.note)]
    (lower, lower_note), (upper, upper_note) = sides if sign > 0 else sides[::-1]
    theirs = tuple(sign * value + 0.0 for value in bounds)
    return Assessment(
        lower, upper, CONFIDENCE, lower_note, upper_note, theirs, policy.sense, policy.warnings + warnings
    )
