"""Work is counted and never timed, so that a run repeats. Its unit is a microsecond of a typical core."""

from dataclasses import dataclass

from specc.stage.graph import PolicyGraph

CALL = 60.0
"""Of going through Python for one node, however many LPs it solves."""


@dataclass(slots=True)
class Tally:
    """`fallbacks` are LPs that the simplex left to HiGHS, and `doubts` those that neither solved cleanly.

    `searching` is the effort of whole-number decisions, and `relaxing` what they would have taken as LPs.
    """

    effort: float = 0.0
    solves: int = 0
    fallbacks: int = 0
    doubts: int = 0
    searching: float = 0.0
    relaxing: float = 0.0

    def add(self, other: "Tally") -> None:
        self.effort += other.effort
        self.solves += other.solves
        self.fallbacks += other.fallbacks
        self.doubts += other.doubts
        self.searching += other.searching
        self.relaxing += other.relaxing


def solve_effort(graph: PolicyGraph, t: int, deciding: bool = False) -> float:
    """Of one LP of a batch. A decision starts further from its optimum, and prices every cut."""
    lp, cuts = graph.subproblems[t].lp, len(graph.cuts[t][0])
    size = 1 + len(lp.equality) + len(lp.cut_columns)
    pivoting = size * min(0.12 + size / 500, 1.5) if graph.compiled else 100 + 4.0 * size
    effort = pivoting * (1 + deciding) + lp.cut_width * (cuts if deciding else cuts**0.5 * 10) / 3000
    return float(effort * graph.branching if deciding else effort)


def cut_effort(graph: PolicyGraph, t: int) -> tuple[float, float]:
    """Of cutting at one more state, and of a visit to the stage with any number of them."""
    subproblem = graph.subproblems[t]
    outcomes = len(subproblem.order) if subproblem.shares_outcomes else subproblem.possible[0].sum()
    return float(outcomes * solve_effort(graph, t)), CALL * (3 + min(outcomes, len(graph.cuts[t])))
