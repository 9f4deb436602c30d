"""How much a proof may spend: the time to a deadline, or else a counted amount of work."""

import time

import numpy as np

from specc.stage import Team

EFFORT = 6e7
"""What a proof with no deadline should take: about a minute of one core. It never passes three times that."""


class NoBound(Exception):
    """Says why there is no bound, or no better one."""


class Unsound(NoBound):
    """Says why the LPs are not solved well enough to prove anything, the bounds found so far included."""


def left(team: Team) -> float:
    """In seconds or in effort, and the same on every rank."""
    if team.deadline == np.inf:
        return EFFORT - team.tally.effort
    return -team.threads.agree(time.perf_counter() - team.deadline, False)[0]


def afford(team: Team, effort: float) -> None:
    if team.deadline == np.inf and team.tally.effort + effort > 3 * EFFORT:
        raise NoBound("the model is too large for a proof in a minute or two; allow more with --time-limit")
