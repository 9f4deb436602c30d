"""Running a policy along many paths."""

from typing import Any, Literal

from specc.api.arguments import check_output, one_of, whole
from specc.api.policy import Policy
from specc.api.results import Results
from specc.api.sources import as_policy
from specc.files import PathLike
from specc.study.simulation.drawing import Drawn, has_continuous_noise
from specc.study.simulation.table import check_format

PATHS, MOST_PATHS = 1000, 10**9
NOTHING_FRESH = "no continuous noise matters to this model, so fresh draws are the training outcomes"


def simulate(
    policy: Policy | PathLike,
    paths: int | None = None,
    *,
    seed: int = 0,
    fresh: bool = False,
    replay: Any = None,
    output: PathLike | None = None,
    threads: int = 1,
    lp: Literal["auto", "simplex", "highs"] = "auto",
) -> Results:
    """Run a policy along `paths` random paths: 1,000 unless told."""
    paths, seed = whole("paths", paths, 1, MOST_PATHS), whole("seed", seed) or 0
    threads, lp = (
        whole("threads", threads, 1, 1024) or 1,
        one_of("lp", lp, ("auto", "simplex", "highs")) or "auto",
    )
    if output is not None:
        check_format(output)
        check_output(output, policy, replay)
    policy = as_policy(policy)
    model = policy._trained.model
    world = Drawn(model, paths or PATHS, seed, fresh and has_continuous_noise(model))
    warnings = [NOTHING_FRESH] * (fresh and not world.fresh)
    return Results(policy._kernel(len(world.labels) * world.stages, lp), world, threads, output, warnings)
