"""Training a policy."""

import hashlib
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from importlib.metadata import version
from typing import Any, Literal

import numpy as np

from specc.api.arguments import amount, check_output, one_of, sparing_inputs, whole
from specc.api.clock import Clock
from specc.api.policy import Gap, Policy, gap_of
from specc.api.sources import Source, as_policy, compile
from specc.api.training import Options, Training
from specc.arrays import Floats
from specc.errors import InputError, SolverError
from specc.evaluation import SMALL_TREE, default_gap
from specc.files import PathLike
from specc.lp.choice import BackEnd
from specc.methods.sampling import DECAYS
from specc.methods.user import SamplerFunction
from specc.methods.warm_start import model_to_start
from specc.model.archive import is_archive
from specc.model.compiled import CompiledModel
from specc.model.custom_measure import RiskFunction, with_custom_measure
from specc.model.differences import differences
from specc.model.digits import with_digits, with_grids_of
from specc.model.file import model_parts
from specc.sddp import Status, Trained
from specc.sddp.policy_file import save_policy
from specc.stage import Threads, usable_cores

CHECKPOINT_SECONDS = 60
TIME_BEFORE_TEST = 0.8
TIME_BEFORE_PROOF, GAP_BEFORE_PROOF = 1 / 3, 1 / 2
"""Training's share of a given limit and gap, when a proof follows. The proof's side closes more slowly."""


