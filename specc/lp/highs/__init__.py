"""The back end for any LP: HiGHS with lazy cuts, whose answers count only as far as they are proven."""

from specc.lp.highs.solver import HighsSolver

__all__ = ["HighsSolver"]
