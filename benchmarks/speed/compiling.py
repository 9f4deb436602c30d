"""Compile time and memory: for copies of a system of the Brazilian shape, then for large and long specs."""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.speed.measuring import SHARED, arguments, row, run

HOURS = Path(__file__).with_name("hours.yaml")
WEEKS = SHARED / "large" / "weeks.yaml"


def system(copies: int, stages: int) -> dict:
    """Four regions and 95 plants a copy, in a ring, with seasonal demand and autoregressive inflows."""
    random, regions, plants = np.random.default_rng(0), 4 * copies, 95 * copies
    return {
        "stages": stages,
        "seasons": 12,
        "discount": 0.99,
        "sets": {"region": f"1..{regions}", "plant": f"1..{plants}", "tier": "1..4", "sample": "1..100"},
        "parameters": {
            "home[plant]": np.arange(plants) % regions + 1,
            "fuel[plant]": random.uniform(20, 500, plants),
            "demand[region, season]": random.uniform(900, 1100, (regions, 12)),
            "shocks[sample, region]": random.lognormal(0, 0.3, (100, regions)),
        },
        "noise": {"s": {"draw": "sample"}},
        "processes": {
            "inflow[r in region]": {"equals": "shocks[s, r] * (400 + 0.5 * inflow[r, t-1])", "first": 800}
        },
        "variables": {
            "stored[region]": {"upper": 5000, "initial": 2500},
            "hydro[region]": {"upper": 1000},
            "spill[region]": {},
            "thermal[plant]": {"upper": 15},
            "deficit[r in region, tier]": {"upper": "demand[r] / 4"},
            "sent[region]": {"lower": -200, "upper": 200},
        },
        "constraints": {
            "water[r in region]": "stored[r] == stored[r, t-1] + inflow[r] - hydro[r] - spill[r]",
            "load[r in region]": "hydro[r] + sum(thermal[p] for p in plant if home[p] == r)"
            " + sum(deficit[r, k] for k in tier) + sent[r % len(region) + 1] - sent[r] == demand[r]",
        },
        "minimize": "sum(fuel[p] * thermal[p] for p in plant)"
        " + sum(1000 * k * deficit[r, k] for r in region for k in tier)",
    }


def measure(copies: int, stages: int) -> dict:
    import specc

    specc.compile(system(1, 2))
    spec, idle, began = (
        system(copies, stages),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
        time.perf_counter(),
    )
    model = specc.compile(spec)._compiled
    seconds = time.perf_counter() - began
    blocks = [rows for stage in model.stages for rows in (stage.constraints, stage.objective)]
    nonzeros = sum(len(matrix.rows) for rows in blocks for matrix in (rows.now, rows.before, rows.given))
    return {"seconds": seconds, "nonzeros": nonzeros, "idle": idle / 1024}


def round_trip(spec: Path) -> dict:
    """The seconds to compile a spec, to save its model, and to load and validate that."""
    import specc

    specc.compile(system(1, 2))
    with tempfile.TemporaryDirectory() as folder:
        path, began = Path(folder, "model.specc"), time.perf_counter()
        model = specc.compile(spec)
        compiled = time.perf_counter()
        model.save(path)
        del model
        saved = time.perf_counter()
        specc.load(path)
        return {"compile": compiled - began, "save": saved - compiled, "load": time.perf_counter() - saved}


def large_specs(folder: Path, quick: bool) -> list[Path]:
    if quick:
        (folder / "a_day.yaml").write_text(HOURS.read_text().replace("8760", "24"))
        return [folder / "a_day.yaml"]
    if not WEEKS.exists():
        return [HOURS]
    wider = folder / "weeks_in_560_blocks.yaml"
    wider.write_text(WEEKS.read_text().replace("1..56", "1..560").replace("% 56", "% 560"))
    return [WEEKS, wider, WEEKS.with_name("gas.yaml"), HOURS]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument(
        "--one", type=int, nargs=2, metavar=("COPIES", "STAGES"), help="measure this size alone"
    )
    parser.add_argument("--spec", type=Path, help="measure this spec alone")
    options = parser.parse_args()
    if options.spec:
        print(json.dumps(round_trip(options.spec)))
        return
    if options.one:
        print(json.dumps(measure(*options.one)))
        return
    row("copies", "stages", "nonzeros", "seconds", "µs a nonzero", "MB", "bytes a nonzero")
    for size in [(1, 3)] if options.quick else [(1, 120), (10, 120), (100, 120), (1, 1200)]:
        found = run(sys.executable, "-m", __spec__.name, "--one", *size)
        nonzeros, seconds, grown = found["nonzeros"], found["seconds"], found["megabytes"] - found["idle"]
        row(*size, nonzeros, seconds, 1e6 * seconds / nonzeros, grown, 2**20 * grown / nonzeros)
    row("spec", "seconds to compile", "to save", "to load", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for spec in large_specs(Path(folder), options.quick):
            found = run(sys.executable, "-m", __spec__.name, "--spec", spec)
            row(spec.name, found["compile"], found["save"], found["load"], found["megabytes"])


if __name__ == "__main__":
    main()
