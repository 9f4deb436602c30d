"""Hypothesis draws the same few examples on every run. `--hypothesis-profile=long` draws many fresh ones."""

from math import inf

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=50,
    derandomize=True,
    database=None,
    deadline=None,
    print_blob=True,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1000, derandomize=False)
settings.load_profile("quick")


@pytest.fixture(scope="module")
def by_cuts_alone():
    """For tests of SDDP itself on small trees, where solving the tree in one piece would hide its faults."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("specc.api.training.head_start", lambda model: inf)
        yield
