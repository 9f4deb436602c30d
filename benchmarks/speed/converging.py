"""The time to a finished answer with the default options, alone or beside another installation."""

import sys
import tempfile
from pathlib import Path

from benchmarks.speed.measuring import SHARED, arguments, row, run

HISTORICAL = "brazil/historical.yaml"


def weighted(weight: float) -> tuple[str, ...]:
    return "--set", "risk.cvar.tail=0.05", "--set", f"risk.cvar.weight={weight}"


RUNS = {
    "historical": (HISTORICAL,),
    "historical-averse": (HISTORICAL, *weighted(0.2)),
    "historical-endless": (HISTORICAL, "--set", "stages=13", "--set", "repeat=12", "--gap", 0.02),
    "autoregressive": ("brazil/autoregressive.yaml", *weighted(0), "--time-limit", 474),
    "newzealand": ("newzealand/year.yaml",),
    "newzealand-endless": ("newzealand/endless.yaml", "--time-limit", 300),
    "newzealand-certain": ("newzealand/certain.yaml",),
    "cascade": ("routine/cascade.yaml",),
    "shops": ("large/shops.yaml", "--time-limit", 60),
    "gas": ("large/gas.yaml",),
    "weeks": ("large/weeks.yaml",),
    "dam": ("public/linear/year_dam.yaml",),
    "dam-endless": ("public/endless/endless_year_dam.yaml",),
    "far-start": ("cases/hard/far_start.yaml", "--time-limit", 60),
    "base-stock": ("cases/hard/base_stock.yaml",),
}


def solve(python: str, spec: str, *options: object) -> dict:
    """`-I` keeps this folder's package from hiding that of another installation."""
    with tempfile.TemporaryDirectory() as folder:
        output = "-o", Path(folder) / "policy", "--json"
        return run(python, "-I", "-m", "specc", "solve", SHARED / spec, *output, *options)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(RUNS)}")
    parser.add_argument("--other", metavar="PYTHON", help="the interpreter of another installation")
    parser.add_argument("--threads", type=int, help="for this installation")
    options = parser.parse_args()
    sides = {"this": (sys.executable, ("--threads", options.threads) if options.threads else ())}
    sides |= {"other": (options.other, ())} if options.other else {}
    row("run", "seed", "side", "status", "bound", "gap, %", "kind", "iterations", "LPs", "s", "CPU s", "MB")
    for name in options.names or RUNS:
        for seed in range(options.seeds):
            for side, (python, own) in sides.items():
                found = solve(python, *RUNS[name], "--seed", seed, *own, *("--iterations", 2) * options.quick)
                gap = 100 * (found["gap"]["value"] or 0.0), found["gap"]["kind"]
                work = (found[key] for key in ("iterations", "lp_solves", "seconds", "cpu", "megabytes"))
                row(name, seed, side, found["status"], f"{found['bound']:.6g}", *gap, *work)


if __name__ == "__main__":
    main()
