"""A generator of hydro cascades: rivers of ten reservoirs, with inflows of order 3 to 6."""

import numpy as np

RIVER, LAGS = 10, 6


def cascade(reservoirs: int, stages: int = 60, outcomes: int = 20, seed: int = 0) -> dict:
    """A spec. The noise is a share of each reservoir's mean inflow, so no inflow is ever negative."""
    random = np.random.default_rng(seed)
    places = np.arange(reservoirs)
    mean = random.uniform(20, 100, reservoirs)
    through = np.concatenate([mean[start : start + RIVER].cumsum() for start in places[::RIVER]])
    power = random.uniform(0.5, 1.5, reservoirs)
    phi = 0.5 ** np.arange(LAGS) * (np.arange(LAGS) < random.integers(3, LAGS + 1, (reservoirs, 1)))
    phi *= random.uniform(0.4, 0.7, (reservoirs, 1)) / phi.sum(axis=1, keepdims=True)
    weather = random.normal(size=(outcomes, 1)) + 0.5 * random.normal(size=(outcomes, reservoirs))
    shocks = np.exp(0.5 * weather) / np.exp(0.5 * weather).mean(axis=0)
    demand, plants = 1.4 * float(power @ through), max(4, reservoirs // 2)
    return {
        "name": f"cascade-{reservoirs}",
        "stages": stages,
        "seasons": 12,
        "discount": 0.99,
        "sets": {
            "dam": f"1..{reservoirs}",
            "plant": f"1..{plants}",
            "lag": f"1..{LAGS}",
            "sample": f"1..{outcomes}",
        },
        "parameters": {
            "mean[dam]": mean,
            "power[dam]": power,
            "storage[dam]": through * random.uniform(0.5, 4, reservoirs),
            "turbines[dam]": through * random.uniform(1.2, 1.8, reservoirs),
            "phi[dam, lag]": phi,
            "shocks[sample, dam]": shocks,
            "wet[season]": 1 + 0.7 * np.sin(np.arange(12) * np.pi / 6),
            "fuel[plant]": np.geomspace(20, 400, plants),
            "demand": demand,
        },
        "noise": {"s": {"draw": "sample"}},
        "processes": {
            "inflow[d in dam]": {
                "equals": "sum(phi[d, k] * inflow[d, t-k] for k in lag)"
                " + (1 - sum(phi[d, k] for k in lag)) * mean[d] * wet * shocks[s, d]",
                "initial": "mean[d]",
                "first": "mean[d]",
            }
        },
        "variables": {
            "stored[d in dam]": {"upper": "storage[d]", "initial": "storage[d] / 4"},
            "turbined[d in dam]": {"upper": "turbines[d]"},
            "spilled[dam]": {},
            "thermal[plant]": {"upper": f"0.5 * demand / {plants}"},
            "deficit": {},
        },
        "constraints": {
            "water[d in dam]": "stored[d] == stored[d, t-1] + inflow[d] - turbined[d] - spilled[d]"
            f" + (turbined[d-1] + spilled[d-1] if (d - 1) % {RIVER} else 0)",
            "load": "sum(power[d] * turbined[d] for d in dam)"
            " + sum(thermal[p] for p in plant) + deficit == demand",
        },
        "minimize": "sum(fuel[p] * thermal[p] for p in plant)"
        " + 2000 * deficit + 0.01 * sum(spilled[d] for d in dam)",
    }
