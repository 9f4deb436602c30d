"""The properties of a run."""

from itertools import product
from math import inf

import numpy as np

from tests.properties.solving import sign
from tests.properties.states import claimed_cost_to_go, true_cost_to_go

LINEAR, INTEGER = 1e-7, 5e-6
"""Relative tolerances. The oracle's MIP takes a number within 1e-6 of an integer for that integer."""
CURVED_FALL = 0.01
"""On a large tree, curves are followed only to a share of the gap. The first stage's value is then valid, but
it can fall by that much. On a small tree they are followed exactly, and `test_bound.py` allows no fall."""


class PropertyError(AssertionError):
    """A property does not hold. It is told apart from any assertion that fails inside specc."""


def check_cuts_at(points, spec, policy, tolerance=LINEAR):
    """No cut is above the oracle's cost-to-go, and none removes a feasible state."""
    for point in points:
        truth, claim = true_cost_to_go(spec, policy.model, point), claimed_cost_to_go(spec, policy, point)
        slopes = policy.cost_to_go(point.t, point.state).slopes
        terms = np.nansum([abs(slope * point.state[name]) for name, slope in slopes.items()])
        if truth < inf and (claim == inf or claim > truth + tolerance * (1 + abs(claim) + terms)):
            raise PropertyError(f"the cuts say {claim} and the truth is {truth}, at {point}")


def check_cuts_everywhere(reservoirs, policy):
    """No cut is above the dynamic programme's cost-to-go, at any levels of the reservoirs."""
    excess_of = _excess_at_integers if reservoirs.setup else _excess_of_planes
    for t in range(1, reservoirs.stages + bool(reservoirs.repeat)):
        truths = reservoirs.costs_to_go(t)
        if (excess := excess_of(reservoirs, policy, t)) > LINEAR * (1 + sum(map(max, truths))):
            raise PropertyError(f"a cut of stage {t} is {excess} above the cost-to-go")


def _excess_of_planes(reservoirs, policy, t):
    """A cut and the truth are both sums over the reservoirs, so each one's worst level is found alone."""
    cuts = policy.cuts(t)
    if len(cuts.feasibility_levels):
        return inf
    excess = cuts.intercepts.copy()
    for r, truth in enumerate(reservoirs.costs_to_go(t), start=1):
        slopes = cuts.slopes[:, cuts.state.index(f"level[{r}]")]
        excess += (np.outer(slopes, np.arange(len(truth))) - truth).max(axis=1)
    return excess.max()


def _excess_at_integers(reservoirs, policy, t):
    truths = reservoirs.costs_to_go(t)
    return max(
        policy.cost_to_go(t, {"level": levels}).value - sum(map(np.take, truths, levels))
        for levels in product(*(range(len(truth)) for truth in truths))
    )


def check_bound_never_falls(run, tolerance=LINEAR):
    """Of the values that the first stage really returned. The recorded bound is the best of them so far."""
    values = np.array(run.first_stage_values)
    best = np.maximum.accumulate(values)
    if (values < best - tolerance * (1 + abs(best))).any():
        raise PropertyError(f"the first stage returned {run.first_stage_values}")


def check_bounds_are_true(spec, run, optimum, tolerance=LINEAR):
    """The bound is a value of the first stage. It and any proof lie on their own sides of the optimum."""
    policy, least, slack = run.policy, sign(spec) * optimum, tolerance * (1 + abs(optimum))
    assert sign(spec) * policy.bound in run.first_stage_values
    if max(run.first_stage_values) > least + slack:
        raise PropertyError(f"the bound {policy.bound} has passed the optimum {optimum}")
    if policy.gap.kind == "certified" and sign(spec) * policy.gap.policy_bound < least - 10 * slack:
        raise PropertyError(f"the policy is proven to reach {policy.gap.policy_bound}, beyond {optimum}")


def check_bound_is_near(policy, optimum, share):
    """Valid cuts are not enough: a run that learns nothing has only valid cuts."""
    if abs(policy.bound - optimum) > share * (1 + abs(optimum)):
        raise PropertyError(f"the bound {policy.bound} has stayed far from the optimum {optimum}")
