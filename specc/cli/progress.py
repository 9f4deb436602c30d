"""Progress on standard error: a live line on a terminal, and plain lines in a pipe."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from specc import Progress

Display = Callable[["Progress"], None]


def _line(progress: "Progress") -> str:
    from specc.api.summaries import percent

    gap = "" if progress.gap.value is None else f"  gap {percent(progress.gap.value)} ({progress.gap.kind})"
    return f"iteration {progress.iteration:>5}  bound {progress.bound:<14.8g} {progress.seconds:7.1f} s{gap}"


@contextmanager
def progress_display(shown: bool = True) -> Iterator[Display]:
    if not shown:
        yield lambda progress: None
    elif sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True).status("preparing") as status:
            yield lambda progress: status.update(_line(progress))
    else:
        yield _PlainLines()


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yields a function of the share of the work that is done. A pipe gets a line every five seconds."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress as Bar

        with Bar(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=1.0)
            yield lambda share: bar.update(task, completed=share)
        return
    last = time.monotonic()

    def tell(share: float) -> None:
        nonlocal last
        if time.monotonic() >= last + 5:
            last = time.monotonic()
            click.echo(f"{title}: {share:.0%} done", err=True)

    yield tell


class _PlainLines:
    """A line whenever the iterations have doubled, five seconds have passed, or a proof has gained."""

    def __init__(self) -> None:
        self._iteration, self._seconds = 0, 0.0
        self._seen = -1, ""

    def __call__(self, progress: "Progress") -> None:
        before, self._seen = self._seen, (progress.iteration, _line(progress))
        if (
            (before[0] == progress.iteration and before != self._seen)
            or not self._iteration <= progress.iteration < 2 * self._iteration
            or progress.seconds >= self._seconds + 5
        ):
            self._iteration, self._seconds = progress.iteration, progress.seconds
            click.echo(_line(progress), err=True)
