"""A run on one thread, on two, and on two MPI ranks. Two separate runs show what the machine gives."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import specc
from benchmarks.speed.measuring import ROOT, arguments, row, run
from specc.stage import Threads

SPEC = ROOT / "specs" / "hydrothermal" / "hydrothermal.yaml"
CORES = 2, 4, 16, 256


def compare(spec: Path, seed: int, iterations: int) -> None:
    def solve(threads: int, *launcher: object) -> dict:
        options = "--iterations", iterations, "--seed", seed, "--threads", threads
        return run(*launcher, sys.executable, "-m", "specc", "solve", spec, "--json", *options)

    one, two = solve(1), solve(2)
    ranks = solve(1, Path(sys.executable).with_name("mpiexec"), "-n", 2)
    with ThreadPoolExecutor(2) as pool:
        control = sum(one["seconds"] / found["seconds"] for found in pool.map(solve, (1, 1)))
    same = len({tuple(bound for _, bound in found["history"]) for found in (one, two, ranks)}) == 1
    row(seed, one["seconds"], *(one["seconds"] / found["seconds"] for found in (two, ranks)), control, same)


def best_speed_ups(spec: Path, iterations: int) -> None:
    """Time each piece of a run on one thread, and share the pieces out among more cores on paper."""
    batches = list[list[float]]()

    def timed(_, task, count):
        results, times = [], [time.perf_counter()]
        for number in range(count):
            results.append(task(number))
            times.append(time.perf_counter())
        batches.append([end - start for start, end in pairwise(times)])
        return results

    with patch.object(Threads, "map", timed):
        seconds = specc.solve(spec, iterations=iterations, threads=1).seconds
    outside = seconds - sum(map(sum, batches))
    serial = outside + sum(pieces[0] for pieces in batches if len(pieces) == 1)
    busiest = [
        sum(max(sum(pieces[core::cores]) for core in range(cores)) for pieces in batches) for cores in CORES
    ]
    row("serial share", *(f"at most, on {cores} cores" for cores in CORES))
    row(serial / seconds, *(seconds / (outside + inside) for inside in busiest))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--spec", type=Path, default=SPEC)
    options = parser.parse_args()
    iterations = 2 if options.quick else 1000
    row("seed", "one thread, s", "two threads", "two ranks", "two separate runs", "same bounds")
    for seed in range(options.seeds):
        compare(options.spec, seed, iterations)
    best_speed_ups(options.spec, iterations)


if __name__ == "__main__":
    main()
