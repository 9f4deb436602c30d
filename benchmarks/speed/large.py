"""Large stages: each back end against a plain highspy loop, with the same matrices, schedule and paths.

Both sides run the same number of iterations. `to the bound` compares the CPU seconds in which they reach the
lower of their last bounds. Degenerate LPs send them to different states, so `an iteration` is steadier.
"""

import resource
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

import specc
from benchmarks.speed import plain_highs
from benchmarks.speed.cascade import cascade
from benchmarks.speed.compiling import system
from benchmarks.speed.measuring import arguments, row, time_to
from specc.api.training import Options, Training
from specc.model.compiled import CompiledModel
from specc.sddp import paths as walking
from specc.stage import Threads

WEEKS = Path(__file__).with_name("weeks.yaml")


def weeks(blocks: int, stages: int) -> specc.Model:
    """The rain grows with the blocks, and the lakes with the stages too, so that water stays as scarce."""
    text, times = WEEKS.read_text(), blocks / 56
    for old, new in {
        "1..56": f"1..{blocks}",
        "% 56": f"% {blocks}",
        "b > 40": f"b > {40 * times}",
        "9000 + 2500 * (r % 5)": f"{times * stages / 52} * (9000 + 2500 * (r % 5))",
        "(520 + 70": f"{times} * (520 + 70",
    }.items():
        text = text.replace(old, new)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, WEEKS.name).write_text(text)
        return specc.compile(Path(folder, WEEKS.name), {"stages": stages})


MODELS = {
    "weeks": weeks,
    "cascade": lambda reservoirs, stages: specc.compile(cascade(reservoirs, stages)),
    "grid": lambda regions, stages: specc.compile(system(regions // 4, stages)),
}


def train(model: CompiledModel, iterations: int, lp: str, seed: int) -> tuple[list, np.ndarray, int]:
    """The classic schedule: the CPU seconds and the bound after each iteration, the paths, the fallbacks."""
    options = Options(iterations=iterations, gap=0, seed=seed, schedule="classic", lp=lp)
    training, history, drawn = Training(model, options, Threads(), None), [], []

    def draw(*given: np.ndarray, original=walking.draw) -> np.ndarray:
        drawn.append(original(*given))
        return drawn[-1]

    def watch(trained) -> bool:
        history.append((time.process_time() - began, trained.bound))
        return len(history) == iterations

    with patch.object(walking, "draw", draw):
        began = time.process_time()
        trained = training.run(watch)
    return history, np.reshape(drawn, (iterations, len(model.stages) - 1)), trained.fallbacks


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("model", choices=MODELS, nargs="?", default="cascade")
    parser.add_argument("--sizes", type=int, nargs="+", default=[56], help="blocks, reservoirs or regions")
    parser.add_argument("--stages", type=int, default=12)
    parser.add_argument("--iterations", type=int, default=12)
    parser.add_argument("--lp", nargs="+", default=["simplex", "highs"])
    parser.add_argument(
        "--ordered", action="store_true", help="give the plain loop specc's order of outcomes"
    )
    options = parser.parse_args()
    if options.quick:
        options.sizes, options.iterations, options.stages = [10], 3, 6
    print("| size | seed | lp | bound | plain, s | specc, s | to the bound | an iteration | fallbacks | MB |")
    for size in options.sizes:
        model = MODELS[options.model](size, options.stages)._compiled
        for seed in range(options.seeds):
            runs = {lp: train(model, options.iterations, lp, seed) for lp in options.lp}
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            plain = plain_highs.train(model, runs[options.lp[0]][1], options.ordered)
            for lp, (history, _, fallbacks) in runs.items():
                bound = min(plain[-1][1], history[-1][1])
                theirs, ours = (time_to(bound - 1e-9 * abs(bound), side) for side in (plain, history))
                ratios = theirs / ours, plain[-1][0] / history[-1][0]
                row(size, seed, lp, bound, theirs, ours, *ratios, fallbacks, megabytes)


if __name__ == "__main__":
    main()
