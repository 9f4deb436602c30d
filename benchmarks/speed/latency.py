"""Whole commands, from a cold start of Python: the median wall time and the peak memory."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.speed.measuring import ROOT, SHARED, arguments, row, run


def main() -> None:
    options = arguments(__doc__).parse_args()
    brazil = SHARED / "brazil" / "autoregressive.yaml"
    with tempfile.TemporaryDirectory() as folder:
        policy = Path(folder, "brazil.policy")
        commands = {
            "--help": ["--help"],
            "solve, 39 nodes": ["solve", ROOT / "tests" / "cases" / "reservoir.yaml"],
            "solve, 364 nodes": ["solve", ROOT / "specs" / "reservoir.yaml"],
            "check historical.yaml": ["check", brazil.with_name("historical.yaml")],
            "check autoregressive.yaml": ["check", brazil],
            "check gas.yaml": ["check", SHARED / "large" / "gas.yaml"],
            "solve autoregressive.yaml --iterations 300": [
                "solve",
                brazil,
                "--iterations",
                300,
                "-o",
                policy,
            ],
            "simulate --paths 3000": ["simulate", policy, "--paths", 3000],
            "simulate --paths 3000 --threads 2": ["simulate", policy, "--paths", 3000, "--threads", 2],
            "simulate --paths 3000 -o table.parquet": [
                "simulate",
                policy,
                "--paths",
                3000,
                "-o",
                Path(folder, "table.parquet"),
            ],
        }
        row("specc", "seconds", "MB")
        for name, command in list(commands.items())[: 2 if options.quick else None]:
            runs = [run(sys.executable, "-m", "specc", *command) for _ in range(options.seeds)]
            row(
                name,
                statistics.median(found["wall"] for found in runs),
                max(found["megabytes"] for found in runs),
            )


if __name__ == "__main__":
    main()
