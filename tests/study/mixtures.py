"""One spec that reads `world`, as SPEC (0), as OTHER (1 from stage 2 on), and as their mixture."""

import numpy as np
import pytest

import specc
from tests import oracle


def pair(spec):
    parameters = spec.get("parameters", {})
    return [spec | {"parameters": parameters | {"world": value}} for value in (0, "0 if t == 1 else 1")]


def mixture(spec, k):
    """An absorbing Markov chain, which may switch at stage 2 alone."""
    switch = f"({k} if b == 'other' else 1 - {k})"
    parameters = {
        "is_other[regime]": [0, 1],
        "jump[a in regime, b in regime]": f"{switch} if t == 2 else (1 if a == b else 0)",
    }
    return spec | {
        "sets": spec.get("sets", {}) | {"regime": ["base", "other"]},
        "parameters": spec.get("parameters", {}) | parameters,
        "noise": spec.get("noise", {}) | {"now": {"draw": "regime", "transition": "jump", "first": "base"}},
        "processes": spec.get("processes", {}) | {"world": "is_other[now]"},
    }


def check_encloses(spec, steps=(0, 1, 5, 9, 10), **options):
    found = specc.stress(*pair(spec), **options)
    optima = np.array([oracle.optimum(mixture(spec, step / 10)) for step in steps])
    lower, upper = (np.array(side)[list(steps)] for side in (found.lower, found.upper))
    slack = 1e-7 * (1 + np.where(np.isfinite(optima), abs(optima), 0))
    assert found.k == pytest.approx(np.arange(11) / 10)
    assert (lower <= optima + slack).all(), (lower, optima)
    assert (optima <= upper + slack).all(), (optima, upper)
    return found, optima


def with_world(spec):
    """A generated spec in which the other world has tighter rows and other costs."""
    sense = "minimize" if "minimize" in spec else "maximize"
    x = "x['north']" if "x[site]" in spec["variables"] else "x"
    rows = {
        name: f"0.7 * world + {row}" if isinstance(row, str) else row
        for name, row in spec["constraints"].items()
    }
    # Stage 2 may not have a `cvar` constraint.
    rows |= {name: row | {"where": "t > 2"} for name, row in rows.items() if "cvar(" in str(row)}
    return spec | {"constraints": rows, sense: f"{spec[sense]} + world * (1 - 0.4 * {x})"}
