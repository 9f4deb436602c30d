"""The commands that run a trained policy."""

from collections.abc import Sequence
from typing import Any

import click

import specc
from specc.cli.options import (
    json_option,
    lp_option,
    output_option,
    replay_options,
    seed_option,
    show,
    threads_option,
    warn,
)
from specc.cli.progress import progress_bar

_fresh_option = click.option(
    "--fresh", is_flag=True, help="Draw continuous noise from its distribution, not from the training sample."
)


@click.command()
@click.argument("policy")
@click.option(
    "--paths", type=int, metavar="N", help="The number of paths. Default: 1000, or all of a replay."
)
@click.option("--stages", type=int, metavar="N", help="The length of the paths, for a model that repeats.")
@_fresh_option
@replay_options
@output_option("TABLE", "Write every quantity, by path and stage: .csv, .xlsx or .parquet.", required=False)
@seed_option
@threads_option
@lp_option
@json_option
def simulate(policy: str, as_json: bool, **options: Any) -> None:
    """Run a policy along many random or recorded paths."""
    results = specc.simulate(policy, **options)
    warn(results.warnings)
    if as_json:
        _warn_of_failures(results)
    show(results, as_json)
    if options["output"] is not None:
        click.echo(f"Wrote {options['output']}", err=True)


def _stage(context: click.Context, option: click.Parameter, text: str | None) -> int | str | None:
    return int(text) if text and text.removeprefix("-").isdecimal() else text


def _levels(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> dict[str, float]:
    try:
        levels = {name.strip(): float(level) for name, level in (text.rsplit("=", 1) for text in texts)}
    except ValueError:
        raise click.BadParameter("give a state and a number, as in inflow=40.5.") from None
    if len(levels) < len(texts):
        raise click.BadParameter("a state is given twice.")
    return levels


@click.command()
@click.argument("policy")
@click.option(
    "--stage", callback=_stage, metavar="STAGE", help="Show only the state at the end of this stage or date."
)
@click.option("--state", multiple=True, metavar="NAME", help="Show only this state. May be repeated.")
@click.option("--levels", type=int, metavar="N", help="The number of levels of each state. Default: 21.")
@click.option(
    "--at",
    multiple=True,
    metavar="NAME=LEVEL",
    callback=_levels,
    help="Hold a state at this level while another one varies. Default: its mean.",
)
@click.option(
    "--refine/--no-refine",
    default=True,
    help="First add cuts at these levels, for more exact values. Default: refine.",
)
@output_option("TABLE", "Write every value: .csv, .xlsx or .parquet.", required=False)
@json_option
def values(policy: str, as_json: bool, **options: Any) -> None:
    """Show water values: what one more unit of each state is worth."""
    show(specc.values(policy, **options), as_json)
    if options["output"] is not None:
        click.echo(f"Wrote {options['output']}", err=True)


@click.command()
@click.argument("policy")
@output_option("FILE", "A table (.csv, .xlsx or .parquet), or SDDP.jl's file of cuts (.json).")
@click.option(
    "--stage", callback=_stage, metavar="STAGE", help="Write only the cost-to-go after this stage or date."
)
@json_option
def cuts(policy: str, as_json: bool, **options: Any) -> None:
    """Write the cuts, for use as the future cost in another model."""
    table = specc.cuts(policy, **options)
    warn(table.warnings)
    show(table, as_json)


@click.command()
@click.argument("first", metavar="POLICY")
@click.argument("second", metavar="POLICY")
@click.option(
    "--paths", type=int, metavar="N", help="The number of paths. Default: 1000, or all of a replay."
)
@_fresh_option
@replay_options
@seed_option
@threads_option
@json_option
def compare(first: str, second: str, as_json: bool, **options: Any) -> None:
    """Run two policies on the same paths, and test which is better."""
    comparison = specc.compare(first, second, **options)
    warn(comparison.warnings)
    if as_json:
        _warn_of_failures(comparison.first, "the first policy")
        _warn_of_failures(comparison.second, "the second policy")
    show(comparison, as_json)


@click.command()
@click.argument("policy")
@replay_options
@click.option("--paths", type=int, metavar="N", help="The number of paths. Default: 200, or all of a replay.")
@click.option("--stages", type=int, metavar="N", help="The length of the paths. Default: the spec's.")
@_fresh_option
@output_option("TABLE", "Write the totals of each path: .csv, .xlsx or .parquet.", required=False)
@seed_option
@json_option
def backtest(policy: str, as_json: bool, **options: Any) -> None:
    """Test a policy against the mean plan and perfect foresight."""
    with progress_bar("back-test") as bar:
        found = specc.backtest(policy, callback=bar, **options)
    warn(found.warnings)
    show(found, as_json)
    if options["output"] is not None:
        click.echo(f"Wrote {options['output']}", err=True)


def _warn_of_failures(results: "specc.Results", who: str = "the policy") -> None:
    warn(
        f"{who} has no mean: it is infeasible on {results.infeasible_paths:,} of {results.paths:,} paths.\n"
        f"Path {failure.path}: {failure.explanation}"
        for failure in results.failures[:1]
    )
