"""The command that starts a model."""

import json
import shlex

import click

import specc
from specc.cli.options import json_option


@click.command()
@click.argument("folder", default=".")
@json_option
def init(folder: str, as_json: bool) -> None:
    """Write an example spec and made-up inflows to start from.

    The files are model.yaml and inflow.csv. A file of yours is never replaced.
    """
    from specc.api.starting import RECORD

    spec = specc.init(folder)
    if as_json:
        click.echo(json.dumps({"output": str(spec)}))
        return
    source, policy = (shlex.quote(path.as_posix()) for path in (spec, spec.with_suffix(".policy")))
    click.echo(f"Wrote {spec}, a spec to edit, and {spec.with_name(RECORD)}, a made-up record. Next:")
    click.echo(f"  specc solve {source} -o {policy}")
