"""LPs of the Netlib set, each as a model of one stage, solved from cold by each back end."""

import csv
import gzip
import tempfile
import time
from pathlib import Path

import specc
from benchmarks.speed.measuring import SHARED, row
from specc.exchange.smps.core import parse_core
from specc.exchange.smps.records import read_file

FOLDER = SHARED / "netlib"


def optima() -> dict[str, float]:
    with (FOLDER / "expected.csv").open() as file:
        return {line["file"].split(".")[0]: float(line["optimum"]) for line in csv.DictReader(file)}


def one_stage(name: str) -> specc.Model:
    """By way of SMPS, with one period and nothing random."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{name}.cor")
        path.write_bytes(gzip.decompress((FOLDER / f"{name}.mps.gz").read_bytes()))
        core = read_file(path, parse_core)
        first = f"{next(iter(core.columns))} {next(iter(core.rows))}"
        path.with_suffix(".tim").write_text(f"TIME {name}\nPERIODS\n {first} ONLY\nENDATA\n")
        path.with_suffix(".sto").write_text(f"STOCH {name}\nENDATA\n")
        return specc.compile(path)


def main() -> None:
    for warming in ("afiro", "e226"):
        specc.solve(one_stage(warming), lp="simplex")
    row("LP", "lp", "status", "relative error", "CPU s", "solves", "fallbacks")
    for name, optimum in optima().items():
        model = one_stage(name)
        for lp in ("simplex", "highs"):
            began = time.process_time()
            policy = specc.solve(model, lp=lp)
            seconds, trained = time.process_time() - began, policy._trained
            row(
                name,
                lp,
                policy.status,
                policy.bound / optimum - 1,
                seconds,
                trained.lp_solves,
                trained.fallbacks,
            )


if __name__ == "__main__":
    main()
