"""Count how often `converged` or `optimal` is wrong by more than the gap, where costs come late or rarely."""

import argparse
import time
from collections import Counter
from typing import Any

import specc
from benchmarks.late_costs.models import FAMILIES, KINDS, drawn
from benchmarks.speed.measuring import row

VERDICTS = ("right", "wrong", "other status", "false bound", "error")
ROUNDING = 1e-6


def verdict(policy: specc.Policy, optimum: float, gap: float) -> str:
    """Of a model that minimises. A gap is a share of the bound."""
    if policy.bound > optimum + ROUNDING * abs(optimum):
        return "false bound"
    if policy.status not in ("converged", "optimal"):
        return "other status"
    return "wrong" if optimum - policy.bound > (gap + ROUNDING) * abs(policy.bound) else "right"


def judged(spec: dict[str, Any], optimum: float, gap: float, **options: Any) -> tuple[str, str]:
    """The verdict, and what the run said."""
    try:
        policy = specc.solve(spec, gap=gap, **options)
    except specc.SpeccError as error:
        return "error", str(error)
    return verdict(policy, optimum, gap), f"{policy.status} at {policy.bound:.6g}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.late_costs", description=__doc__)
    parser.add_argument("--count", type=int, default=5, help="models of each family (default: 5)")
    parser.add_argument("--seed", type=int, default=0, help="the seed of each family's first model")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, help="only these kinds of model")
    parser.add_argument("--gap", type=float, default=0.01, help="the gap to ask for (default: 0.01)")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each model (default: 10)")
    parser.add_argument("--iterations", type=int, help="the most iterations for each model")
    parser.add_argument("--verbose", action="store_true", help="describe each run that is not right")
    options = parser.parse_args()
    limits = {"time_limit": options.time_limit, "iterations": options.iterations}

    def show(name: str, counts: Counter[str]) -> None:
        row(name, *(counts[each] for each in VERDICTS))

    total, with_integers, notes = Counter[str](), Counter[str](), []
    row("family", *VERDICTS)
    for family in (family for family in FAMILIES if family.kind in options.kinds):
        name, counts = ", ".join(family), Counter[str]()
        for seed in range(options.seed, options.seed + options.count):
            model = drawn(family, seed)
            found, said = judged(model.spec, model.optimum, options.gap, seed=seed, **limits)
            counts[found] += 1
            with_integers[found] += model.has_integers
            if found != "right" and options.verbose:
                notes.append(f"{name}, seed {seed}: {found}: {said}, optimum {model.optimum:.6g}\n  {model}")
        show(name, counts)
        total += counts
    show("all", total)
    show("of these, with integers", with_integers)
    print(f"\n{time.process_time():.0f} CPU seconds", *notes, sep="\n")


if __name__ == "__main__":
    main()
