"""Guigues §4: the risk-neutral policy against one with a CVaR on the total cost."""

import time
from dataclasses import dataclass

import numpy as np

import specc
from benchmarks.experiments.common import brazil, main, panels, table

TAIL, WEIGHT = 0.1, 0.3
NEUTRAL = {"cvar": {"tail": TAIL, "weight": 0}}
AVERSE = {
    "form": "cumulative",
    "cvar": {"tail": TAIL, "weight": 1},
    "stage_weight": f"{WEIGHT} if t == T else 0",
}
POLICIES = {
    "neutral": (NEUTRAL, "uniform"),
    "averse": (AVERSE, "uniform"),
    "averse, biased": (AVERSE, "biased"),
}
HIS_PATHS = 500
HIS_TABLE = {
    "mean": (1.693e9, 2.087e9),
    "sd": (1.293e9, 8.755e8),
    "VaR 1%": (6.864e9, 4.543e9),
    "VaR 5%": (3.953e9, 3.863e9),
    "VaR 10%": (3.205e9, 3.358e9),
    "VaR 90%": (6.850e8, 1.158e9),
}
"""His Table 1: risk-neutral, and risk-averse."""


@dataclass(frozen=True)
class Setting:
    stages: int
    iterations: int
    forward_passes: int
    policies: tuple[str, ...] = ("neutral", "averse")
    schedule: str = "auto"

    def __str__(self) -> str:
        cuts = f"× {self.forward_passes}" if self.schedule == "classic" else "in rounds"
        return f"{self.stages} stages, {self.iterations:,} {cuts}"


@dataclass(frozen=True)
class Run:
    """`seconds` is the processor's, for training. `threshold` is for the total cost, stage 1 included."""

    seconds: float
    bound: float
    threshold: float | None
    totals: np.ndarray

    @property
    def value(self) -> float:
        """The risk-averse objective, on the simulated paths."""
        worst = np.sort(self.totals)[-round(TAIL * len(self.totals)) :]
        return (1 - WEIGHT) * self.totals.mean() + WEIGHT * worst.mean()


Results = dict[Setting, dict[str, Run]]
FULL = Setting(120, 11, 200, schedule="classic"), Setting(120, 4400, 1), Setting(12, 4400, 1, tuple(POLICIES))
QUICK = Setting(12, 3, 10, schedule="classic"), Setting(12, 1000, 1)


def measure(quick: bool) -> Results:
    return {
        setting: {name: _run(setting, *POLICIES[name], 1000 if quick else 2000) for name in setting.policies}
        for setting in (QUICK if quick else FULL)
    }


def _run(setting: Setting, risk: dict, sampler: str, paths: int) -> Run:
    model = specc.compile(brazil(), set={"stages": setting.stages, "sets.sample": "1..20", "risk": risk})
    began = time.process_time()
    policy = specc.solve(
        model,
        iterations=setting.iterations,
        forward_passes=setting.forward_passes,
        sampler=sampler,
        schedule=setting.schedule,
        gap=0,
        lp="simplex",
    )
    seconds = time.process_time() - began
    threshold = _threshold(policy) if risk is AVERSE else None
    return Run(seconds, policy.bound, threshold, specc.simulate(policy, paths).totals)


def _threshold(policy: specc.Policy) -> float:
    step = policy.decide(1)
    (threshold,) = (value for name, value in step.state.items() if name.startswith("risk.threshold"))
    return step.objective + threshold


def statistics(totals: np.ndarray) -> np.ndarray:
    """In the order of his table."""
    return np.array([totals.mean(), totals.std(ddof=1), *np.quantile(totals, [0.99, 0.95, 0.9, 0.1])])


def report(results: Results) -> None:
    rows = [
        [
            "Guigues",
            "averse",
            HIS_PATHS,
            *(f"{after / before - 1:+.0%}" for before, after in HIS_TABLE.values()),
        ]
    ]
    for setting, runs in results.items():
        for name in setting.policies[1:]:
            for paths in (HIS_PATHS, len(runs[name].totals)):
                changes = (
                    statistics(runs[name].totals[:paths]) / statistics(runs["neutral"].totals[:paths]) - 1
                )
                rows.append([setting, name, f"{paths:,}", *(f"{change:+.0%}" for change in changes)])
    table(["setting", "policy", "paths", *HIS_TABLE], rows)

    rows = []
    for setting, runs in results.items():
        for name, run in runs.items():
            own = run.totals.mean() if run.threshold is None else run.value
            under, var = f"{1 - run.bound / own:.0%}", np.quantile(run.totals, 1 - TAIL)
            rows.append(
                [
                    setting,
                    name,
                    f"{run.seconds:.0f}",
                    run.bound,
                    under,
                    run.totals.mean(),
                    run.value,
                    run.threshold or "",
                    var,
                ]
            )
    header = [
        "CPU seconds",
        "bound",
        "under its policy by",
        "mean",
        "averse objective",
        "threshold",
        "VaR 10%",
    ]
    table(["setting", "policy", *header], rows)


def draw(results: Results) -> dict:
    figure, axes = panels(1, len(results), sharey=True)
    for (setting, runs), panel in zip(results.items(), axes, strict=True):
        for name, run in runs.items():
            count = len(run.totals)
            panel.plot(np.sort(run.totals) / 1e6, np.arange(count, 0, -1) / count, label=name, linewidth=1.2)
        panel.set(title=str(setting), xlabel="total cost, millions", yscale="log", ylim=(2e-3, 1.1))
        panel.set_xlim(0, max(np.quantile(run.totals, 0.998) for run in runs.values()) / 1e6)
    axes[0].set(ylabel="share of paths that cost more")
    axes[-1].legend(frameon=False, fontsize="small")
    return {"guigues-costs": figure}


if __name__ == "__main__":
    main(__doc__, measure, report, draw)
