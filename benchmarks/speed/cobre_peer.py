"""Train Cobre on a cascade, given as JSON. It runs in Cobre's own interpreter, so it imports nothing of ours.

A stage is a week, in which a flow of 1 m³/s is one unit of water. Slacks that the spec lacks are priced out.
Prints the CPU seconds of training and the bound after each iteration.
"""

import json
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import cobre
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

HOURS = 168
HM3 = HOURS * 3600 / 1e6
DEAR = 1e5
SLACKS = (
    "storage_violation_below filling_target_violation turbined_violation_below outflow_violation_below "
    "outflow_violation_above generation_violation_below evaporation_violation water_withdrawal_violation "
    "diversion"
)


def week(t: int) -> dict:
    """Weeks of the ISO calendar, from the first of 2001."""
    start = date(2001, 1, 1) + timedelta(7 * t)
    return {"start_date": str(start), "end_date": str(start + timedelta(7))}


def named(k: int, kind: str, **fields: object) -> dict:
    return {"id": k, "name": f"{kind}{k}", "operational_start_date": "1990-01-01", **fields}


def table(rows: list, **columns: str) -> pa.Table:
    return pa.table(list(zip(*rows, strict=True)), schema=pa.schema(columns.items()))


def system(case: dict) -> dict:
    hydros, production = [], []
    for d, (storage, turbines, power) in enumerate(
        zip(case["storage"], case["turbines"], case["power"], strict=True)
    ):
        limits = {"min_turbined_m3s": 0, "max_turbined_m3s": turbines}
        limits |= {"min_generation_mw": 0, "max_generation_mw": turbines * power}
        below = d + 1 if (d + 1) % case["river"] and d + 1 < len(case["power"]) else None
        hydros.append(
            named(
                d,
                "dam",
                downstream_id=below,
                reservoir={"min_storage_hm3": 0, "max_storage_hm3": storage * HM3},
                outflow={"min_outflow_m3s": 0},
                generation={"model": "constant_productivity", **limits},
                unit_groups=[{"id": 0, "name": "all", "bus_id": 0, **limits}],
            )
        )
        always = {"start_stage_id": 0, "model": "constant_productivity", "productivity_mw_per_m3s": power}
        production.append({"hydro_id": d, "selection_mode": "stage_ranges", "stage_ranges": [always]})
    output = {"min_mw": 0, "max_mw": 0.5 * case["demand"] / len(case["fuel"])}
    thermals = [
        named(p, "plant", bus_id=0, cost_per_mwh=fuel, generation=output)
        for p, fuel in enumerate(case["fuel"])
    ]
    loads = [(0, t, case["demand"], 0) for t in range(case["stages"])]
    return {
        "system/buses.json": {"buses": [named(0, "bus")]},
        "system/lines.json": {"lines": []},
        "system/hydros.json": {"hydros": hydros},
        "system/hydro_production_models.json": {"production_models": production},
        "system/thermals.json": {"thermals": thermals},
        "penalties.json": {
            "bus": {"deficit_segments": [{"cost": 2000, "depth_mw": None}], "excess_cost": DEAR},
            "hydro": {"spillage_cost": 0.01, "turbined_cost": 0}
            | {f"{name}_cost": DEAR for name in SLACKS.split()},
            "line": {"exchange_cost": DEAR},
            "non_controllable_source": {"curtailment_cost": DEAR},
        },
        "scenarios/load_seasonal_stats.parquet": table(
            loads, bus_id="int32", stage_id="int32", mean_mw="double", std_mw="double"
        ),
    }


def residual_share(phi: np.ndarray) -> float:
    """Of a stationary process's deviation. Cobre derives it from the Yule-Walker equations."""
    equations = np.eye(len(phi))
    for k, j in np.ndindex(equations.shape):
        if k != j:
            equations[k, abs(k - j) - 1] -= phi[j]
    return float(np.sqrt(1 - phi @ np.linalg.solve(equations, phi)))


def inflows(case: dict) -> dict:
    """Cobre's inflow is the mean, plus the lags' share of their deviations, plus a multiple of the noise."""
    mean, phi, shocks, stages = (
        np.array(case["mean"]),
        np.array(case["phi"]),
        np.array(case["shocks"]),
        case["stages"],
    )
    dams, before = range(len(mean)), range(-phi.shape[1], 0)
    scale = (1 - phi.sum(axis=1)) / [residual_share(row) for row in phi]
    noise = [
        np.zeros((1, len(mean))),
        *(scale * (case["wet"][t % 12] * shocks - 1) for t in range(1, stages)),
    ]
    calendar = [
        {
            "id": t,
            **week(t),
            "season_id": t % 52,
            "num_openings": len(noise[t]),
            "blocks": [{"id": 0, "name": "week", "hours": HOURS}],
            "state_variables": {"storage": True, "inflow_lags": True},
        }
        for t in range(stages)
    ]
    seasons = [{"id": s, "label": f"W{s + 1}", "month_start": 1 + s * 12 // 52} for s in range(52)]
    return {
        "stages.json": {
            "policy_graph": {"type": "finite_horizon", "annual_discount_rate": 0.99 ** (-365.25 / 7) - 1},
            "season_definitions": {"cycle_type": "weekly", "seasons": seasons},
            "pre_study_stages": [{"id": t, **week(t), "season_id": t % 52} for t in before],
            "stages": calendar,
        },
        "initial_conditions.json": {
            "storage": [{"hydro_id": d, "value_hm3": case["storage"][d] / 4 * HM3} for d in dams],
            "filling_storage": [],
            "recent_observations": [
                {"hydro_id": d, **week(t), "value_m3s": mean[d]} for d in dams for t in before
            ],
        },
        "scenarios/inflow_seasonal_stats.parquet": table(
            [(d, t, mean[d], mean[d]) for d in dams for t in (*before, *range(stages))],
            hydro_id="int32", stage_id="int32", mean_m3s="double", std_m3s="double",
        ),
        "scenarios/inflow_ar_coefficients.parquet": table(
            [(d, t, k + 1, phi[d, k]) for d in dams for t in range(stages) for k in np.flatnonzero(phi[d])],
            hydro_id="int32", stage_id="int32", lag="int32", coefficient="double",
        ),
        "scenarios/noise_openings.parquet": table(
            [(t, *place, value) for t in range(stages) for place, value in np.ndenumerate(noise[t])],
            stage_id="int32", opening_index="uint32", entity_index="uint32", value="double",
        ),
    }  # fmt: skip


def settings(case: dict) -> dict:
    training = {
        "selection": {"method": "sampled", "forward_passes": 1},
        "stopping_rules": [{"type": "iteration_limit", "limit": case["iterations"]}],
        "tree_seed": case["seed"],
        "cut_selection": {"selection": case["selection"]},
        "scenario_source": {"openings": {"source": "file"}},
    }
    return {"config.json": {"modeling": {"inflow_non_negativity": {"method": "none"}}, "training": training}}


def main() -> None:
    case, history = json.loads(Path(sys.argv[1]).read_text()), []
    with tempfile.TemporaryDirectory() as folder:
        for name, content in (system(case) | inflows(case) | settings(case)).items():
            path = Path(folder, "case", name)
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, dict):
                path.write_text(json.dumps(content))
            else:
                pq.write_table(content, path, compression="zstd")
        study = cobre.Study(Path(folder, "case"), output_dir=Path(folder, "output"), threads=1)
        began = time.process_time()
        study.train(lambda step: history.append((time.process_time() - began, step["lower_bound"] / HOURS)))
    print(json.dumps({"history": history}))


if __name__ == "__main__":
    main()
