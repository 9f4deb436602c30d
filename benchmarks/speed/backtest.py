"""A back-test of 30 recorded years on the cascade, which should take no longer than its training."""

import sys
import tempfile
from pathlib import Path

from benchmarks.speed.measuring import SHARED, arguments, row, run

ROUTINE = SHARED / "routine"


def specc(*options: object) -> dict:
    return run(sys.executable, "-m", "specc", *options, "--json")


def main() -> None:
    options = arguments(__doc__).parse_args()
    training, paths = (("--iterations", 2, "--gap", 0), ("--paths", 2)) if options.quick else ((), ())
    row(
        "seed",
        "training, s",
        "back-test, s",
        "its CPU, s",
        "ratio",
        "windows",
        "gain over the mean plan",
        "+/-",
    )
    with tempfile.TemporaryDirectory() as folder:
        policy = Path(folder, "cascade.policy")
        for seed in range(options.seeds):
            trained = specc("solve", ROUTINE / "cascade.yaml", "-o", policy, "--seed", seed, *training)
            found = specc("backtest", policy, "--replay", ROUTINE / "history.csv", *paths)
            gain = found["value_of_stochastic_solution"]
            times = trained["seconds"], found["wall"], found["cpu"], found["wall"] / trained["seconds"]
            margin = gain["interval"][1] and gain["interval"][1] - gain["value"]
            row(seed, *times, found["paths"], gain["value"], margin)


if __name__ == "__main__":
    main()
