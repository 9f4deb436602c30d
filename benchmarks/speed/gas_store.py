"""A continuous price on a lattice: the time to train, and the true value beside a dynamic programme's.

The programme knows nothing of specc. It works on a fine grid of stock and price. Its own policy runs on the
same paths as the lattice's, so that their difference is known far better than either mean.
"""

import time
from dataclasses import dataclass

import numpy as np

import specc
from benchmarks.speed.measuring import ROOT, SHARED, arguments, row

SPEC, CHAIN = ROOT / "specs" / "gas_store.yaml", SHARED / "large" / "gas.yaml"
DISCOUNT, PERSISTENCE, SHOCK = 0.9999, 0.97, 0.06


def price(t: int, deviation: np.ndarray) -> np.ndarray:
    return 30 * np.exp(deviation) * (1 - 0.2 * np.cos(0.01721 * (t - 90)))


def trade(
    stock: np.ndarray, fill_to: np.ndarray, empty_to: np.ndarray, paid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The stock that is left and the gain. The future is concave, so the best is to head for a level."""
    inject = np.clip((fill_to - stock) / 0.99, 0, 12 - 0.006 * stock)
    withdraw = np.clip(stock - empty_to, 0, np.minimum(25, 8 + 0.017 * stock))
    return stock + 0.99 * inject - withdraw, (paid - 0.1) * withdraw - (paid + 0.2) * inject


@dataclass(frozen=True)
class Programme:
    """`levels` has, by stage and deviation, the stock to fill to and the one to empty to."""

    value: float
    deviations: np.ndarray
    levels: list[tuple[np.ndarray, np.ndarray]]

    def totals(self, deviation: np.ndarray) -> np.ndarray:
        """Of its policy, on paths by stages."""
        stock, totals = np.zeros(len(deviation)), np.zeros(len(deviation))
        for t, (now, levels) in enumerate(zip(deviation.T, self.levels, strict=True), 1):
            fill_to, empty_to = (np.interp(now, self.deviations, level) for level in levels)
            stock, gain = trade(stock, fill_to, empty_to, price(t, now))
            totals += DISCOUNT ** (t - 1) * gain
        return totals


def programme(stages: int, stocks: int = 501, prices: int = 301) -> Programme:
    stock, deviations = np.linspace(0, 1000, stocks), np.linspace(-1.5, 1.5, prices)
    moves = np.exp(-(((deviations - PERSISTENCE * deviations[:, None]) / SHOCK) ** 2) / 2)
    moves /= moves.sum(axis=1, keepdims=True)
    values, levels = np.zeros((prices, stocks)), []
    for t in range(stages, 0, -1):
        future, paid = DISCOUNT * moves @ values, price(t, deviations)[:, None]
        fill_to, empty_to = (
            stock[(future - cost * stock).argmax(axis=1)] for cost in ((paid + 0.2) / 0.99, paid - 0.1)
        )
        left, gain = trade(stock, fill_to[:, None], empty_to[:, None], paid)
        values = gain + np.array(
            [np.interp(at, stock, later) for at, later in zip(left, future, strict=True)]
        )
        levels.insert(0, (fill_to, empty_to))
    return Programme(float(values[prices // 2, 0]), deviations, levels)


def shortfall(policy: specc.Policy, best: Programme, paths: int, seed: int) -> tuple[float, float]:
    """On the true process, as a share of the programme's value: the mean, and twice its standard error."""
    results = specc.simulate(policy, paths, seed=seed, fresh=True)
    losses = (best.totals(results["deviation"]) - results.totals) / best.value
    return losses.mean(), 2 * losses.std(ddof=1) / np.sqrt(paths)


def main() -> None:
    options = arguments(__doc__).parse_args()
    stages, paths = (150, 100) if options.quick else (365, 1000)
    best = programme(stages)
    print(f"The dynamic programme's value is {best.value:.6g}. Times are CPU seconds.\n")
    specc.solve(SPEC, set={"stages": 2}, lp="simplex")  # loads the compiled solver
    heads = "seed", "spec", "compile", "train", "LPs", "status", "bound", "below the programme, %"
    row(*heads)
    row(*["---"] * len(heads))
    for seed in range(options.seeds):
        for spec in [CHAIN] * CHAIN.exists() + [SPEC]:
            began = time.process_time()
            model = specc.compile(spec, set={"stages": stages})
            compiled = time.process_time()
            policy = specc.solve(model, seed=seed)
            seconds, below = (compiled - began, time.process_time() - compiled), ""
            if spec == SPEC:
                loss, margin = shortfall(policy, best, paths, seed)
                below = f"{100 * loss:.2f} ± {100 * margin:.2f}"
            row(seed, spec.name, *seconds, policy.lp_solves, policy.status, f"{policy.bound:.6g}", below)


if __name__ == "__main__":
    main()
