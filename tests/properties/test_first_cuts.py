"""Guigues and Römisch's closed forms for the first cuts, when every threshold is out of the costs' reach.

Their Z is the slope in the cost so far, which is that of a bill that falls due at the next stage.
Their W is the slope in w, which is minus a threshold; after stage 1 our state is the cost so far plus w.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.properties.internals import first_cut_slopes
from tests.properties.solving import both_back_ends, compiled, share_of_examples
from tests.properties.strategies import SPECTRA

# θ_1 to θ_T, in proportion.
shares = st.lists(st.integers(1, 9), min_size=2, max_size=5).map(lambda parts: np.array(parts) / sum(parts))
demands = st.lists(st.integers(0, 9), min_size=2, max_size=3, unique=True)
both_cases = pytest.mark.parametrize("all_in_tail", [True, False], ids=["i", "ii"])


def first_cuts(lp, theta, demand, measure, all_in_tail):
    """For t = 2 to T: Z, and W as a list by stage and then by jump."""
    spec = {
        "stages": len(theta),
        "parameters": {"theta[stage]": theta.tolist()},
        "noise": {"demand": {"values": demand, "first": 1}},
        "variables": {"stock": {"upper": 9, "initial": 2}, "buy": {}, "bill": {"upper": 1, "initial": 0}},
        "constraints": {"balance": "stock == stock[t-1] + buy - demand"},
        "minimize": "(1 + t % 2) * buy + 0.1 * stock + bill[t-1]",
        "risk": {"form": "cumulative", "stage_weight": "theta", **measure},
    }
    model, threshold = compiled(spec), -1000 if all_in_tail else 1000
    state = [threshold if name.startswith("risk.") else 1.0 for name in model.stage(1).state]
    for t, slopes in enumerate(first_cut_slopes(model, lp, state), start=2):
        in_w = [-slopes[name] if t == 2 else slopes[name] for name in sorted(slopes) if "risk." in name]
        yield t, slopes["bill"], in_w


@both_back_ends
@both_cases
@share_of_examples(0.1)
@given(shares, demands, st.sampled_from(SPECTRA))
def test_proposition_3_2(lp, all_in_tail, theta, demand, spectrum):
    phi = spectrum["levels"]
    jumps = [jump for jump in np.diff(phi) if jump]
    for t, z, w in first_cuts(lp, theta, demand, {"spectrum": spectrum}, all_in_tail):
        assert z == pytest.approx(theta[0] + (phi[0] if all_in_tail else phi[-1]) * theta[t - 1 :].sum())
        assert w == pytest.approx(-np.outer(theta[t - 1 :], jumps).ravel() * all_in_tail)


@both_back_ends
@both_cases
@share_of_examples(0.1)
@given(shares, demands)
def test_proposition_3_3(lp, all_in_tail, theta, demand):
    tails = 1 / (np.arange(len(theta)) + 2)
    for t, z, w in first_cuts(lp, theta, demand, {"cvar": {"tail": "1 / (t + 1)"}}, all_in_tail):
        assert w == pytest.approx((theta / tails)[t - 1 :] * all_in_tail)
        assert z == pytest.approx(theta[0] + (theta / tails)[t - 1 :].sum() * all_in_tail)
