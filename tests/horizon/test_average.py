"""The way that the message and the guide give to the least average cost, against relative value iteration."""

import re

import numpy as np
import pytest
import yaml

import specc
from tests.shared import ROOT

GUIDE = (ROOT / "docs" / "average.md").read_text(encoding="utf-8")
POND = yaml.safe_load(re.search(r"(?s)```yaml\n(.*?)```", GUIDE)[1])


def least_average():
    """All the data are whole numbers, so some best policy keeps to whole levels."""
    levels, values = np.arange(11), np.zeros(11)
    for _ in range(300):
        earlier = values
        for rains in (1, 3), (4, 12):
            hydro = levels[:, None, None] + np.array(rains)[:, None] - levels
            oil = np.maximum(6 - hydro, 0)
            costs = np.where(hydro < 0, np.inf, oil + 2 * np.maximum(oil - 2, 0))
            earlier = (costs + earlier).min(axis=2).mean(axis=1)
        gains, values = earlier - values, earlier - earlier[0]
    assert np.ptp(gains) < 1e-9
    return gains[0]


def test_the_remedy_of_the_message_gives_the_least_average_cost():
    with pytest.raises(specc.InputError, match="least average cost") as caught:
        specc.compile(POND)
    discount, share = re.search(r"`discount: (.*?)`\. The bound times ([\d.]+)", str(caught.value)).groups()
    best = least_average()
    assert float(share) * specc.solve(POND | {"discount": discount}).bound == pytest.approx(best, rel=0.001)
    assert f"round(average, 2) == {best:.2f}" in GUIDE
