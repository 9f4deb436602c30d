"""The default options on one thread, on two, and on two MPI ranks."""

import sys
from pathlib import Path

from benchmarks.speed.measuring import ROOT, arguments, row, run, solve

SPEC = ROOT / "specs" / "hydrothermal" / "hydrothermal.yaml"


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--spec", default=SPEC)
    options = parser.parse_args()
    mpiexec = Path(sys.executable).with_name("mpiexec")
    row("seed", "one thread, s", "two threads, s", "speed-up", "two ranks, s", "speed-up", "same bounds")
    for seed in range(options.seeds):
        limits = "--iterations", 2 if options.quick else 1000, "--seed", seed
        one, two = (solve(options.spec, *limits, "--threads", threads) for threads in (1, 2))
        ranks = run(
            mpiexec,
            "-n",
            2,
            sys.executable,
            "-m",
            "specc",
            "solve",
            options.spec,
            "--json",
            "--gap",
            0,
            *limits,
        )
        same = len({tuple(bound for _, bound in result["history"]) for result in (one, two, ranks)}) == 1
        speeds = [
            figure
            for other in (two, ranks)
            for figure in (other["seconds"], one["seconds"] / other["seconds"])
        ]
        row(seed, one["seconds"], *speeds, same)


if __name__ == "__main__":
    main()
