"""The one place that makes and runs an instance of HiGHS, so that every run can be stopped."""

import threading
from collections.abc import Mapping
from concurrent.futures import Future, wait
from typing import Any

import highspy

from specc.errors import SolverError
from specc.lp.stop import check_stop

POLL_SECONDS = 0.05
GRACE_SECONDS = 0.3
"""How long a run that was told to stop is waited for."""

_thread = threading.local()


def new_highs(**options: Any) -> Any:
    """An instance that prints nothing."""
    highs = highspy.Highs()
    set_options(highs, {"output_flag": False, **options})
    return highs


def set_options(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolverError(f"This version of HiGHS refuses {value} for its option {name}.")


def run_briefly(highs: Any) -> Any:
    """Run an LP that is too small to take long, and return the status of the call."""
    check_stop()
    if not hasattr(_thread, "has_run"):
        # A thread's first run decides the size of its pool of helpers, and with any helper a forked child
        # hangs. If the user's own code has run HiGHS in this thread, this call fails and their pool stays.
        # Our instances leave `threads` unset, so that they work with either pool.
        new_highs(threads=1).run()
        _thread.has_run = True
    return highs.run()


def run(highs: Any) -> Any:
    """Run any LP or MIP, and return the status of the call. If this raises, discard the instance.

    Python handles no signal while HiGHS runs, and HiGHS does not check its time limit everywhere. So it runs
    in a thread of its own. If it does not stop when told, it is left behind to end by itself.
    """
    check_stop()
    status: Future[Any] = Future()

    def work() -> None:
        try:
            status.set_result(run_briefly(highs))
        except BaseException as error:
            status.set_exception(error)

    try:
        threading.Thread(target=work, name="HiGHS", daemon=True).start()
        while not wait([status], POLL_SECONDS).done:
            check_stop()
    except BaseException:
        set_options(highs, {"time_limit": 0.0})
        wait([status], GRACE_SECONDS)
        raise
    return status.result()
