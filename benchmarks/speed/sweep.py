"""A sweep over five sizes of the cascade's upper turbine, beside five runs from nothing."""

import sys
import tempfile
from pathlib import Path

from benchmarks.speed.measuring import SHARED, arguments, row, run

SPEC, KEY = SHARED / "routine" / "cascade.yaml", "parameters.qmax"
VALUES = [f"[{upper}, 38, 46]" for upper in (24, 26, 28, 30, 32)]


def specc(command: str, *options: object) -> dict:
    return run(sys.executable, "-m", "specc", command, SPEC, *options, "--json")


def main() -> None:
    options = arguments(__doc__).parse_args()
    row("seed", "five runs, s", "the sweep, s", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.seeds):
            given, output = ("--seed", seed, *("--set", "stages=3") * options.quick), Path(folder, "policy")
            cold = sum(specc("solve", "--set", f"{KEY}={v}", "-o", output, *given)["wall"] for v in VALUES)
            swept = specc("sweep", "--over", f"{KEY}={','.join(VALUES)}", *given)["wall"]
            row(seed, cold, swept, swept / cold)


if __name__ == "__main__":
    main()
