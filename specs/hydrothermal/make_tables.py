"""Write the tables of hydrothermal.yaml beside this file. The system is invented, and the seed is fixed."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Region(NamedTuple):
    demand: float  # MW, the year's mean
    inflow: float  # MW, the year's mean
    swing: float  # of the inflow over the year, relative to its mean
    wettest_month: int
    months_of_storage: float
    persistence: float
    volatility: float
    plants: int
    thermal_capacity: float


REGIONS = {
    "Arvel": Region(30000, 24000, 0.55, 2, 6.0, 0.45, 0.17, 42, 8000),  # the cities, and the great lakes
    "Belmara": Region(13000, 9500, 0.25, 8, 1.8, 0.35, 0.35, 22, 3800),  # erratic, and wet in August
    "Corrin": Region(11000, 6500, 0.65, 3, 6.5, 0.50, 0.20, 28, 4200),  # dry, with long droughts
    "Dunmere": Region(5000, 11000, 0.75, 4, 1.2, 0.40, 0.16, 8, 1000),  # a great river, and little storage
}
CORRELATION = [[1, 0.1, 0.55, 0.4], [0.1, 1, -0.15, -0.1], [0.55, -0.15, 1, 0.5], [0.4, -0.1, 0.5, 1]]
LINES = {
    ("Arvel", "Belmara"): 6000,
    ("Arvel", "Corrin"): 2500,
    ("Arvel", "Dunmere"): 6500,
    ("Corrin", "Dunmere"): 3500,
}
# The share of plants, the range of fuel costs, the relative size, and the share that must run.
FUELS = {
    "coal": (0.2, (35, 90), 2.0, 0.3),
    "gas": (0.45, (90, 280), 1.2, 0.0),
    "oil": (0.35, (350, 950), 0.5, 0.0),
}
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
OUTCOMES = 50


def regions():
    yield "region", "reservoir_size", "opening_level", "turbine_capacity", "persistence"
    for name, region in REGIONS.items():
        size = region.months_of_storage * region.inflow
        yield name, round(size), round(0.5 * size), round(1.4 * region.inflow), region.persistence


def seasons():
    yield "region", "season", "demand", "mean_inflow"
    for name, region in REGIONS.items():
        for number, month in enumerate(MONTHS, start=1):
            demand = region.demand * (1 + 0.05 * np.cos(2 * np.pi * (number - 1) / 12))
            inflow = region.inflow * (
                1 + region.swing * np.cos(2 * np.pi * (number - region.wettest_month) / 12)
            )
            yield name, month, round(demand), round(inflow)


def lines():
    yield "origin", "destination", "line_capacity"
    for (one, other), capacity in LINES.items():
        yield one, other, capacity
        yield other, one, capacity


def plants(random):
    yield "plant", "site", "must_run", "rating", "fuel_cost"
    for name, region in REGIONS.items():
        fuels = sorted(random.choice(list(FUELS), region.plants, p=[fuel[0] for fuel in FUELS.values()]))
        sizes = np.array([FUELS[fuel][2] for fuel in fuels]) * random.uniform(0.5, 1.5, region.plants)
        ratings = region.thermal_capacity * sizes / sizes.sum()
        for number, (fuel, rating) in enumerate(zip(fuels, ratings, strict=True), start=1):
            _, costs, _, must_run = FUELS[fuel]
            cost = round(random.uniform(*costs), 1)
            yield f"{name}_{fuel}_{number}", name, round(must_run * rating), round(rating), cost


def weather(random):
    """Lognormal factors, whose sample has exactly the stated correlations in the logarithm, and mean 1."""
    yield "weather", *REGIONS
    draws = random.standard_normal((OUTCOMES, len(REGIONS)))
    draws -= draws.mean(axis=0)
    white = draws @ np.linalg.inv(np.linalg.cholesky(np.cov(draws.T))).T
    factors = np.exp(white @ np.linalg.cholesky(CORRELATION).T * [r.volatility for r in REGIONS.values()])
    for number, row in enumerate(factors / factors.mean(axis=0), start=1):
        yield number, *(f"{factor:.4f}" for factor in row)


def write_tables(folder):
    random = np.random.RandomState(7)  # its stream is the same in every version of numpy
    tables = {
        "regions": regions(),
        "seasons": seasons(),
        "lines": lines(),
        "plants": plants(random),
        "weather": weather(random),
    }
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    write_tables(Path(__file__).parent)
