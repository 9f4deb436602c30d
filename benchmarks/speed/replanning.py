"""The time to the default gap one stage later, from last stage's policy and from nothing."""

import sys
import tempfile
from pathlib import Path

import specc
from benchmarks.speed.measuring import SHARED, arguments, row, run

MODELS = {
    "brazil": ("brazil/historical.yaml", "stored"),
    "new-zealand": ("newzealand/year.yaml", "level"),
}
"""The spec, and the variable that is measured. In both, the noise `y` draws a recorded year."""
MEASURED = 0.9
"""The levels that are measured, as a share of those that the first plan meant to leave."""
DEARER = 1.1


def solve(spec: Path, *options: object) -> dict:
    return run(sys.executable, "-m", "specc", "solve", spec, "--json", *options)


def write_log(policy: Path, level: str, log: Path) -> None:
    """Other levels than were planned after stage 1, and drawn years as the forecast for stages 2 and 3."""
    paths = specc.simulate(policy, 1, stages=3, seed=1)
    names = [name for name in paths.columns if name.startswith(f"{level}[")]
    lines = [["stage", "y", *names], [1, "", *(MEASURED * paths[name][0, 0] for name in names)]]
    lines += [[t, paths["y"][0, t - 1], *[""] * len(names)] for t in (2, 3)]
    log.write_text("".join(",".join(map(str, line)) + "\n" for line in lines), encoding="utf-8")


def with_dearer_fuel(spec: Path, folder: Path) -> Path:
    objective = specc.compile(spec, {"stages": 1})._compiled.document["minimize"]
    dearer = " ".join(objective.replace("fuel[p]", f"{DEARER} * fuel[p]").split())
    (path := folder / "dearer.yaml").write_text(f"extends: {spec}\nminimize: {dearer}\n", encoding="utf-8")
    return path


def compare(name: str, seed: int, options: list[object], folder: Path) -> None:
    spec, level = SHARED.resolve() / MODELS[name][0], MODELS[name][1]
    old, log, options = folder / "old.policy", folder / "log.csv", [*options, "--seed", seed]
    solve(spec, *options, "-o", old)
    write_log(old, level, log)
    options += ["--now", 2, "--known", log, "-o", folder / "new.policy"]
    for change, source in (("levels and forecast", spec), ("also fuel", with_dearer_fuel(spec, folder))):
        cold, warm = solve(source, *options), solve(source, *options, "--from", old)
        figures = [(cold[key], warm[key], cold[key] / warm[key]) for key in ("wall", "lp_solves")]
        ends = f"{cold['status']}, {warm['status']}"
        row(name, seed, change, warm["kept_cuts"], *figures[0], *figures[1], ends)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("models", nargs="*", help=f"of {', '.join(MODELS)}; by default both")
    given = parser.parse_args()
    options: list[object] = ["--set", "stages=4"] if given.quick else []
    each = "from nothing", "with --from", "ratio"
    row(
        "model",
        "seed",
        "change",
        "kept cuts",
        *(f"{a} {b}" for a in ("seconds", "LPs") for b in each),
        "ends",
    )
    for name in given.models or MODELS:
        for seed in range(1 if given.quick else given.seeds):
            with tempfile.TemporaryDirectory() as folder:
                compare(name, seed, options, Path(folder))


if __name__ == "__main__":
    main()
