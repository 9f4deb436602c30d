"""A policy in words."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from specc.api.policy import Gap, Policy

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


def gap_in_words(gap: "Gap") -> str:
    if gap.value is None or gap.policy_bound is None:
        return f"unavailable: {gap.note}"
    worth = f"with {gap.confidence:.0%} confidence" if gap.confidence else "proven"
    return f"{percent(gap.value)}, {worth}: the optimum is no worse than {gap.policy_bound:.8g} ({gap.note})"


def policy_summary(policy: "Policy") -> str:
    better = "costs less" if policy.sense == "minimize" else "earns more"
    lines = [
        f"status  {policy.status}: {STATUSES[policy.status]}",
        f"bound   {policy.bound:.8g}: no policy {better}",
        f"gap     {gap_in_words(policy.gap)}",
        f"work    {policy.iterations:,} iterations, {policy.lp_solves:,} LPs, {policy.seconds:.2f} s",
    ]
    if policy.first_stage is None:
        return "\n".join([*lines, "Stage 1 is random, so its decisions depend on the outcome."])
    decisions = policy.first_stage
    if len(decisions) > MOST_DECISIONS:
        decisions = dict([(name, value) for name, value in decisions.items() if value][:MOST_DECISIONS])
    width = max(map(len, decisions), default=0)
    lines += ["", "At stage 1:", *(f"  {name:<{width}}  {value:.6g}" for name, value in decisions.items())]
    if hidden := len(policy.first_stage) - len(decisions):
        lines.append(f"  and {hidden} more, which --json shows")
    return "\n".join(lines)
