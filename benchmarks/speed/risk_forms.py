"""The bound that each risk form reaches on the Brazilian system in a given time.

It uses only the public API, so `python benchmarks/speed/risk_forms.py` also runs under another release.
"""

import argparse
import time
from pathlib import Path

import specc

SPEC = Path(__file__).parents[3] / "shared" / "brazil" / "historical.yaml"
FORMS = {
    "nested": {},
    "lift": {"risk.lift": True},
    **{form: {"risk.form": form} for form in ("conditional", "marginal", "cumulative")},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", type=int, default=24)
    parser.add_argument("--seconds", type=float, default=10, help="of CPU time, for each form")
    arguments = parser.parse_args()
    specc.solve(SPEC, set={"stages": 2}, iterations=1, gap=0, lp="simplex")  # compiles the LP solver
    print("| form | iterations | bound |\n|---|---|---|")
    for name, form in FORMS.items():
        risk = {"risk.cvar.tail": 0.05, "risk.cvar.weight": 0.2}
        model = specc.compile(SPEC, set={"stages": arguments.stages} | risk | form)
        end = time.process_time() + arguments.seconds
        policy = specc.solve(
            model,
            iterations=10**6,
            gap=0,
            lp="simplex",
            callback=lambda _, end=end: time.process_time() > end,
        )
        print(f"| {name} | {policy.iterations:,} | {policy.bound:.4g} |", flush=True)


if __name__ == "__main__":
    main()