@dataclass(frozen=True)
class Progress:
    """What a callback sees after each iteration. `gap` is that of the last test."""

    iteration: int
    seconds: float
    bound: float
    gap: Gap
    lp_solves: int


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `solve`. `policy` is what had been learnt by then."""

    def __init__(self, policy: Policy) -> None:
        super().__init__()
        self.policy = policy


SHORT_PROOF = "The proof did not reach the gap that was asked for. A longer --time-limit may tighten it."


def solve(
    source: Source,
    *,
    set: Mapping[str, Any] | None = None,
    samples: int | None = None,
    now: int | str | date | None = None,
    known: Any = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    forward_passes: int | None = None,
    schedule: Literal["auto", "classic"] | None = None,
    lp: Literal["auto", "simplex", "highs"] | Callable[..., Any] | None = None,
    sampler: Literal["uniform", "biased"] | SamplerFunction | None = None,
    decay: Literal["harmonic", "none", "halving"] | None = None,
    weights_from: Policy | PathLike | None = None,
    backward_sample: int | None = None,
    resume: Policy | PathLike | None = None,
    start_from: Policy | PathLike | None = None,
    certify: bool | None = None,
    output: PathLike | None = None,
    mpi: bool = False,
    callback: Callable[[Progress], object] | None = None,
    risk: RiskFunction | None = None,
    stop: Callable[[Progress], object] | None = None,
) -> Policy:
    """Train a policy on a model, or on anything that `specc.compile` takes.

    The options are those of `specc solve`; None leaves one to the spec's `solve:` section, or to its default.
    `start_from` is `--from`: a related model's policy, whose cuts are kept where they are proved valid.
    `output` is saved every minute, at the end and on Ctrl-C. With `mpi`, every rank makes the same call.
    `callback` runs after each iteration and each round of a proof, and stops the run by returning True.
    `risk`, `sampler`, `stop` and `lp` take functions of your own: see docs/plugins.md.
    """
    for name, function in (("risk", risk), ("stop", stop)):
        if function is not None and not callable(function):
            raise InputError(f"{name} cannot be {function!r}", "Give a function, or leave it out.")
    clock = Clock(time_limit)
    if resume is not None and start_from is not None:
        remedy = "Use --resume to train the same model further, or --from for a model that has changed."
        raise InputError("--resume and --from cannot go together", remedy)
    related = None if start_from is None else as_policy(start_from)._trained
    is_stored = isinstance(source, str | os.PathLike) and is_archive(source)
    with sparing_inputs(output, resume, start_from, is_stored and source):
        model = with_digits(compile(source, set, samples=samples, seed=seed, now=now, known=known)._compiled)
        weights_from = None if weights_from is None else as_policy(weights_from)
    model = model if risk is None else with_custom_measure(model, risk)
    clock.adopt(model.settings)
    given = {
        "iterations": whole("iterations", iterations),
        "gap": amount("gap", gap),
        "seed": whole("seed", seed),
        "threads": whole("threads", threads, 1, 1024),
        "forward_passes": whole("forward_passes", forward_passes, 1, 10_000),
        "schedule": one_of("schedule", schedule, ("auto", "classic")),
        "lp": "highs" if callable(lp) else one_of("lp", lp, ("auto", "simplex", "highs")),
        "sampler": "uniform" if callable(sampler) else one_of("sampler", sampler, ("uniform", "biased")),
        "decay": one_of("decay", decay, list(DECAYS)),
        "backward_sample": whole("backward_sample", backward_sample, 1),
        "certify": certify,
        "lp_function": lp if callable(lp) else None,
        "sampler_function": sampler if callable(sampler) else None,
        "stop": stop and partial(_says_stop, stop),
    }
    chosen = {name: value for name, value in [*model.settings.items(), *given.items()] if value is not None}
    # Under `classic`, each thread has a path of its own, so the cores would change the result.
    cores = 1 if mpi or chosen.get("schedule") == "classic" else usable_cores()
    threads, certify = chosen.pop("threads", cores), chosen.pop("certify", False)
    if weights_from is not None:
        chosen |= {"frequencies": _frequencies(weights_from, model, sampler), "sampler": "biased"}
    options, earlier = Options(**chosen), None if resume is None else _resumable(as_policy(resume), model)
    model = with_grids_of(model, earlier.model) if earlier else model
    model = model_to_start(model, related.model) if related else model
    aim = default_gap(model, options.gap)
    # On a small tree, training's own test is the proof.
    if certify and model.has_integers:  # whose only proof is such a test
        options = replace(options, time_limit=clock.left(TIME_BEFORE_TEST))
    elif certify and (model.tree_size > SMALL_TREE or aim == 0):
        closer = options.gap and GAP_BEFORE_PROOF * options.gap
        options = replace(options, time_limit=clock.left(TIME_BEFORE_PROOF), gap=closer)
    else:
        options = replace(options, time_limit=clock.left())

    with _threads(threads, mpi) as pool:
        output = output if pool.leads else None
        if output is not None:
            check_output(output)
        pool.check_same("model", lambda: _digest(model, earlier, options.frequencies))
        pool.check_same("--from", lambda: _digest(related.model, related, ()) if related else "none")
        pool.check_same("options", lambda: _described(options, certify, threads))
        training = Training(model, options, pool, earlier, start_from=related)
        trained = training.trained
        policy = Policy(trained, None if callable(lp) else training.graph)
        watch = _Watch(output, callback)
        try:
            training.run(watch)
            if finer := training.with_local_cuts():
                stalled, trained = policy, finer.trained
                policy = Policy(trained, None if callable(lp) else finer.graph)
                finer.run(watch)
                finer.team.free_solvers()
                if training.takes_back(trained):
                    trained, policy = training.trained, stalled
            training.team.free_solvers()  # which makes room for the proof and the saving
            if certify and trained.status != "interrupted":
                watch.save(trained)
                _certify(policy, options.lp, pool, aim, clock, watch, earlier)
        except (KeyboardInterrupt, SolverError) as error:
            if trained.history:
                watch.save(trained)
            if isinstance(error, SolverError):
                raise
            raise Interrupted(policy) from None
        watch.save(trained)
    return policy


def _threads(threads: int, mpi: bool = False) -> Threads:
    if not mpi:
        return Threads(threads)
    from specc.stage.ranks import Ranks

    return Ranks(threads)


def _digest(model: CompiledModel, earlier: Trained | None, frequencies: Sequence[Floats]) -> str:
    """Of every number that training starts from. Where the files lie does not count."""
    header, arrays = model_parts(replace(model, quantities=(), document=None, warnings=()))
    cuts = [pool.columns for pools in earlier.cuts for pool in pools] if earlier else []
    digest = hashlib.sha256(repr((header, earlier and len(earlier.history))).encode())
    for array in (*arrays.values(), *cuts, *frequencies):
        digest.update(array.tobytes())
    return f"hash {digest.hexdigest()[:12]}"


def _described(options: Options, certify: bool, threads: int) -> str:
    """The time limit is left out but for its presence, as each rank has spent its own share of it."""
    given = vars(options) | {"frequencies": (), "time_limit": options.time_limit is not None or None}
    given |= {name: "a function" for name, value in given.items() if callable(value)}
    given |= {"certify": certify or None, "threads": threads, "version": version("specc-sddp")}
    return ", ".join(f"{name}={value}" for name, value in given.items() if value not in (None, ()))


def _says_stop(function: Callable[[Progress], object], trained: Trained) -> bool:
    bound = trained.model.sign * trained.bound
    answer = function(
        Progress(len(trained.history), trained.seconds, bound, gap_of(trained), trained.lp_solves)
    )
    return answer is True or answer is np.True_


class _Watch:
    def __init__(self, output: PathLike | None, callback: Callable[[Progress], object] | None) -> None:
        self._output, self._callback, self._saved = output, callback, time.monotonic()

    def __call__(self, trained: Trained) -> bool:
        if time.monotonic() - self._saved >= CHECKPOINT_SECONDS:
            self.save(trained)
        return self._callback is not None and _says_stop(self._callback, trained)

    def save(self, trained: Trained) -> None:
        self._saved = time.monotonic()
        if self._output is not None:
            save_policy(trained, self._output)


def _certify(
    policy: Policy,
    lp: BackEnd,
    pool: Threads,
    gap: float,
    clock: Clock,
    watch: _Watch,
    earlier: Trained | None,
) -> None:
    from specc.study.certify import certify

    trained, was_proven = policy._trained, policy._trained.evidence.kind == "certified"
    is_quick = was_proven or trained.model.has_integers
    graph = policy._any_graph if is_quick else policy._graph(10 * trained.model.tree_size, lp)
    status, outlook, proof = trained.status, trained.outlook, earlier.evidence if earlier else None

    def agree_with_gap() -> None:
        """A proof replaces the sample's gap, so the status must then speak of the proof."""
        if trained.evidence.kind == "certified" and trained.gap <= gap:
            trained.status, trained.outlook = "optimal", ""
        elif trained.status != "interrupted":
            trained.status, trained.outlook = status, outlook
            if trained.evidence.kind == "certified" and not was_proven:
                limit: Status = "iteration_limit" if clock.limit is None else "time_limit"
                trained.status, trained.outlook = limit if status == "converged" else status, SHORT_PROOF

    def after_round(trained: Trained) -> bool:
        agree_with_gap()  # A checkpoint may follow.
        return watch(trained)

    try:
        certify(graph, trained, pool, gap, clock.deadline(), after_round, proof)
    except KeyboardInterrupt:
        trained.status = "interrupted"
        raise
    finally:
        agree_with_gap()


def _resumable(policy: Policy, model: CompiledModel) -> Trained:
    if found := differences(policy._trained.model, with_grids_of(model, policy._trained.model)):
        raise InputError(
            "the policy was trained on a different model (values are the policy's, then this one's):\n    "
            + "\n    ".join(found),
            "Give the same spec and --set options as then, or use --from in place of --resume.",
        )
    return policy._trained


def _frequencies(policy: Policy, model: CompiledModel, sampler: object) -> list[Floats]:
    counted = policy._trained.frequencies
    if sampler not in (None, "biased"):
        raise InputError(
            "weights_from needs the sampler `biased`, not `uniform` or a function", "Leave one of them out."
        )
    if not any(table.any() for table in counted):
        raise InputError(
            "that policy has no bad outcomes on record", "Give one that was trained under nested risk."
        )
    if [table.shape for table in counted] != [stage.outcomes.probabilities.shape for stage in model.stages]:
        raise InputError(
            "that policy has other stages or outcomes", "Give one that was trained on the same tree."
        )
    return counted
