"""What the speed benchmarks share."""

import argparse
import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def arguments(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument(
        "--quick", action="store_true", help="a small run that only shows that the script works"
    )
    return parser


def run(*command: object) -> dict:
    """The JSON that a command prints last, with its wall and CPU times and its peak memory."""
    began = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | ONE_THREAD,
    ) as process:
        lines = process.stdout.read().splitlines()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed; run it to see why: {' '.join(map(str, command))}")
    result = json.loads(lines[-1]) if lines[-1].startswith(b"{") else {}
    seconds = {"wall": time.perf_counter() - began, "cpu": usage.ru_utime + usage.ru_stime}
    return result | seconds | {"megabytes": usage.ru_maxrss / 1024}


def solve(source: object, *options: object) -> dict:
    """`specc solve` on one thread of its own process, with all its time spent on training."""
    return run(sys.executable, "-m", "specc", "solve", source, "--json", "--gap", 0, "--threads", 1, *options)


def by_hand(*options: object) -> dict:
    return run(sys.executable, SHARED / "peers" / "by_hand.py", *options)


def time_to(bound: float, history: list) -> float:
    """When a rising bound first reached this one; infinite if it never did."""
    return next((seconds for seconds, reached in history if reached >= bound), math.inf)


def row(*cells: object) -> None:
    """A line of a Markdown table."""
    print(
        "| " + " | ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )
