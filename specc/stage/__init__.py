"""Solving a stage at many states and outcomes. Read `graph.py`, and then `worker.py`."""

from specc.stage.branching import Branches, branch
from specc.stage.effort import CALL, cut_effort, solve_effort
from specc.stage.graph import PolicyGraph, Solvers, back_end, no_cuts
from specc.stage.infeasibility import explain_step
from specc.stage.scaling import INFINITE
from specc.stage.states import States, Visits, merged
from specc.stage.subproblem import Posed, Solution, Subproblem, by_node
from specc.stage.team import Team
from specc.stage.threads import Threads, usable_cores
from specc.stage.unlifting import unlifted
from specc.stage.worker import CELLS, Worker

__all__ = [
    "CALL",
    "CELLS",
    "INFINITE",
    "Branches",
    "PolicyGraph",
    "Posed",
    "Solution",
    "Solvers",
    "States",
    "Subproblem",
    "Team",
    "Threads",
    "Visits",
    "Worker",
    "back_end",
    "branch",
    "by_node",
    "cut_effort",
    "explain_step",
    "merged",
    "no_cuts",
    "solve_effort",
    "unlifted",
    "usable_cores",
]
