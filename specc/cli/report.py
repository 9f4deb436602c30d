"""The command that writes a report."""

from typing import Any

import click

import specc
from specc.cli.models import wrote
from specc.cli.options import json_option, output_option, replay_options, seed_option, threads_option
from specc.cli.progress import progress_bar


@click.command()
@click.argument("policies", metavar="POLICY...", nargs=-1, required=True)
@output_option("FILE.html", "The page to write.")
@click.option("--paths", type=int, metavar="N", help="The number of paths to simulate. Default: 1000.")
@click.option("--backtest", is_flag=True, help="Add a back-test. --replay adds one on recorded paths.")
@replay_options
@seed_option
@threads_option
@json_option
def report(policies: tuple[str, ...], output: str, as_json: bool, **options: Any) -> None:
    """Write an HTML report on one or more policies."""
    with progress_bar("report") as bar:
        specc.report(policies, output, callback=bar, **options)
    wrote(output, as_json)
