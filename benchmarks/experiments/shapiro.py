"""Shapiro's Remark 1: the classical stopping test against ours, on a model whose optimum is known."""

import time
from dataclasses import dataclass

import numpy as np

import specc
from benchmarks.experiments.common import main, panels, table
from benchmarks.experiments.valleys import optimum, valleys
from specc.api.training import Options, Training
from specc.evaluation import CONFIDENCE, evaluate
from specc.evaluation.intervals import margin
from specc.evaluation.residuals import sample_paths
from specc.evaluation.stopping import FEWEST_PATHS
from specc.sddp import Trained
from specc.stage import States, Threads, Worker
from specc.study.stress.worlds import path_costs

GAP = 0.03
RISKS = {"expectation": 0.0, "nested CVaR": 0.3}
DISASTER = {"values": [0, 3000], "probabilities": [0.998, 0.002], "first": 0}
"""A cost that strikes one path in 80, at ten times the mean total."""
EARLY = 20
"""After so many iterations the policy is poor, so that the bound is no help to an estimate of its value."""


@dataclass(frozen=True)
class Stop:
    """`value` is the policy's exact one. `policy_bound` is infinite where the rule claims none."""

    iterations: int
    bound: float
    value: float
    policy_bound: float = np.inf
    status: str = "converged"


@dataclass(frozen=True)
class Results:
    """`stops` is by risk and rule, `single_tests` by model, and `test_shares` by risk."""

    stops: dict[tuple[str, str], list[Stop]]
    single_tests: dict[str, np.ndarray]
    test_shares: dict[str, float]


def measure(quick: bool) -> Results:
    seeds, samples, repeats, timed = (2, [10], 30, 1) if quick else (20, [10, 30, 100], 200, 2)
    models = {risk: specc.compile(valleys(weight)) for risk, weight in RISKS.items()}
    stops = {
        ("expectation", f"classical, {paths} paths"): [
            classical_stop(models["expectation"], paths, seed) for seed in range(seeds)
        ]
        for paths in samples
    }
    stops |= {
        (risk, "specc"): [our_stop(model, seed) for seed in range(seeds)] for risk, model in models.items()
    }
    return Results(
        stops,
        {name: single_tests(model, repeats) for name, model in (models | _with_disaster()).items()},
        {risk: testing_share(model, timed) for risk, model in models.items()},
    )


def _with_disaster() -> dict[str, specc.Model]:
    spec = valleys()
    changes = {"noise.disaster": DISASTER, "minimize": f"{spec['minimize']} + disaster"}
    return {"expectation, with a rare disaster": specc.compile(spec, set=changes)}


def classical_stop(model: specc.Model, paths: int, seed: int) -> Stop:
    """After every `paths` cuts a stage, stop if the bound is inside the 95% interval from as many paths."""
    training = Training(model._compiled, Options(gap=0, seed=seed, schedule="classic"), Threads(), None)
    random = np.random.default_rng(seed)

    def is_inside(trained: Trained) -> bool:
        if len(trained.history) % paths:
            return False
        totals = path_costs(Worker(training.graph), 0, States.at_root(paths), random)
        return trained.bound >= totals.mean() - 1.96 * totals.std(ddof=1) / np.sqrt(paths)

    trained = training.run(is_inside)
    return Stop(len(trained.history), trained.bound, evaluate(Worker(training.graph)).value)


def our_stop(model: specc.Model, seed: int) -> Stop:
    policy = specc.solve(model, gap=GAP, seed=seed)
    value = evaluate(Worker(policy._graph(np.inf))).value
    return Stop(policy.iterations, policy.bound, value, policy.gap.policy_bound or np.inf, policy.status)


def single_tests(model: specc.Model, repeats: int) -> np.ndarray:
    """Whether the smallest test, with all of the risk spent on it, bounds the value of one poor policy.

    A row a repeat: by Student's t alone, and as specc does it.
    """
    training = Training(model._compiled, Options(iterations=EARLY, gap=0, lp="simplex"), Threads(), None)
    bound, value, risk = training.run().bound, evaluate(Worker(training.graph)).value, 1 - CONFIDENCE
    tests = (sample_paths(training.team, FEWEST_PATHS, seed) for seed in range(repeats))
    return (
        np.array(
            [(one.values.mean() + margin(one.values, risk), one.upper_end(bound, risk)) for one in tests]
        )
        >= value
    )


def testing_share(model: specc.Model, seeds: int) -> float:
    """Of the processor's time. Tests have their own random numbers, so a run without them trains the same."""
    tested = untested = 0.0
    for seed in range(seeds):
        began = time.process_time()
        iterations = specc.solve(model, gap=GAP, seed=seed, lp="simplex").iterations
        between = time.process_time()
        specc.solve(model, gap=0, iterations=iterations, seed=seed, lp="simplex")
        tested, untested = tested + between - began, untested + time.process_time() - between
    return 1 - untested / tested


def true_gaps(stops: list[Stop]) -> np.ndarray:
    return np.array([stop.value / stop.bound - 1 for stop in stops])


def report(results: Results) -> None:
    rows = []
    for (risk, rule), stops in results.stops.items():
        gaps, losses = true_gaps(stops), np.array([stop.value for stop in stops]) / optimum(RISKS[risk]) - 1
        iterations = np.median([stop.iterations for stop in stops])
        counts = [f"{(excess > GAP).sum()} of {len(stops)}" for excess in (gaps, losses)]
        rows.append([risk, rule, f"{iterations:.0f}", f"{np.median(gaps):.2%}", f"{gaps.max():.2%}", *counts])
    over = [f"true gap over {GAP:.0%}", f"policy over {GAP:.0%} from the optimum"]
    table(["objective", "rule", "median iterations", "median true gap", "largest", *over], rows)

    rows = []
    for risk, weight in RISKS.items():
        stops, best = results.stops[risk, "specc"], optimum(weight)
        claims = [stop for stop in stops if stop.status == "converged"]
        rows.append(
            [
                risk,
                f"{best:.4f}",
                f"{len(claims)} of {len(stops)}",
                sum(stop.bound <= best <= stop.policy_bound for stop in claims),
                sum(stop.value <= stop.policy_bound for stop in claims),
                f"{results.test_shares[risk]:.0%}",
            ]
        )
    held = ["optimum between the bounds", "policy's value within them"]
    table(["objective", "optimum", "`converged`", *held, "time in tests"], rows)

    rows = [
        [name, len(held), *(f"{share:.1%}" for share in held.mean(axis=0))]
        for name, held in results.single_tests.items()
    ]
    table(["model", "tests", "held by Student's t", "by specc's interval"], rows)


def draw(results: Results) -> dict:
    figure, panel = panels(1, 1)
    random = np.random.default_rng(0)
    for place, stops in enumerate(results.stops.values()):
        panel.plot(100 * true_gaps(stops), place + random.uniform(-0.25, 0.25, len(stops)), ".", alpha=0.6)
    panel.axvline(100 * GAP, color="black", linewidth=1, linestyle="--")
    names = [rule if risk == "expectation" else f"{rule}, {risk}" for risk, rule in results.stops]
    panel.set_yticks(range(len(names)), names)
    panel.invert_yaxis()
    panel.set(xlabel=f"true gap at the stop, %: a point a seed, and a line at {GAP:.0%}", xscale="log")
    panel.xaxis.set_major_formatter("{x:g}")
    return {"shapiro-gaps": figure}


if __name__ == "__main__":
    main(__doc__, measure, report, draw)
