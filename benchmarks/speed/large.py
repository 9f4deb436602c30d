"""Cascades: the time to reach the bound of a plain highspy loop, on each back end."""

import math

import specc
from benchmarks.speed import plain_highs
from benchmarks.speed.cascade import cascade
from benchmarks.speed.compiling import system
from benchmarks.speed.measuring import arguments, row, time_to


def time_to_reach(bound: float, model: specc.Model, lp: str, seed: int, limit: float) -> float:
    policy = specc.solve(
        model, lp=lp, seed=seed, gap=0, time_limit=limit, callback=lambda now: now.bound >= bound
    )
    return time_to(bound, policy.history)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--reservoirs", type=int, nargs="+", default=[40, 160])
    parser.add_argument("--iterations", type=int, default=30, help="of the plain loop")
    parser.add_argument("--stages", type=int, default=60)
    parser.add_argument("--lp", nargs="+", default=["simplex", "highs"])
    parser.add_argument(
        "--grid", action="store_true", help="a ring of regions with plants, in place of rivers"
    )
    options = parser.parse_args()
    if options.quick:
        options.reservoirs, options.iterations, options.stages = [10], 3, 4
    row(
        "reservoirs",
        "seed",
        "bound",
        "plain loop, s",
        *(cell for lp in options.lp for cell in (f"{lp}, s", "ratio")),
    )
    for reservoirs in options.reservoirs:
        size = reservoirs // 4 if options.grid else reservoirs
        model = specc.compile((system if options.grid else cascade)(size, options.stages))
        for seed in range(options.seeds):
            theirs, bound = plain_highs.train(model._compiled, options.iterations, seed)[-1]
            times = [time_to_reach(bound, model, lp, seed, math.ceil(3 * theirs)) for lp in options.lp]
            row(reservoirs, seed, bound, theirs, *(cell for ours in times for cell in (ours, theirs / ours)))


if __name__ == "__main__":
    main()
