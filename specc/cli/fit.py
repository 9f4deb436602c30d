"""`specc fit`."""

import json
from typing import Any

import click

from specc.cli.options import output_option


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@output_option("FOLDER", "Where the spec and its tables go.")
@click.option("--name", help="The name of the process. Default: from the column or the files.")
@click.option("--index", metavar="SET", help="The set whose labels are the series.")
@click.option(
    "--order", type=int, help="The number of lags. Default: chosen by BIC for each season and series."
)
@click.option(
    "--cross-lags",
    type=int,
    default=2,
    show_default=True,
    help="A series may depend on the past of at most this many other series.",
)
@click.option(
    "--form",
    type=click.Choice(["auto", "additive", "multiplicative"]),
    default="auto",
    help="How the noise enters. A multiplicative process is never negative.",
)
@click.option(
    "--outcomes", type=int, default=200, show_default=True, help="The largest number of outcomes in a stage."
)
@click.option(
    "--lattice",
    type=int,
    metavar="N",
    help="Use a lattice of N nodes. A price that multiplies a decision needs one.",
)
@click.option("--start", metavar="SEASON", help="The season of stage 1. Default: the first.")
@click.option(
    "--first",
    metavar="PARAMETER",
    help="The model's parameter for the value at stage 1, or `random`. Default: the forecast.",
)
@click.option("--seasons", type=int, help="The number of seasons: 12 makes months of a daily record.")
@click.option(
    "--aggregate",
    type=click.Choice(["mean", "sum"]),
    help="How rows shorter than a season are joined: mean (default) for a rate, sum for an amount.",
)
@click.option(
    "--missing", multiple=True, metavar="CODE", help="A code for a missing value, or `none`. May be repeated."
)
@click.option(
    "--layout",
    type=click.Choice(["auto", "long", "wide"]),
    default="auto",
    help="long has a row per period, and wide has a row per year.",
)
@click.option("--column", "columns", multiple=True, help="Fit only this column. May be repeated.")
@click.option("--sheet", help="The sheet of an .xlsx file that has several.")
@click.option("--encoding", help="The code page of a file that is not in Unicode.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if it is ambiguous.")
@click.option("--day-first/--month-first", default=None, help="How to read a date like 01/02/2024.")
@click.option("--force", is_flag=True, help="Replace files that fit did not write, or that were edited.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
def fit(files: tuple[str, ...], output: str, as_json: bool, **options: Any) -> None:
    """Fit a periodic autoregressive process to records.

    It is written as a spec to extend. A record is long (a date, and a column per series) or wide
    (a row per year, and a file per series).
    """
    from specc.api import fitting

    options["missing"] = options["missing"] or None
    result = fitting.fit(files, output, **options)
    click.echo(json.dumps(result.to_dict()) if as_json else result.summary())
