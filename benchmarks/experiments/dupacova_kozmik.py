"""Dupačová and Kozmík §7: contamination bounds for a fifth more variance, and the three risk forms."""

from dataclasses import dataclass

import numpy as np

import specc
from benchmarks.experiments.assets import ASSETS, CVAR, FEE, portfolio
from benchmarks.experiments.common import main, panels, table

VARIANCE = 1.2
THEIR_SPREADS = {(3, 0.0): 0.09, (3, FEE): 0.17, (5, 0.0): 1.13, (5, FEE): 1.03}
"""In percent at k = 0.5, by stages and fee."""
DRAWS = {"independent": 1, "common": 0}
"""The seed of the contaminating sample. The original's is 0."""
FORMS = ("expectation", "nested", "conditional", "marginal")


@dataclass(frozen=True)
class Allocation:
    bound: float
    gap: specc.Gap
    shares: np.ndarray
    final_wealth: np.ndarray


@dataclass(frozen=True)
class Results:
    """`stresses` is by stages, fee and draws, and `forms` by risk form."""

    stresses: dict[tuple[int, float, str], specc.Stress]
    forms: dict[str, Allocation]


def measure(quick: bool) -> Results:
    outcomes, iterations, paths = (20, 20, 200) if quick else (1000, 50, 10_000)
    stresses = {
        (stages, fee, draws): specc.stress(
            portfolio(stages, fee, outcomes),
            portfolio(stages, fee, outcomes, VARIANCE, seed=seed),
            iterations=iterations,
            gap=0,
        )
        for stages, fee in THEIR_SPREADS
        for draws, seed in DRAWS.items()
        if not quick or (stages, fee) == (3, FEE)
    }
    forms = {}
    for form in FORMS:
        risk = {} if form == "expectation" else {"form": form, "cvar": CVAR}
        policy = specc.solve(
            portfolio(3 if quick else 5, FEE, outcomes, risk=risk), iterations=2 * iterations, gap=1e-4
        )
        shares = np.array([policy.first_stage[f"hold[{asset}]"] for asset in ASSETS])
        forms[form] = Allocation(
            policy.bound, policy.gap, shares, specc.simulate(policy, paths)["wealth"][:, -1]
        )
    return Results(stresses, forms)


def spread(stress: specc.Stress) -> float:
    """At k = 0.5."""
    half = stress.k.index(0.5)
    return 1 - stress.lower[half] / stress.upper[half]


def report(results: Results) -> None:
    rows = [
        [
            stages,
            f"{fee:.1%}",
            draws,
            f"{THEIR_SPREADS[stages, fee]}%",
            f"{spread(stress):.4%}",
            stress.kind,
            f"{stress.upper[-1] / stress.upper[0] - 1:+.2%}",
        ]
        for (stages, fee, draws), stress in results.stresses.items()
    ]
    table(["stages", "fee", "draws", "their spread", "ours", "kind", "optimum from k = 0 to 1"], rows)

    held = np.flatnonzero(np.max([found.shares for found in results.forms.values()], axis=0) > 5e-4)
    rows = []
    for form, found in results.forms.items():
        wealth = np.sort(found.final_wealth)
        figures = *found.shares[held], wealth.mean(), wealth[: len(wealth) // 20].mean()
        gap = "none" if found.gap.value is None else f"{found.gap.value:.3%}"
        rows.append([form, f"{found.bound:.4f}", gap, *(f"{figure:.3f}" for figure in figures)])
    table(
        ["form", "bound", "gap", *np.array(list(ASSETS))[held], "mean final wealth", "of the worst 5%"], rows
    )


def draw(results: Results) -> dict:
    figure, axes = panels(2, 2, sharex=True)
    for (stages, fee), panel in zip(THEIR_SPREADS, axes.flat, strict=True):
        for draws, colour in zip(DRAWS, ("C0", "C1"), strict=True):
            if stress := results.stresses.get((stages, fee, draws)):
                panel.fill_between(
                    stress.k, stress.lower, stress.upper, color=colour, alpha=0.5, label=f"{draws} draws"
                )
        panel.set(title=f"{stages} stages, fee {fee:.1%}")
    for panel in axes[-1]:
        panel.set(xlabel="k")
    for panel in axes[:, 0]:
        panel.set(ylabel="bounds on the optimum")
    axes[0, 1].legend(frameon=False, fontsize="small")
    return {"dupacova-kozmik-bounds": figure}


if __name__ == "__main__":
    main(__doc__, measure, report, draw)
