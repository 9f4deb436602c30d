"""Liu and Shapiro §5: biased against uniform sampling, and the change-of-measure model."""

from dataclasses import dataclass

import numpy as np

import specc
from benchmarks.experiments.common import brazil, main, panels, table

WEIGHTS = (0.2, 0.5)
LEVELS = (0.05, 0.25, 0.75, 0.95)


@dataclass(frozen=True)
class Results:
    """`bounds` has a bound per iteration, by weight and sampler. `fans` has paths by stages, by policy and
    quantity. The rest is of the change-of-measure model: `interval` holds its policy's value."""

    bounds: dict[tuple[float, str], np.ndarray]
    fans: dict[str, dict[str, np.ndarray]]
    changed_bounds: np.ndarray
    interval: tuple[float, float]


def measure(quick: bool) -> Results:
    stages, long, short, paths = (12, 30, 10, 50) if quick else (120, 3000, 300, 1000)
    bounds = {}
    for weight in WEIGHTS:
        model = specc.compile(brazil(), set={"stages": stages, "risk.cvar.weight": weight})
        uniform, biased = _train(model, long, sampler="uniform"), _train(model, long, sampler="biased")
        bounds[weight, "uniform"], bounds[weight, "biased"] = _bounds(uniform), _bounds(biased)
        for decay in ("none", "halving"):
            bounds[weight, f"biased, decay {decay}"] = _bounds(
                _train(model, short, sampler="biased", decay=decay)
            )
        bounds[weight, "fixed weights"] = _bounds(_train(model, short, weights_from=uniform))
        if weight == WEIGHTS[0]:
            changed = _train(specc.reweight(uniform), long)
            averse = specc.simulate(biased, paths)
            fans = {"risk-averse": _quantities(averse)}
            fans["change of measure"] = _quantities(specc.simulate(changed, replay={"s": averse["s"]}))
            summary = _bounds(changed), specc.simulate(changed, 3 * paths).interval
            del changed, averse
        else:
            for seed in range(1, 2 if quick else 5):
                bounds[weight, f"uniform, seed {seed}"] = _bounds(
                    _train(model, short, sampler="uniform", seed=seed)
                )
    return Results(bounds, fans, *summary)


def _train(model: specc.Model, iterations: int, **options: object) -> specc.Policy:
    return specc.solve(model, iterations=iterations, gap=0, schedule="classic", **options)


def _bounds(policy: specc.Policy) -> np.ndarray:
    return np.array([bound for _, bound in policy.history])


def _quantities(results: specc.Results) -> dict[str, np.ndarray]:
    return {
        "stored energy, GW-months": results["stored"].sum(axis=2) / 1e3,
        "hydro generation, GW": results["hydro"].sum(axis=2) / 1e3,
        "stage cost, millions": results["objective"] / 1e6,
    }


def report(results: Results) -> None:
    last = len(results.changed_bounds)
    marks = [last // 30, last // 10, last // 3, last]
    rows = [
        [f"{weight:g}", name, *(bounds[m - 1] if m <= len(bounds) else "" for m in marks)]
        for (weight, name), bounds in results.bounds.items()
    ]
    table(["CVaR weight", "sampling", *(f"{m:,}" for m in marks)], rows)
    for weight in WEIGHTS:
        uniform, biased = results.bounds[weight, "uniform"], results.bounds[weight, "biased"]
        ratios = ", ".join(f"{biased[m - 1] / uniform[m - 1]:.2f}" for m in marks)
        passed = np.searchsorted(biased, uniform[-1]) + 1
        print(
            f"Weight {weight}: biased over uniform {ratios}; past uniform's last bound at iteration {passed}"
        )
    bound, (low, high) = results.changed_bounds[-1], results.interval
    print(
        f"Change of measure: bound {bound:.4g}, policy {low:.4g} to {high:.4g}, gap {high / bound - 1:.1%}\n"
    )
    averse, changed = results.fans.values()
    rows = [
        [
            name,
            f"{averse[name].mean():.2f}",
            f"{changed[name].mean():.2f}",
            f"{np.corrcoef(averse[name].ravel(), changed[name].ravel())[0, 1]:.3f}",
        ]
        for name in averse
    ]
    table(["mean over paths and stages", *results.fans, "correlation"], rows)


def draw(results: Results) -> dict:
    convergence, axes = panels(1, 2)
    for weight, panel in zip(WEIGHTS, axes, strict=True):
        for (own_weight, name), bounds in results.bounds.items():
            if own_weight == weight:
                style = {"color": "C0", "alpha": 0.4} if "seed" in name else {"label": name}
                panel.plot(np.arange(1, len(bounds) + 1), bounds, linewidth=1.2, **style)
        panel.set(
            title=f"CVaR weight {weight}", xlabel="iteration", xscale="log", xlim=(1, None), ylim=(0, None)
        )
    axes[0].set(ylabel="lower bound")
    axes[1].legend(frameon=False, fontsize="small")

    fans, grid = panels(3, 2, sharex=True, sharey="row")
    for (policy, quantities), column in zip(results.fans.items(), grid.T, strict=True):
        for (name, paths), panel in zip(quantities.items(), column, strict=True):
            stages, levels = np.arange(1, paths.shape[1] + 1), np.quantile(paths, LEVELS, axis=0)
            panel.fill_between(stages, levels[0], levels[3], alpha=0.25, color="C0", lw=0, label="5% to 95%")
            panel.fill_between(stages, levels[1], levels[2], alpha=0.5, color="C0", lw=0, label="25% to 75%")
            panel.plot(stages, paths.mean(axis=0), color="C1", label="mean")
            panel.set(ylabel=name)
            panel.label_outer()
        column[0].set(title=policy)
        column[-1].set(xlabel="stage")
    grid[-1, -1].legend(frameon=False, fontsize="small", ncols=3, loc="upper center")
    return {"liu-shapiro-bounds": convergence, "liu-shapiro-fans": fans}


if __name__ == "__main__":
    main(__doc__, measure, report, draw)
