"""Waiting to begin: whole commands on a large stage, on a long horizon, and with nothing compiled yet."""

import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from benchmarks.speed.measuring import ROOT, row, run

HERE = Path(__file__).parent


def measure(name: str, *command: object) -> None:
    found = run(sys.executable, "-m", "specc", *command)
    row(name, found["cpu"], found["megabytes"])


def main() -> None:
    row("specc", "CPU seconds", "MB")
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        saving = "-o", Path(folder, "trained.policy")
        brief = "--lp", "simplex", "--gap", 0, "--iterations", 1, *saving
        small = "solve", ROOT / "specs" / "reservoir.yaml", *brief
        measure("first solve, small stages", *small)
        measure("the same again", *small)
        measure("first solve, large stages", "solve", HERE / "weeks.yaml", "--set", "stages=2", *brief)
        measure("check weeks.yaml", "check", HERE / "weeks.yaml")
        measure("solve hours.yaml --iterations 20", "solve", HERE / "hours.yaml", "--iterations", 20, *saving)


if __name__ == "__main__":
    main()
