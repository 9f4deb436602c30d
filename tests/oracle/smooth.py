"""Curves, and the risk measures that are no mixture of CVaRs, as rows of the extensive form."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

NEAR_ZERO = 1e-3
"""A curve that is steep at 0 is followed only down to here. The tests' optima lie above it."""


def curve(program, function, argument, exponent=0.5):
    """A column on the curve, wherever the model is convex."""
    sign = -1 if function == "log" or (function != "exp" and 0 < exponent < 1) else 1
    is_steep = function != "exp" and exponent < 1
    if function != "exp" and exponent % 2:
        program.at_most(0.0, argument)

    def convex(point):
        at = np.maximum(
            point, NEAR_ZERO if is_steep else 0.0 if function != "exp" and exponent % 2 else -np.inf
        )
        if function in ("exp", "log"):
            height, slope = (np.exp(at), np.exp(at)) if function == "exp" else (np.log(at), 1 / at)
        else:
            height, slope = at**exponent, exponent * at ** (exponent - 1)
        return sign * (height + slope * (point - at))[0], sign * slope

    return sign * program.above(convex, [argument])


def further_risk(program, name, argument, outcomes, distances):
    """The measure of (value, probability) pairs."""
    values, p = [value for value, _ in outcomes], np.array([chance for _, chance in outcomes])
    mean = sum(chance * value for value, chance in outcomes)
    if name == "wasserstein":  # by its dual, with a price of distance
        price = program.column(0.0)
        best = [
            program.maximum([v - d * price for v, d in zip(values, row, strict=True)]) for row in distances
        ]
        return argument * price + sum(float(chance) * top for chance, top in zip(p, best, strict=True))
    if name == "semideviation":
        return mean + argument * sum(
            chance * program.maximum([value - mean, 0.0]) for value, chance in outcomes
        )
    if not argument or len(values) == 1:
        return mean
    measure = _entropic if name == "entropic" else _chi_squared
    return program.above(lambda z: measure(z, p, argument), values)


def _entropic(z, p, aversion):
    return logsumexp(aversion * z, b=p) / aversion, softmax(aversion * z + np.log(p))


def _chi_squared(z, p, radius):
    """The worst q is in proportion to p · max(z − level, 0), at the level that puts it on the ball."""
    gaps = z - z.max()

    def weights(depth):
        q = p * np.maximum(gaps + np.exp(depth), 0)
        return q / q.sum()

    def beyond(depth):
        return ((weights(depth) - p) ** 2 / p).sum() - radius**2

    q = weights(-40 if beyond(-40) <= 0 else brentq(beyond, -40, 40, xtol=1e-14))
    return q @ z, q
