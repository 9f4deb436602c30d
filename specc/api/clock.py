"""One time limit for all that a command does."""

import math
import time
from collections.abc import Mapping
from typing import Any

from specc.api.arguments import amount
from specc.stage import PolicyGraph


class Clock:
    """Runs from when it is made. The limit is the one given, or else that of a spec's `solve:` section."""

    def __init__(self, limit: float | None) -> None:
        self.limit: float | None = amount("time_limit", limit)
        self._started = _now()

    def adopt(self, settings: Mapping[str, Any]) -> None:
        if self.limit is None:
            self.limit = settings.get("time_limit")

    def left(self, share: float = 1.0) -> float | None:
        """That share of the seconds that are left; None if there is no limit."""
        if self.limit is None:
            return None
        return share * max(0.0, self._started + self.limit - _now())

    def deadline(self, share: float = 1.0) -> float:
        """When that share is spent, by `time.perf_counter`."""
        return math.inf if (left := self.left(share)) is None else time.perf_counter() + left


def _now() -> float:
    return time.perf_counter() - PolicyGraph.seconds_loading
