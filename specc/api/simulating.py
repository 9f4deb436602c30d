"""Running a policy along many paths."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from specc.api.arguments import check_output, one_of, whole
from specc.api.policy import Policy
from specc.api.results import Results
from specc.api.sources import as_policy
from specc.errors import InputError, Location
from specc.files import PathLike
from specc.model.compiled import CompiledModel
from specc.render.words import weighs_risk
from specc.sddp import EXACT_VALUE, Trained
from specc.study.reweight import is_reweighted
from specc.study.simulation.drawing import MOST_STAGES, Drawn, has_fresh_draws, whole_length
from specc.study.simulation.replay_table import located, read_replay
from specc.study.simulation.scenes import World
from specc.study.table_files import check_format

PATHS, MOST_PATHS = 1000, 100_000_000
ROUNDING = 1e-6
"""A total and a bound that differ by less than this share do not contradict each other."""
NOTHING_FRESH = "this model uses no continuous noise, so fresh draws are the training outcomes"
CUT_SHORT = "the model never ends, and these paths stop at stage {:,}; --stages {} gives nearly all the total"
CHANGED_MEASURE = (
    "these paths have the reweighted model's probabilities; with --fresh they have the true ones"
)


def simulate(
    policy: Policy | PathLike,
    paths: int | None = None,
    *,
    stages: int | None = None,
    seed: int = 0,
    fresh: bool = False,
    replay: Any = None,
    output: PathLike | None = None,
    threads: int = 1,
    lp: Literal["auto", "simplex", "highs"] = "auto",
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Results:
    """Run a policy along `paths` paths: by default 1,000, or all of a replay.

    The paths are of the training outcomes; with `fresh`, continuous noise is drawn from its true law, and
    a process on a lattice follows its own formula. The same `seed` gives the same paths to any policy of the
    same noise. A model with `repeat` runs for `stages` stages, by default those of its spec.

    `replay` gives recorded noise or processes instead: a file or a pandas DataFrame with the columns `path`
    and `stage`, or a mapping from names to arrays of paths by stages. `sheet`, `encoding` and `decimal` say
    how to read its file. `output` takes the whole table, as CSV, .xlsx or Parquet.
    """
    paths, seed = whole("paths", paths, 1, MOST_PATHS), whole("seed", seed) or 0
    threads = whole("threads", threads, 1, 1024) or 1
    lp = one_of("lp", lp, ("auto", "simplex", "highs")) or "auto"
    reading = check_replay(replay, fresh, stages, sheet=sheet, encoding=encoding, decimal=decimal)
    if output is not None:
        check_format(output)
        check_output(output, policy, replay)
    policy = as_policy(policy)
    model = policy._trained.model
    is_true = fresh or replay is not None or Drawn(model, 1, seed).has_hidden_labels
    bound = policy.bound if model.approximated and is_true else None
    with told_at(replay):
        if replay is None:
            world, warnings = drawn_paths(model, paths or PATHS, seed, fresh, stages)
            if model.repeat and not stages:
                warnings.append(CUT_SHORT.format(model.last, whole_length(model)))
        else:
            world, warnings = recorded_paths(model, replay, paths, reading)
        graph = policy._graph(len(world.labels) * world.stages, lp)
        results = Results(graph, world, threads, output, warnings, lattice_bound=bound)
    if isinstance(world, Drawn) and not world.fresh and bound is None and world.stages == model.horizon:
        results._warnings += tuple(_contradictions(policy._trained, results.interval))
    return results


def _contradictions(trained: Trained, interval: tuple[float, float]) -> Iterator[str]:
    """Where the interval of whole paths of the trained outcomes excludes what is proven of their mean."""
    model, evidence = trained.model, trained.evidence
    if model.repeat or not np.isfinite(interval).all():
        return
    low, high = sorted(model.sign * end for end in interval)
    is_exact = evidence.kind == "certified" and evidence.note.startswith(EXACT_VALUE)
    # A risk-adjusted cost is at least the mean cost, so it limits the mean from one side only.
    least = -np.inf if weighs_risk(model) else evidence.upper if is_exact else trained.bound
    most, rounding = evidence.upper if is_exact else np.inf, ROUNDING * trained.magnitude
    if high < least - rounding or low > most + rounding:
        what = "the policy's proven value" if is_exact else "the bound"
        value = model.sign * (most if low > most else least)
        yield (
            f"the 95% interval lies wholly {'below' if max(interval) < value else 'above'} {what}, "
            f"{value:.8g}, where the true mean cannot be. The paths have missed something rare, or they are "
            "an unlucky sample, as 1 in 20 is. Trust the proof, and use more --paths."
        )


def check_replay(replay: Any, fresh: bool, stages: int | None, **reading: Any) -> dict[str, Any]:
    """Refuse options that do not go with a replay, or without one. Returns those for reading its file."""
    if fresh and replay is not None:
        raise InputError("a replay uses recorded values, so it cannot be fresh", "Give one or the other.")
    if not isinstance(replay, str | os.PathLike) and any(value is not None for value in reading.values()):
        raise InputError("sheet, encoding and decimal are for a replay's file", "Leave them out.")
    if whole("stages", stages, 1, MOST_STAGES) and replay is not None:
        raise InputError("a replay has its own number of stages", "Leave `stages` out.")
    return reading


def drawn_paths(
    model: CompiledModel, paths: int, seed: int, fresh: bool, stages: int | None
) -> tuple[World, list[str]]:
    """The paths, and warnings."""
    if stages and stages > model.horizon and not model.repeat:
        remedy = "Only a model with `repeat` goes on after its last stage."
        raise InputError(f"{stages:,} stages are asked for, and the model has {model.horizon:,}", remedy)
    drawn = Drawn(model, paths, seed, bool(fresh) and has_fresh_draws(model), stages and int(stages))
    warnings = [NOTHING_FRESH] * (bool(fresh) and not drawn.fresh)
    return drawn, warnings + [CHANGED_MEASURE] * (is_reweighted(model) and not fresh)


def recorded_paths(
    model: CompiledModel, replay: Any, paths: int | None, reading: Mapping[str, Any]
) -> tuple[World, list[str]]:
    """All the paths of a replay or the first few, and warnings."""
    recorded, warnings = read_replay(model, replay, **reading)
    if paths and paths > len(recorded.labels):
        raise InputError(
            f"{paths:,} paths are asked for, and the replay has {len(recorded.labels):,}",
            "Leave `paths` out, to run them all.",
        )
    return replace(recorded, labels=recorded.labels[:paths], windows=recorded.windows[:paths]), warnings


@contextmanager
def told_at(replay: Any) -> Iterator[None]:
    """Gives the replay's file as the place of an input error that has none."""
    try:
        yield
    except InputError as error:
        is_file = isinstance(replay, str | os.PathLike)
        raise (located(error, Location(str(replay))) if is_file else error) from None
