"""How long `specc solve` goes on after its time limit, and after Ctrl-C, on stages that are hard MIPs."""

import argparse
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import specc
from benchmarks.speed.measuring import SHARED, row

MODELS = "projects.yaml", "wide_integers.yaml"


def stopped(source: Path, seconds: float, threads: int, by_signal: bool) -> tuple[object, ...]:
    """The seconds from the limit or the signal to the end of the process, and what the run left."""
    with tempfile.TemporaryDirectory() as folder:
        policy = Path(folder) / "stopped.policy"
        command = [sys.executable, "-m", "specc", "solve", source, "-o", policy, "--threads", threads]
        limit = [] if by_signal else ["--time-limit", seconds]
        began = time.perf_counter()
        with subprocess.Popen(
            [*map(str, command + limit)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as process:
            try:
                printed = process.communicate(timeout=seconds if by_signal else None)[0]
            except subprocess.TimeoutExpired:
                process.send_signal(signal.SIGINT)
                printed = process.communicate()[0]
        overrun = time.perf_counter() - began - seconds
        late = f"{overrun:.2f}" if overrun > 0 else "ended earlier"
        told = dict(re.findall(r"^(status|bound) +([^:]+):", printed, re.MULTILINE))
        saved = policy.exists() and specc.load(policy).iterations > 0
        return late, process.returncode, told.get("status"), told.get("bound"), "yes" if saved else "no"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5.0, help="until the limit or the signal")
    seconds = parser.parse_args().seconds
    heads = "model", "stopped by", "threads", "overrun, s", "exit code", "status", "bound", "policy saved"
    row(*heads)
    row(*["---"] * len(heads))
    for name in MODELS:
        for by_signal, cause in (False, "the limit"), (True, "Ctrl-C"):
            for threads in 1, 2:
                row(
                    f"`{name}`",
                    cause,
                    threads,
                    *stopped(SHARED / "large" / name, seconds, threads, by_signal),
                )


if __name__ == "__main__":
    main()
