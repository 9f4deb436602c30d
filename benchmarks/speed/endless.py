"""Horizons that do not end: a cycle of 12 months against 120 stages, and a dam with a weekly cycle."""

import sys

from benchmarks.speed.measuring import SHARED, arguments, row, run, time_to

BRAZIL, DAM = SHARED / "brazil" / "historical.yaml", SHARED / "public" / "endless" / "endless_year_dam.yaml"
DAM_OPTIMUM = 93418.16732
HORIZONS = {"120 stages": (), "13 stages, `repeat: 12`": ("--set", "stages=13", "--set", "repeat=12")}


def solve(*options: object) -> dict:
    return run(sys.executable, "-m", "specc", "solve", "--json", *options)


def main() -> None:
    options = arguments(__doc__).parse_args()
    gap = 0.1 if options.quick else 0.02
    row("historical.yaml", "seed", "seconds", "CPU seconds", "LPs", "bound", "gap", "status")
    for seed in range(options.seeds):
        for name, horizon in HORIZONS.items():
            found = solve(BRAZIL, *horizon, "--gap", gap, "--seed", seed)
            figures = (found[key] for key in ("seconds", "cpu", "lp_solves", "bound"))
            row(name, seed, *figures, found["gap"]["value"], found["status"])
    print()
    found = solve(DAM)
    row("endless_year_dam.yaml", "seconds to within 0.01%", "seconds in all", "bound", "proven gap")
    near = time_to(DAM_OPTIMUM * (1 - 1e-4), found["history"])
    row("", near, found["seconds"], f"{found['bound']:.2f}", found["gap"]["value"])


if __name__ == "__main__":
    main()
