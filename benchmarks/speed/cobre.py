"""A cascade with inflow lags, beside Cobre on one thread: the CPU seconds to reach Cobre's last bound.

`--quick` checks that the models agree: both bounds come within 0.1% of its optimum, 19,841.
"""

import json
import tempfile
import time
from pathlib import Path

import specc
from benchmarks.speed.cascade import RIVER, cascade
from benchmarks.speed.measuring import arguments, row, run, time_to

SELECTIONS = {
    "none": None,
    "level1": {"method": "level1", "check_frequency": 20},
    "dynamic": {"method": "dynamic", "seed_window": 1, "max_added_per_round": 3},
}


def train_cobre(python: str, spec: dict, **settings: object) -> list:
    case = {name.split("[")[0]: value for name, value in spec["parameters"].items()}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cascade.json")
        path.write_text(
            json.dumps(
                case | settings | {"stages": spec["stages"], "river": RIVER},
                default=lambda array: array.tolist(),
            )
        )
        return run(python, "-I", Path(__file__).with_name("cobre_peer.py"), path)["history"]


def train(model: specc.Model, bound: float, limit: float, seed: int, schedule: str) -> list:
    """The CPU seconds, with the set-up, and the bound after each iteration."""
    began, history = time.process_time(), []

    def watch(now) -> bool:
        history.append((time.process_time() - began, now.bound))
        return now.bound >= bound or history[-1][0] > limit

    specc.solve(model, gap=0, iterations=10**6, seed=seed, threads=1, schedule=schedule, callback=watch)
    return history


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("python", help="an interpreter that has cobre-python 0.18, numpy and pyarrow")
    parser.add_argument("--reservoirs", type=int, default=160)
    parser.add_argument("--stages", type=int, default=12)
    parser.add_argument("--iterations", type=int, default=20, help="of Cobre")
    parser.add_argument("--selection", choices=SELECTIONS, default="none", help="of Cobre's cuts")
    options = parser.parse_args()
    spec = cascade(3, 8, outcomes=2) if options.quick else cascade(options.reservoirs, options.stages)
    model = specc.compile(spec)
    specc.solve(model, gap=0, iterations=1, lp="simplex")  # which loads the compiled code
    print("| seed | Cobre's bound | its s | schedule | specc's bound | iterations | its s | times faster |")
    for seed in range(options.seeds):
        settings = {"iterations": 400 if options.quick else options.iterations, "seed": seed}
        peer = train_cobre(options.python, spec, selection=SELECTIONS[options.selection], **settings)
        bound = peer[-1][1] * (1 - 1e-7)
        theirs = time_to(bound, peer)
        for schedule in ("classic", "auto"):
            history = train(model, bound, 3 * theirs, seed, schedule)
            ours, reached = time_to(bound, history), f"{history[-1][1]:.8g}"
            row(seed, f"{peer[-1][1]:.8g}", theirs, schedule, reached, len(history), ours, theirs / ours)


if __name__ == "__main__":
    main()
