"""Small policies, each trained once."""

from functools import cache

import yaml

import specc
from tests.shared import CASES

SPECS = {
    "rivers": """
        stages: 4
        discount: 0.9
        sets: {river: [north, south]}
        parameters:
          fuel[stage]: [10, 30, 20, 45]
        noise:
          rain[river]: {distribution: uniform, low: 0, high: 6}
          outage: {values: [3, 0], probabilities: [0.2, 0.8]}
          visitors: {values: [1, 2]}
        processes:
          inflow[r in river]: {equals: "0.5 * inflow[r, t-1] + rain[r]", initial: 2}
          crowd: {equals: "crowd[t-1] + visitors", initial: 0}
        variables:
          stored[river]: {upper: 12, initial: 5}
          hydro[river]: {upper: 7}
          spill[river]:
          thermal:
        expressions:
          change[r in river]: stored[r] - stored[r, t-1]
        constraints:
          water[r in river]: stored[r] == stored[r, t-1] + inflow[r] - hydro[r] - spill[r]
          load: sum(hydro[r] for r in river) + thermal == 15 + outage
        minimize: fuel * thermal
        sampling: {outcomes: 3}
    """,
    "brittle": """
        stages: 3
        noise:
          demand: {distribution: uniform, low: 0, high: 10, first: 1}
        variables:
          make: {upper: 9}
        constraints:
          serve: make >= demand
        minimize: make
        sampling: {outcomes: 2, seed: 1}
    """,
}


def spec(name):
    return yaml.safe_load(SPECS[name]) if name in SPECS else CASES / f"{name}.yaml"


@cache
def trained(name, *changes):
    """`changes` are such as `risk.lift=true`."""
    pairs = (change.split("=", 1) for change in changes)
    return specc.solve(spec(name), set={key: yaml.safe_load(value) for key, value in pairs}, lp="highs")


def simulate(policy, paths=None, **options):
    """On HiGHS, so that no test waits for a compilation."""
    return specc.simulate(policy, paths, lp="highs", **options)
