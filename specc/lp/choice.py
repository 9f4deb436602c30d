"""Which back end suits a model. The limits follow the measurements in docs/performance.md.

A size is the most rows and states that a stage has.
"""

from typing import Literal

BackEnd = Literal["auto", "simplex", "highs"]

FEW_SOLVES = 10_000
"""HiGHS does this many small LPs in a few seconds, which is not worth the wait for a compilation."""
SMALL = 100
"""Above this size, each LP counts for more."""
MOST_DENSE = 80
"""The largest size at which the simplex is faster with a dense inverse than with sparse factors."""


def choose(choice: BackEnd, size: int, solves: float) -> BackEnd:
    """Resolve `auto`, given about how many LPs lie ahead."""
    if choice != "auto":
        return choice
    return "simplex" if solves * max(1.0, size / SMALL) > FEW_SOLVES and solves > SMALL else "highs"


def is_sparse(size: int) -> bool:
    """One kind of basis serves all stages, so that only that one is compiled."""
    return size > MOST_DENSE
