"""Compile time and memory against nonzeros, for copies of a system of the Brazilian shape."""

import json
import resource
import sys
import time

import numpy as np

from benchmarks.speed.measuring import arguments, row, run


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


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument(
        "--one", type=int, nargs=2, metavar=("COPIES", "STAGES"), help="measure this size alone"
    )
    options = parser.parse_args()
    if options.one:
        print(json.dumps(measure(*options.one)))
        return
    row("copies", "stages", "nonzeros", "seconds", "µs a nonzero", "MB", "bytes a nonzero")
    for size in [(1, 3)] if options.quick else [(1, 120), (10, 120), (100, 120), (1, 1200)]:
        found = run(sys.executable, "-m", __spec__.name, "--one", *size)
        nonzeros, seconds, grown = found["nonzeros"], found["seconds"], found["megabytes"] - found["idle"]
        row(*size, nonzeros, seconds, 1e6 * seconds / nonzeros, grown, 2**20 * grown / nonzeros)


if __name__ == "__main__":
    main()
