"""The portfolio of 11 assets with 1,000 outcomes a stage: the time to the same bound on each back end."""

import specc
from benchmarks.experiments.assets import portfolio
from benchmarks.speed.measuring import arguments, row


def main() -> None:
    options = arguments(__doc__).parse_args()
    outcomes, iterations = (20, 2) if options.quick else (1000, 10)
    model = specc.compile(portfolio(5, fee=0.003, outcomes=outcomes))
    row("seed", "highs's bound", "highs, s", "simplex to that bound, s", "ratio", "fallbacks")
    for seed in range(options.seeds):
        highs = specc.solve(model, lp="highs", iterations=iterations, gap=0, seed=seed, threads=1)
        simplex = specc.solve(model, lp="simplex", iterations=20 * iterations, gap=0, seed=seed, threads=1)
        # The bound falls, as the model maximises. The allowance is for rounding alone.
        reached = (
            seconds for seconds, bound in simplex.history if bound <= highs.bound + 1e-9 * abs(highs.bound)
        )
        seconds = next(reached, float("inf"))
        fallbacks = f"{simplex.to_dict()['lp_fallbacks']} of {simplex.lp_solves}"
        row(seed, f"{highs.bound:.7g}", highs.seconds, seconds, highs.seconds / seconds, fallbacks)


if __name__ == "__main__":
    main()
