"""historical.yaml on one thread, beside the hand-written loops and Cobre: the time to reach their bounds."""

from benchmarks.speed.measuring import SHARED, arguments, by_hand, row, run, solve, time_to


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--cobre", metavar="PYTHON", help="an interpreter that has cobre-python 0.18")
    parser.add_argument(
        "--highs-seeds", type=int, default=1, help="the highspy loop takes two minutes a seed"
    )
    options = parser.parse_args()
    stages, iterations = (6, 5) if options.quick else (120, 100)
    row(
        "seed",
        "peer",
        "its bound",
        "its seconds",
        "specc to that bound",
        "ratio",
        "specc, as many iterations",
        "bound",
        "fallbacks",
    )
    for seed in range(options.seeds):
        same = "--stages", stages, "--iterations", iterations, "--seed", seed
        peers = {"simplex": by_hand("--lp", "simplex", *same)}
        if seed < options.highs_seeds:
            peers["highs"] = by_hand("--lp", "highs", *same)
        if options.cobre:
            peers["Cobre"] = run(
                options.cobre, SHARED / "peers" / "cobre_brazil.py", "--cut-selection", "level1", *same
            )
        limits = (
            "--set",
            f"stages={stages}",
            "--iterations",
            2 * iterations,
            "--seed",
            seed,
            "--lp",
            "simplex",
        )
        ours = solve(SHARED / "brazil" / "historical.yaml", *limits)
        fallbacks = f"{ours['lp_fallbacks']} of {ours['lp_solves']}"
        for name, peer in peers.items():
            theirs, seconds = time_to(peer["bound"], peer["history"]), time_to(peer["bound"], ours["history"])
            row(
                seed,
                name,
                peer["bound"],
                theirs,
                seconds,
                theirs / seconds,
                *ours["history"][iterations - 1],
                fallbacks,
            )


if __name__ == "__main__":
    main()
