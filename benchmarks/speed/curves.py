"""What a quadratic cost of deficit adds to the time in which the Brazilian system reaches a gap.

The two models differ, and so do the iterations that they need: `per LP` is the ratio without that.

Usage: python -m benchmarks.speed.curves [--stages N] [--gap G] [--seeds N]
"""

import argparse
import statistics
import time

import specc
from benchmarks.speed.measuring import SHARED

SPEC = SHARED / "brazil" / "historical.yaml"
OTHER_COSTS = """sum(fuel[p] * thermal[p] for p in plant) + 0.001 * sum(spill[r] for r in region)
    + sum(toll[i, j] * flow[i, j] for i in node for j in node)"""
# The first two reach the last tier's marginal cost at about a fifth of the demand, as the tiers do.
DEFICITS = {
    "four linear tiers, as it stands": None,
    "quadratic in each region's deficit": "1000 * deficit[r, k] + 10000 * deficit[r, k] ** 2 / demand[r]",
    "the same, with no linear term": "15000 * deficit[r, k] ** 2 / demand[r]",
    "quadratic in each tier": "penalty[k] * (deficit[r, k] + deficit[r, k] ** 2 / demand[r])",
}


def changes(cost: str | None) -> dict[str, object]:
    if cost is None:
        return {}
    objective = {"minimize": f"{OTHER_COSTS} + sum({cost} for r in region for k in tier)"}
    return objective | (
        {}
        if "penalty" in cost
        else {"variables.deficit.upper": "demand[r]", "variables.deficit.where": "k == 1"}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", type=int, default=120)
    parser.add_argument("--gap", type=float, default=0.1)
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    specc.solve(SPEC, set={"stages": 3}, lp="simplex", iterations=1, gap=0)  # loads the compiled simplex
    print("| cost of deficit | status | bound | iterations | CPU seconds | ratio | per LP |")
    print("|---" * 7 + "|")
    medians, rates = [], []
    for name, cost in DEFICITS.items():
        model, seconds, policies = specc.compile(SPEC, set=changes(cost) | {"stages": options.stages}), [], []
        for seed in range(options.seeds):
            began = time.process_time()
            policies.append(specc.solve(model, gap=options.gap, seed=seed))
            seconds.append(time.process_time() - began)
        medians.append(statistics.median(seconds))
        rates.append(sum(seconds) / sum(policy.lp_solves for policy in policies))
        statuses = ", ".join(sorted({policy.status for policy in policies}))
        bound, iterations = (
            statistics.median(getattr(p, key) for p in policies) for key in ("bound", "iterations")
        )
        took = f"{medians[-1]:.1f} | {medians[-1] / medians[0]:.2f} | {rates[-1] / rates[0]:.2f}"
        print(f"| {name} | {statuses} | {bound:.6g} | {iterations:.0f} | {took} |", flush=True)


if __name__ == "__main__":
    main()
