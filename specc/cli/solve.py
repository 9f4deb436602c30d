"""The command that trains."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

import specc
from specc.cli.afterwards import kept_if_long, next_steps
from specc.cli.launcher import Launcher
from specc.cli.options import (
    json_option,
    output_option,
    samples_option,
    set_option,
    show,
    training_options,
    warn,
)
from specc.cli.progress import progress_display

SUMMARY_SECONDS = 0.5
"""How long the summary of a model with integers may take after the time limit or Ctrl-C."""


@click.command()
@click.argument("source")
@output_option("POLICY", "Save the policy here: every minute, at the end, and on Ctrl-C.", required=False)
@set_option
@samples_option
@training_options
@click.option(
    "--weights-from",
    metavar="POLICY",
    help="Fix the biased sampler's weights at those of this policy (nested risk, same tree).",
)
@click.option("--resume", metavar="POLICY", help="Train this policy further. The model must be the same.")
@click.option(
    "--from",
    "start_from",
    metavar="POLICY",
    help="Start from the policy of a changed model, and keep the cuts that are still valid.",
)
@click.option("--certify/--no-certify", default=None, help="Prove the gap, even on a large tree.")
@json_option
@click.pass_obj
def solve(
    launcher: Launcher, /, source: str, set: dict[str, Any] | None, as_json: bool, **options: Any
) -> int:
    """Train a policy, and show what to do now.

    Training stops by itself when the gap is met. With several limits, it stops at the first.
    """
    from specc.api.arguments import check_output
    from specc.api.clock import Clock

    clock = Clock(options["time_limit"])
    launcher.join()
    output = options["output"]
    if output is not None and launcher.leads:
        check_output(output)
    model = specc.compile(source, set, samples=options.pop("samples"), seed=options["seed"])
    clock.adopt(model._compiled.settings)
    warn(model.warnings * launcher.leads)
    with _stop_signals(launcher.mpi) as asked_to_stop, progress_display(launcher.leads) as display:

        def watch(progress: specc.Progress) -> bool:
            display(progress)
            return asked_to_stop.is_set()

        options["time_limit"] = clock.left()
        try:
            policy = specc.solve(model, mpi=launcher.mpi, callback=watch, **options)
        except specc.Interrupted as interruption:
            policy = interruption.policy
            if not policy.iterations:
                raise
        if output is None and launcher.leads:
            output = kept_if_long(policy, source)
    if launcher.leads:
        warn(policy.warnings[len(model.warnings) :])
        with _summary_in_time(policy, 0.0 if asked_to_stop.is_set() else clock.left()):
            show(policy, as_json)
        if output is not None:
            click.echo(f"Saved the policy as {output}", err=True)
        if not as_json:
            click.echo(next_steps(policy, source, output, options))
    return 130 if policy.status == "interrupted" or asked_to_stop.is_set() else 0


@contextmanager
def _summary_in_time(policy: "specc.Policy", seconds_left: float | None) -> Iterator[None]:
    """The summary solves stages again, and they may be hard MIPs. The policy remembers its first decision."""
    from specc.lp.stop import Stop, seconds_to_search

    model = policy._trained.model
    if seconds_left is None or not model.has_integers:
        yield
        return
    deadline = time.perf_counter() + seconds_left + SUMMARY_SECONDS
    with Stop(search_deadline=deadline):
        found = "The one shown is the best that was found" if policy.first_stage else "None was found"
        if not seconds_to_search() and len(model.stages[0].integer) and len(model.stages[0].outcomes) == 1:
            warn([f"there was no time to finish the search for the first stage's decision. {found}."])
    with Stop(deadline):
        yield


@contextmanager
def _stop_signals(together: bool) -> Iterator[threading.Event]:
    """Ctrl-C and SIGTERM stop at once; but MPI ranks stop together, at the end of the iteration.

    Later signals are ignored, so that they cannot cut the saving short.
    """
    asked = threading.Event()

    def stop(number: int, frame: object) -> None:
        first = not asked.is_set()
        asked.set()
        if first and not together:
            raise KeyboardInterrupt

    earlier = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield asked
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
