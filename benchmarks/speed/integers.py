"""Whole numbers: the time to close small models, and the gap that each kind of cut leaves in equal time."""

import argparse
import csv
import time
from typing import get_args

import yaml

import specc
from benchmarks.speed.measuring import ROOT, SHARED, row
from specc.api.training import Options, Training
from specc.evaluation.residuals import sample_paths
from specc.methods.integer.passes import Family
from specc.model.digits import with_digits
from specc.sddp import Evidence
from specc.stage import Threads

PUBLIC = SHARED / "public" / "integer"
COMMITMENT = ROOT / "specs" / "commitment.yaml"


def head(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def public_models(limit: float) -> None:
    head("model", "optimum", "status", "bound", "policy", "seconds")
    for entry in csv.DictReader((PUBLIC / "expected.csv").read_text().splitlines()):
        key, _, value = entry["set"].partition("=")
        model = specc.compile(PUBLIC / entry["spec"], {key: yaml.safe_load(value)} if key else None)
        began = time.perf_counter()
        policy = specc.solve(model, time_limit=limit)
        seconds, other = time.perf_counter() - began, policy.gap.policy_bound
        name = f"`{entry['spec'].removesuffix('.yaml')}` {entry['set']}".strip()
        values = f"{policy.bound:.7g}", "" if other is None else f"{other:.7g}"
        row(name, f"{float(entry['optimum']):.7g}", policy.status, *values, f"{seconds:.2f}")


def families(seconds: float, paths: int) -> None:
    """Every policy decides in whole numbers, and is tested on the same number of paths after its time."""
    head(f"cuts, after {seconds:g} s", "iterations", "bound", "policy, at most", "gap")
    model = with_digits(specc.compile(COMMITMENT)._compiled)
    for family in get_args(Family):
        options = Options(time_limit=seconds, gap=0)
        training = Training(model, options, Threads(), None, strongest=family)
        trained = training.run()
        training.team.deadline = float("inf")
        upper = sample_paths(training.team, paths, 0).upper_end(trained.bound, 0.05)
        trained.evidence = Evidence("statistical", "", upper)
        values = f"{trained.bound:,.0f}", f"{trained.evidence.upper:,.0f}", f"{trained.gap:.3%}"
        row(family, f"{len(trained.history):,}", *values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300.0, help="for each kind of cut")
    parser.add_argument("--paths", type=int, default=256, help="on which each policy is tested")
    parser.add_argument(
        "--limit", type=float, default=120.0, help="seconds for each public model; 0 for none"
    )
    options = parser.parse_args()
    specc.solve(COMMITMENT, set={"stages": 2}, lp="simplex")  # loads the compiled solver
    if PUBLIC.is_dir() and options.limit:
        public_models(options.limit)
    head("`commitment`, no options", "bound", "gap", "seconds")
    policy = specc.solve(COMMITMENT, time_limit=300)
    row(policy.status, f"{policy.bound:,.0f}", f"{policy.gap.value:.3%}", f"{policy.seconds:.1f}")
    families(options.seconds, options.paths)


if __name__ == "__main__":
    main()
