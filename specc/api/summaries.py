"""A policy in words."""

import math

from specc.sddp.policy import Trained

STATUSES = {
    "optimal": "the gap is proven to be met",
    "converged": "the gap is met, by a statistical test",
    "stalled": "the bound stopped moving, which does not prove that the policy is good",
    "iteration_limit": "the last iteration allowed was reached",
    "time_limit": "the time allowed ran out",
    "interrupted": "training was stopped",
}
MOST_DECISIONS = 20


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share >= 1e-9 else "0%"


def gap_in_words(trained: Trained) -> str:
    evidence = trained.evidence
    if not math.isfinite(trained.gap):
        return f"unavailable: {evidence.note}"
    worth = f"with {evidence.confidence:.0%} confidence" if evidence.confidence else "proven"
    other = trained.model.sign * evidence.upper + 0.0
    return f"{percent(trained.gap)}, {worth}: the optimum is no worse than {other:.8g} ({evidence.note})"


def policy_summary(trained: Trained, first_stage: dict[str, float] | None) -> str:
    sign = trained.model.sign
    lines = [
        f"status  {trained.status}: {STATUSES[trained.status]}",
        f"bound   {sign * trained.bound + 0.0:.8g}: no policy {'costs less' if sign > 0 else 'earns more'}",
        f"gap     {gap_in_words(trained)}",
        f"work    {len(trained.history):,} iterations, {trained.lp_solves:,} LPs, {trained.seconds:.2f} s",
    ]
    if first_stage is None:
        return "\n".join([*lines, "Stage 1 is random, so its decisions depend on the outcome."])
    decisions = first_stage
    if len(decisions) > MOST_DECISIONS:
        decisions = dict([(name, value) for name, value in decisions.items() if value][:MOST_DECISIONS])
    width = max(map(len, decisions), default=0)
    heading = "Before the noise of stage 1:" if trained.model.opening else "At stage 1:"
    lines += ["", heading, *(f"  {name:<{width}}  {value:.6g}" for name, value in decisions.items())]
    if hidden := len(first_stage) - len(decisions):
        lines.append(f"  and {hidden} more, which --json shows")
    return "\n".join(lines)
