"""autoregressive.yaml at weight 0.5, biased: the time to the simplex yardstick's 3,000-iteration bound."""

from benchmarks.speed.measuring import SHARED, arguments, by_hand, row, solve, time_to


def main() -> None:
    options = arguments(__doc__).parse_args()
    stages, iterations = (6, 10) if options.quick else (120, 3000)
    row(
        "seed",
        "its bound",
        "its seconds",
        "specc to that bound",
        "ratio",
        "specc's iterations",
        "bound",
        "MB",
    )
    for seed in range(options.seeds):
        model = "--model", "autoregressive", "--weight", 0.5, "--biased", "--stages", stages
        peer = by_hand("--lp", "simplex", *model, "--iterations", iterations, "--seed", seed)
        changes = "--set", "risk.cvar.weight=0.5", "--set", f"stages={stages}"
        limits = "--time-limit", 0.35 * peer["seconds"], "--seed", seed
        ours = solve(SHARED / "brazil" / "autoregressive.yaml", *changes, "--sampler", "biased", *limits)
        seconds = time_to(peer["bound"], ours["history"])
        found = ours["iterations"], ours["bound"], ours["megabytes"]
        row(seed, peer["bound"], peer["seconds"], seconds, peer["seconds"] / seconds, *found)


if __name__ == "__main__":
    main()
