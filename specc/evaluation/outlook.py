"""How fast the gap is closing. In SDDP it falls about as a power of the number of cuts."""

from collections.abc import Sequence

import numpy as np

from specc.sddp import Trained

USUAL_POWER = 0.6
"""Assumed until two tests give the model's own."""
SLOWEST = 0.05
RECENT = 8
"""The trend is that of the tests since the run was this many times shorter."""
AIM = 0.75
"""A test passes once the likeliest gap is about this share of the one that is asked for."""

Tests = Sequence[tuple[int, float]]


def closing_power(tests: Tests) -> float | None:
    """`a` in gap ∝ iterations ** −a; None if the tests are too few or too close together."""
    usable = [(done, gap) for done, gap in tests if done and gap > 0]
    recent = [test for test in usable if RECENT * test[0] >= usable[-1][0]]
    logs = np.log(recent if len(recent) > 1 else usable[-2:]).reshape(-1, 2)
    return (
        float(-np.polyfit(logs[:, 0], logs[:, 1], 1)[0]) if len(logs) and np.ptp(logs[:, 0]) > 0.2 else None
    )


def growth_needed(tests: Tests, gap: float) -> float:
    """How many times its present iterations the run needs in all."""
    power = closing_power(tests)
    if not tests or not gap or (power is not None and power < SLOWEST):
        return np.inf
    return float(max(1.0, min(tests[-1][1] / (AIM * gap), 1e12)) ** (1 / (power or USUAL_POWER)))


def growth_left(trained: Trained, gap: float) -> float:
    """`growth_needed`, after any iterations since the last test."""
    if not trained.tests or not trained.tests[-1][0]:
        return np.inf
    return growth_needed(trained.tests, gap) * trained.tests[-1][0] / len(trained.history)


def outlook(trained: Trained, gap: float) -> str:
    """What a run that has not shown its gap would still need; else empty."""
    if trained.gap > gap > 0:
        return trend(trained.tests, gap)
    is_unconfirmed = gap > 0 and trained.status.endswith("_limit") and trained.evidence.kind != "certified"
    return unconfirmed(gap) * is_unconfirmed


def trend(tests: Tests, gap: float) -> str:
    if not tests or not tests[-1][0]:
        return ""
    power, growth, goal = closing_power(tests), growth_needed(tests, gap), f"A gap of {100 * gap:.3g}%"
    if growth == 1:
        return unconfirmed(gap)
    if growth == np.inf:
        return "The gap was no longer closing, so more of the same work may not help."
    seen = (
        "It is too early to see how fast the gap closes."
        if power is None
        else f"The gap was halving with each {2 ** (1 / power):,.1f}-fold rise in the iterations."
    )
    if growth > 1000:
        return f"{seen} {goal} would take over a thousand times the work so far."
    more = max(1, int(_rounded((growth - 1) * tests[-1][0])))
    pace = "At a usual pace, a" if power is None else "A"
    work = f"about {more:,} more iterations, {_rounded(growth - 1):g} times as many as so far"
    return f"{seen} {pace}{goal[1:]} needs {work}."


def unconfirmed(gap: float) -> str:
    return f"A gap of {100 * gap:.3g}% may be met already, but it takes a larger test to show that."


def _rounded(number: float) -> float:
    return float(f"{number:.2g}")
