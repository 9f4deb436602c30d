"""What the properties share."""

from math import inf

import pytest
import yaml
from hypothesis import currently_in_test_context, note, settings
from hypothesis import strategies as st

import specc

MOST_ITERATIONS = 300
"""Far more than these small trees need: a run that makes no progress fails, and does not hang."""

both_back_ends = pytest.mark.parametrize("lp", ["highs", "simplex"])
methods = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 99),
        "sampler": st.sampled_from([None, "biased", "uniform"]),
        "backward_sample": st.sampled_from([None, None, 1, 2]),
        "forward_passes": st.sampled_from([1, 1, 3]),
    }
)


def share_of_examples(share):
    return settings(max_examples=round(share * settings.default.max_examples))


def compiled(spec):
    if currently_in_test_context():
        note(yaml.safe_dump(spec, sort_keys=False, default_flow_style=None, width=200))
    return specc.compile(spec)


def sign(spec):
    return -1 if "maximize" in spec else 1


def solved_value(spec, **options):
    """The optimum as the oracle tells it: infeasible is the worst infinity, and unbounded the best."""
    try:
        policy = specc.solve(compiled(spec), iterations=MOST_ITERATIONS, **options)
    except specc.InfeasibleError:
        return sign(spec) * inf
    except specc.UnboundedError:
        return -sign(spec) * inf
    assert policy.status == "optimal"
    return policy.bound


def near(value):
    """Twice the default gap. The generated data are of order 1, so the same figure serves near 0."""
    return pytest.approx(value, rel=2e-6, abs=2e-6)
