"""A model that is slow for SDDP, and whose optimum is known.

Each valley has its own reservoir and demand, so the problem falls apart into one small dynamic programme a
valley. SDDP does not see that, and searches a state of all the reservoirs. A drier year is worse for every
valley, and CVaR adds up over costs that move together, so nested risk falls apart as well.
"""

import numpy as np

STAGES, FIRST_YEAR = 7, 4
CHANCES = np.array([0.05, 0.15, 0.3, 0.25, 0.15, 0.1])
WETNESS = np.array([0.2, 0.5, 0.8, 1.0, 1.3, 1.8])
"""Driest first. Six stages of six outcomes make a tree of 55,987 nodes."""
DEMAND = np.array([20, 26, 32, 38, 44, 50])
STORAGE = np.array([70, 30, 90, 50, 120, 60])
START = STORAGE // 2
INFLOW = np.rint(np.outer(WETNESS, DEMAND) * [0.6, 0.9, 0.7, 0.8, 0.65, 0.85]).astype(int)
PLANT = DEMAND // 5
"""The size of each of a valley's thermal plants."""
PRICES, SHORTAGE = (1, 2, 4), 12
TAIL = 0.2


def valleys(weight: float = 0.0) -> dict:
    """The spec, with this weight on nested CVaR."""
    return {
        "stages": STAGES,
        "sets": {"valley": f"1..{len(DEMAND)}", "year": f"1..{len(CHANCES)}", "plant": f"1..{len(PRICES)}"},
        "parameters": {
            "demand[valley]": DEMAND,
            "storage[valley]": STORAGE,
            "start[valley]": START,
            "size[valley]": PLANT,
            "inflow[year, valley]": INFLOW,
            "price[plant]": list(PRICES),
            "loss": SHORTAGE,
        },
        "noise": {"y": {"draw": "year", "probabilities": CHANCES.tolist(), "first": FIRST_YEAR}},
        "variables": {
            "stored[v in valley]": {"upper": "storage[v]", "initial": "start[v]"},
            "thermal[v in valley, p in plant]": {"upper": "size[v]"},
            "hydro[valley]": {},
            "short[valley]": {},
        },
        "constraints": {
            "water[v in valley]": "stored[v] <= stored[v, t-1] + inflow[y, v] - hydro[v]",
            "load[v in valley]": "hydro[v] + sum(thermal[v, p] for p in plant) + short[v] == demand[v]",
        },
        "minimize": "sum(sum(price[p] * thermal[v, p] for p in plant) + loss * short[v] for v in valley)",
        "risk": {"cvar": {"tail": TAIL, "weight": weight}},
    }


def optimum(weight: float = 0.0, stages: int = STAGES) -> float:
    """By dynamic programming over whole levels, which is exact because all data are whole."""
    in_tail = np.diff(np.minimum(CHANCES.cumsum(), TAIL), prepend=0) / TAIL
    weights = (1 - weight) * CHANCES + weight * in_tail
    return sum(_valley_optimum(v, weights, stages) for v in range(len(DEMAND)))


def _valley_optimum(v: int, weights: np.ndarray, stages: int) -> float:
    levels = np.arange(STORAGE[v] + 1)
    released = INFLOW[:, v, None, None] + levels[:, None] - levels  # year × level before × level after
    missing = DEMAND[v] - released
    cost = sum(price * np.clip(missing - k * PLANT[v], 0, PLANT[v]) for k, price in enumerate(PRICES))
    cost = np.where(released < 0, np.inf, cost + SHORTAGE * np.maximum(missing - len(PRICES) * PLANT[v], 0))
    later = np.zeros(len(levels))
    for _ in range(stages - 1):
        later = weights @ (cost + later).min(axis=2)
    return float((cost[FIRST_YEAR - 1, START[v]] + later).min())
