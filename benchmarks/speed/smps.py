"""The classic SMPS problems and a deterministic year: specc beside HiGHS on the whole tree."""

import argparse
import csv
import tempfile
import time
from pathlib import Path

import highspy

import specc
from benchmarks.speed.measuring import SHARED, row

SAMPLES = {"20term.cor": 100}
CERTAIN = "../newzealand/certain.yaml"


def by_specc(model: specc.Model, limit: float) -> tuple[float, float | None]:
    began = time.perf_counter()
    policy = specc.solve(model, time_limit=limit)
    return time.perf_counter() - began, policy.bound if policy.status == "optimal" else None


def by_highs(model: specc.Model, limit: float) -> tuple[float, float | None]:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "time_limit": limit, "mip_rel_gap": 1e-6}.items():
        highs.setOptionValue(name, value)
    with tempfile.TemporaryDirectory() as folder:
        specc.export(model, path := Path(folder, "tree.mps"))
        highs.readModel(str(path))
    began = time.perf_counter()
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return time.perf_counter() - began, highs.getObjectiveValue() if is_solved else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help="stems; default all")
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each solve")
    options = parser.parse_args()
    listed = csv.DictReader((SHARED / "smps" / "expected.csv").read_text().splitlines())
    files = [*(entry["file"] for entry in listed), *SAMPLES, CERTAIN]
    files = [file for file in files if not options.problems or Path(file).stem in options.problems]
    specc.solve(SHARED / "smps" / "lands.cor", lp="simplex")  # loads the compiled solver
    heads = "problem", "stages", "nodes", "optimum", "specc, s", "HiGHS, s", "specc is"
    row(*heads)
    row(*["---"] * len(heads))
    for file in files:
        model = specc.compile(SHARED / "smps" / file, samples=SAMPLES.get(file))
        (ours, bound), (theirs, optimum) = by_specc(model, options.limit), by_highs(model, options.limit)
        if None not in (bound, optimum) and abs(bound - optimum) > 2e-6 * abs(optimum):
            raise SystemExit(f"{file}: specc found {bound}, and HiGHS {optimum}")
        ratio = f"{max(ours / theirs, theirs / ours):.1f} times {'faster' if ours < theirs else 'slower'}"
        row(
            f"`{Path(file).stem}`" + f", {SAMPLES.get(file)} samples" * (file in SAMPLES),
            model.stages,
            f"{model._compiled.tree_size:,.0f}",
            next((f"{value:.7g}" for value in (optimum, bound) if value is not None), ""),
            *(
                f"{s:.3g}" if v is not None else f"over {options.limit:g}"
                for s, v in ((ours, bound), (theirs, optimum))
            ),
            ratio if None not in (bound, optimum) else "",
        )


if __name__ == "__main__":
    main()
