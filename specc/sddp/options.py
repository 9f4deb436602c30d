"""The options of a training run, already validated."""

from collections.abc import Sequence
from dataclasses import dataclass

from specc.arrays import Floats
from specc.lp.choice import BackEnd


@dataclass(frozen=True, eq=False)
class Options:
    """None stands for what suits the model. `frequencies` fix a biased sampler's weights."""

    iterations: int | None = None
    time_limit: float | None = None
    gap: float | None = None
    seed: int = 0
    forward_passes: int | None = None
    schedule: str = "auto"
    lp: BackEnd = "auto"
    sampler: str | None = None
    decay: str = "harmonic"
    frequencies: Sequence[Floats] = ()
    backward_sample: int | None = None
