"""The commands that run a trained policy."""

from typing import Any

import click

import specc
from specc.cli.options import json_option, lp_option, output_option, seed_option, show, threads_option, warn

_fresh_option = click.option("--fresh", is_flag=True, help="Draw continuous noise from its true law.")


@click.command()
@click.argument("policy")
@click.option("--paths", type=int, metavar="N", help="Default 1000, or all of a replay.")
@_fresh_option
@click.option("--replay", metavar="CSV", help="Recorded paths: `path`, `stage`, and noise or processes.")
@output_option("TABLE", "Write every quantity, by path and stage: .csv, .xlsx or .parquet.", required=False)
@seed_option
@threads_option
@lp_option
@click.option("--sheet", help="The replay's sheet, in an .xlsx file that has several.")
@click.option("--encoding", help="The replay's code page, if it is not in Unicode.")
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="The replay's decimal mark, if it is ambiguous."
)
@json_option
def simulate(policy: str, as_json: bool, **options: Any) -> None:
    """Run a policy on training outcomes, fresh draws or records."""
    results = specc.simulate(policy, **options)
    warn(results.warnings)
    if as_json:
        _warn_of_failures(results)
    show(results, as_json)
    if options["output"] is not None:
        click.echo(f"Wrote {options['output']}", err=True)


@click.command()
@click.argument("first", metavar="POLICY")
@click.argument("second", metavar="POLICY")
@click.option("--paths", type=int, metavar="N", help="Default 1000.")
@_fresh_option
@seed_option
@threads_option
@json_option
def compare(first: str, second: str, as_json: bool, **options: Any) -> None:
    """Test whether two policies' means differ, on common paths."""
    comparison = specc.compare(first, second, **options)
    warn(comparison.warnings)
    if as_json:
        _warn_of_failures(comparison.first, "the first policy")
        _warn_of_failures(comparison.second, "the second policy")
    show(comparison, as_json)


def _warn_of_failures(results: "specc.Results", who: str = "the policy") -> None:
    warn(
        f"{who} has no mean: it is infeasible on {results.infeasible_paths:,} of {results.paths:,} paths.\n"
        f"Path {failure.path}: {failure.explanation}"
        for failure in results.failures[:1]
    )
