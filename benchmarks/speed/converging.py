"""The time to a finished answer, and to the bounds of 3,000 iterations beside another installation."""

import sys
import tempfile
from pathlib import Path

from benchmarks.speed.measuring import SHARED, arguments, row, run, time_to

HISTORICAL, AUTOREGRESSIVE = "brazil/historical.yaml", "brazil/autoregressive.yaml"


def weighted(weight: float) -> tuple[str, ...]:
    return "--set", "risk.cvar.tail=0.05", "--set", f"risk.cvar.weight={weight}"


BOUNDS = {
    "historical": (1.927e8, HISTORICAL),
    "autoregressive-0": (1.771e8, AUTOREGRESSIVE, *weighted(0)),
    "autoregressive-0.2": (7.071e8, AUTOREGRESSIVE, *weighted(0.2)),
    "autoregressive-0.5": (3.125e9, AUTOREGRESSIVE, *weighted(0.5)),
}
"""What the hand-written loop of `peers` reaches in 3,000 iterations."""
GAPS = {
    "dam": ("public/linear/year_dam.yaml",),
    "year": (HISTORICAL, "--set", "stages=12", "--gap", 0.02),
    "historical-2%": (HISTORICAL, "--gap", 0.02),
    "historical": (HISTORICAL,),
    "historical-averse": (HISTORICAL, *weighted(0.2)),
    "historical-proof": (HISTORICAL, *weighted(0.2), "--certify", "--time-limit", 600),
    "autoregressive-0": (AUTOREGRESSIVE, *weighted(0)),
    "gas": ("large/gas.yaml",),
    "weeks": ("large/weeks.yaml",),
}
GAS_OPTIMUM = 16867


def solve(python: str, spec: str, *options: object) -> dict:
    """`-P` keeps this folder's package from hiding that of another installation."""
    with tempfile.TemporaryDirectory() as folder:
        output = "-o", Path(folder) / "policy", "--json"
        return run(python, "-P", "-m", "specc", "solve", SHARED / spec, *output, *options)


def to_bounds(names: list[str], seeds: int, other: str | None, quick: bool) -> None:
    row("model", "seed", "the other's seconds", "its bound", "specc's seconds", "times sooner", "MB", "bound")
    for name in names or BOUNDS:
        bound, *model = BOUNDS[name]
        limits = "--gap", 0, "--lp", "simplex", *(("--set", "stages=3") if quick else ())
        before = solve(other or sys.executable, *model, *limits, "--iterations", 3 if quick else 3000)
        # If it falls short, it would have taken longer than this.
        theirs = min(time_to(bound, before["history"]), before["seconds"])
        for seed in range(seeds):
            ours = solve(sys.executable, *model, *limits, "--seed", seed, "--time-limit", theirs / 4)
            seconds = time_to(bound, ours["history"])
            row(
                name,
                seed,
                theirs,
                before["bound"],
                seconds,
                theirs / seconds,
                ours["megabytes"],
                ours["bound"],
            )


def to_gaps(names: list[str], seeds: int, quick: bool) -> None:
    row("run", "seed", "status", "bound", "gap, %", "kind", "iterations", "seconds", "CPU seconds", "MB")
    for name in names or GAPS:
        for seed in range(seeds):
            found = solve(
                sys.executable, *GAPS[name], "--seed", seed, *(("--iterations", 2) if quick else ())
            )
            gap = 100 * (found["gap"]["value"] or 0.0), found["gap"]["kind"]
            work = (found[key] for key in ("iterations", "seconds", "cpu", "megabytes"))
            row(name, seed, found["status"], f"{found['bound']:.6g}", *gap, *work)


def beside(seeds: int, other: str | None) -> None:
    """Short runs: to Cobre's bound of 100 iterations, and to within 0.1% of a gas store's optimum."""
    row("run", "seed", "the other's seconds", "specc's")
    pythons, limits = (other or sys.executable, sys.executable), ("--gap", 0, "--lp", "simplex")
    for seed in range(seeds):
        runs = (solve(python, HISTORICAL, *limits, "--seed", seed, "--iterations", 200) for python in pythons)
        row("historical to 1.731e8", seed, *(time_to(1.731e8, found["history"]) for found in runs))
    theirs = solve(pythons[0], "large/gas.yaml", *limits, "--iterations", 3)["seconds"]
    for seed in range(seeds):
        history = solve(sys.executable, "large/gas.yaml", *limits, "--seed", seed, "--iterations", 320)[
            "history"
        ]
        seconds = time_to(-1.001 * GAS_OPTIMUM, [(seconds, -bound) for seconds, bound in history])
        row("gas: its 3 iterations, and specc to 0.1%", seed, theirs, seconds)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("goal", choices=["bounds", "gaps", "short"])
    parser.add_argument("names", nargs="*", help="of some of the runs")
    parser.add_argument("--other", metavar="PYTHON", help="the interpreter of the installation to beat")
    options = parser.parse_args()
    if options.goal == "bounds":
        to_bounds(options.names, options.seeds, options.other, options.quick)
    elif options.goal == "short":
        beside(options.seeds, options.other)
    else:
        to_gaps(options.names, options.seeds, options.quick)


if __name__ == "__main__":
    main()
