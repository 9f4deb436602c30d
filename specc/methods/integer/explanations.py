"""In words: why the gap stays open, and why a stage has no integer decision."""

from collections.abc import Sequence

import numpy as np

from specc.errors import InfeasibleError
from specc.methods.integer.cuts import DeadEnd
from specc.model.messages import listed
from specc.sddp import Trained
from specc.stage import PolicyGraph, Worker, explain_step
from specc.stage.infeasibility import explain_infeasibility


def explain_gap(graph: PolicyGraph, trained: Trained, unmatched: Sequence[str], kept: DeadEnd | None) -> str:
    """`unmatched` are the parts of the state that are not binary, and `kept` could not be cut off."""
    if kept and not np.isfinite(trained.gap):
        return (
            "The policy reaches a state that lies between feasible ones, and no cut has excluded it. "
            f"{' '.join(_told(graph, kept).split())} Add a variable for the shortfall, and give it a cost."
        )
    if not unmatched:
        return ""
    names = list(dict.fromkeys(unmatched))
    verb = "is" if len(names) == 1 else "are"
    return (
        f"The bound may stay short of the optimum: in the state, {listed(names)} {verb} continuous or "
        "unbounded. Cuts can follow a future that is not convex only on one box of the state at a time. "
        "Tighter bounds on the state help, and the policy may be nearer the optimum than its gap shows."
    ) + " Without `lift`, the state has no threshold." * any(s.lifted_risk for s in graph.model.stages)


def explain_integer_infeasibility(worker: Worker, cut_off: DeadEnd | None) -> InfeasibleError:
    """Of a model whose first stage has no integer decision. `cut_off` is the last dead end."""
    graph = worker.graph
    if cut_off is None:
        outcomes = np.arange(len(graph.model.stages[0].outcomes))
        if not worker.solve(0, np.zeros(0), outcomes).has_point.all():
            return explain_infeasibility(worker)
        cut_off = DeadEnd(
            0, np.zeros(0), int(worker.decide(0, np.zeros(0), outcomes).has_point.argmin()), True
        )
    lines = [f"The model is infeasible with its integer variables. {_told(graph, cut_off)}"]
    lines += ["  Every other choice of the earlier stages fails too."] * bool(cut_off.t)
    lines.append("Loosen one of these, or add a variable for the shortfall and give it a cost.")
    return InfeasibleError("\n".join(lines))


def _told(graph: PolicyGraph, end: DeadEnd) -> str:
    subproblem = graph.subproblems[end.t]
    known = subproblem.stage.outcomes
    posed = subproblem.pose(end.state, known.data[end.outcome, None])
    told, outcome = (
        explain_step(graph, graph.model.number(end.t), int(known.node[end.outcome]), posed),
        subproblem.stage.describe_outcome(end.outcome),
    )
    return told + f"\n  The stage meets {outcome}." * bool(outcome)
