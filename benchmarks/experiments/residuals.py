"""How often the gap from Bellman residuals holds, on models whose optimum is known."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import binom

import specc
from benchmarks.experiments import valleys
from benchmarks.experiments.common import main, panels, table
from specc.evaluation import evaluate
from specc.stage import Worker

GAP, EARLY = 0.02, 24
"""Each model is run to this gap, and also cut off after so many iterations, while the policy is poor."""
LONG = 24
AVERSE = 0.8
"""With this weight on CVaR, conditional sampling is of no use, and the gap is an estimate."""
CHANCE, DAMAGE = 1e-5, 2e6
"""A breach costs nothing at first, so no cut made at a sound dam knows of it."""


@dataclass(frozen=True)
class Case:
    model: specc.Model
    optimum: float
    is_small: bool = True


@dataclass(frozen=True)
class Run:
    """`value` is the policy's exact one, or NaN where the tree is too large for that."""

    status: str
    kind: str
    bound: float
    upper: float
    optimum: float
    value: float


Results = dict[tuple[str, str], list[Run]]


def breach() -> Case:
    """One more kind of year, as wet as the first, in which a dam is breached for good."""
    usual = valleys.FIRST_YEAR - 1
    chances = np.append(valleys.CHANCES - CHANCE * (np.arange(len(valleys.CHANCES)) == usual), CHANCE)
    spec = valleys.valleys()
    spec["sets"]["year"] = f"1..{len(chances)}"
    spec["noise"]["y"]["probabilities"] = chances.tolist()
    spec["parameters"]["inflow[year, valley]"] = np.vstack([valleys.INFLOW, valleys.INFLOW[usual]])
    spec["parameters"]["strikes[year]"] = [0] * len(valleys.CHANCES) + [1]
    spec["variables"]["breaches"] = {"initial": 0}
    spec["constraints"]["damage"] = "breaches == breaches[t-1] + strikes[y]"
    spec["minimize"] += f" + {DAMAGE} * max(0, breaches[t-1] - 0.5)"
    counts = np.arange(valleys.STAGES)
    damage = sum(
        binom.pmf(counts, draws, CHANCE) @ np.maximum(counts - 0.5, 0) for draws in range(valleys.STAGES - 1)
    )
    return Case(specc.compile(spec), valleys.optimum() + DAMAGE * damage)


def cases(quick: bool) -> dict[str, Case]:
    def case(weight: float, stages: int) -> Case:
        model = specc.compile(valleys.valleys(weight), set={"stages": stages})
        return Case(model, valleys.optimum(weight, stages), stages != LONG)

    short = {"a rare breach": breach(), "nested CVaR": case(AVERSE, valleys.STAGES)}
    if quick:
        return short
    long = {
        f"{name}, {LONG} stages": case(weight, LONG)
        for name, weight in (("expectation", 0.0), ("nested CVaR", 0.3))
    }
    return {"expectation": case(0.0, valleys.STAGES)} | short | long


def measure(quick: bool) -> Results:
    limits = {f"a gap of {GAP:.0%}": None, f"{EARLY} iterations": EARLY}
    return {
        (name, until): [
            run(case, seed, iterations) for seed in range(1 if quick else 20 if iterations else 6)
        ]
        for name, case in cases(quick).items()
        for until, iterations in limits.items()
    }


def run(case: Case, seed: int, iterations: int | None) -> Run:
    policy = specc.solve(case.model, gap=GAP, iterations=iterations, seed=seed, lp="simplex")
    value = evaluate(Worker(policy._graph(np.inf))).value if case.is_small else np.nan
    return Run(policy.status, policy.gap.kind, policy.bound, policy.gap.policy_bound, case.optimum, value)


def report(results: Results) -> None:
    rows = []
    for (name, until), runs in results.items():
        upper, bound, optimum, value = np.array([(r.upper, r.bound, r.optimum, r.value) for r in runs]).T
        known, stated = np.isfinite(value).all(), upper / bound - 1
        shares = (upper - bound) / (value - bound)
        rows.append(
            [
                name,
                until,
                len(runs),
                ", ".join(sorted({one.kind for one in runs})),
                sum(one.status == "converged" for one in runs),
                f"{np.median(stated):.2%}",
                ((bound <= optimum) & (optimum <= upper)).sum(),
                (value <= upper).sum() if known else "",
                f"{shares.min():.2f}" if known else "",
            ]
        )
    held = ["optimum within", "policy's value within", "least stated / true gap"]
    table(["model", "run to", "seeds", "kind", "`converged`", "median gap", *held], rows)


def draw(results: Results) -> dict:
    figure, panel = panels(1, 1)
    for name in dict.fromkeys(name for name, _ in results):
        runs = [one for (model, _), runs in results.items() if model == name for one in runs]
        gaps = 100 * (np.array([(one.value / one.bound, one.upper / one.bound) for one in runs]) - 1)
        if np.isfinite(gaps).all():
            panel.loglog(*gaps.T, ".", alpha=0.7, label=name)
    panel.axline((1, 1), (10, 10), color="black", linewidth=1, linestyle="--")
    panel.set(xlabel="true gap of the policy, %", ylabel="stated gap, %")
    panel.legend(frameon=False, fontsize="small")
    return {"residuals-gaps": figure}


if __name__ == "__main__":
    main(__doc__, measure, report, draw)
