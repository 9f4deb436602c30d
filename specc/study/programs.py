"""An LP or MIP that a study builds for itself, and solves a few times."""

from specc.arrays import Floats, Integers
from specc.cells import NO_GRID, Grid
from specc.lp.cuts import Cuts
from specc.lp.mip.problem import Found, Mip
from specc.lp.mip.search import Search
from specc.lp.problem import StageLP
from specc.stage import Solvers


def solve_program(lp: StageLP, integer: Integers, cuts: Cuts, inputs: Floats, grid: Grid = NO_GRID) -> Found:
    """Once for each row of inputs. HiGHS does it, because a compiled solver would not repay its wait."""
    if len(integer):
        mip = Mip(lp, integer, grid)
        return Search(mip, Solvers(mip.relaxed, compiled=False).new(cuts)).solve(inputs, 0.0)
    answers = Solvers(lp, compiled=False).new(cuts).solve(inputs)
    return Found(answers, answers.values)
