"""The asset allocation model of Dupačová and Kozmík §7."""

import numpy as np

ASSETS = {
    "AAA": (1.0290, 0.1235),
    "CETV": (0.9984, 0.2469),
    "CEZ": (0.9990, 0.0647),
    "ERSTE": (1.0172, 0.1673),
    "KB": (1.0110, 0.1157),
    "ORCO": (1.0085, 0.2200),
    "PEGAS": (1.0221, 0.0863),
    "PM": (1.0213, 0.0719),
    "TELEFONICA": (0.9993, 0.0595),
    "UNIPETROL": (1.0079, 0.0843),
    "VIG": (1.0074, 0.1100),
}
"""Their Table 1: the mean and the standard deviation of each monthly price ratio."""
CORRELATION = 0.4
"""Of the logarithms, for every pair. This is an assumption: the paper does not give its correlations."""
FEE = 0.003
CVAR = {"tail": 0.05, "weight": 0.1}


def portfolio(
    stages: int,
    fee: float = FEE,
    outcomes: int = 1000,
    variance: float = 1.0,
    risk: dict | None = None,
    seed: int = 0,
) -> dict:
    """The spec: invest 1, and maximise the sum of the later stages' wealth.

    `variance` multiplies that of the price ratios, and keeps their means. `risk` is the spec's section: by
    default the paper's nested CVaR, and `{}` for the expectation. `seed` draws the outcomes.
    """
    mean, sd = np.array(list(ASSETS.values())).T
    sigma = np.sqrt(np.log1p(variance * (sd / mean) ** 2))
    correlation = CORRELATION + (1 - CORRELATION) * np.eye(len(ASSETS))
    worth = "sum(ratio[a] * hold[a, t-1] for a in asset)"
    # As in the paper, the fee is on the change from the last allocation, and not from what that has grown to.
    fees = "fee * sum(abs(hold[a] - hold[a, t-1]) for a in asset)"
    risk = {"cvar": dict(CVAR)} if risk is None else risk
    return {
        "name": "prague-assets",
        "stages": stages,
        "sets": {"asset": list(ASSETS)},
        "parameters": {
            "fee": fee,
            "drift[asset]": (np.log(mean) - sigma**2 / 2).tolist(),
            "spread[a in asset, b in asset]": (correlation * np.outer(sigma, sigma)).tolist(),
        },
        "noise": {
            "ratio[a in asset]": {"distribution": "lognormal", "mu": "drift[a]", "covariance": "spread"}
        },
        "sampling": {"outcomes": outcomes, "seed": seed},
        "variables": {"hold[asset]": {}},
        "expressions": {"wealth": "sum(hold[a] for a in asset)"},
        "constraints": {
            "invest": {"holds": "wealth == 1", "where": "t == 1"},
            "rebalance": {
                "holds": f"wealth + {fees} <= {worth}" if fee else f"wealth == {worth}",
                "where": "t > 1",
            },
        },
        "maximize": "wealth if t > 1 else 0",
    } | ({"risk": risk} if risk else {})
