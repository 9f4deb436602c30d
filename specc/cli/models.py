"""The commands that compile, and do not train."""

import json
from typing import Any

import click

import specc
from specc.cli.options import json_option, output_option, set_option, show, warn


@click.command()
@click.argument("source")
@set_option
@json_option
def check(source: str, set: dict[str, Any] | None, as_json: bool) -> None:
    """Compile, and show the sizes, the state and the objective."""
    found = specc.check(source, set)
    warn(found.warnings)
    show(found, as_json)


@click.command("compile")
@click.argument("source")
@output_option("MODEL", "The file to write.")
@set_option
@json_option
def compile_(source: str, output: str, set: dict[str, Any] | None, as_json: bool) -> None:
    """Write the compiled model, for other tools or for later."""
    _model_to_write(source, set, output).save(output)
    wrote(output, as_json)


@click.command()
@click.argument("source")
@output_option("FILE", "Its suffix is .mps, .lp, .sof.json, .tex or .md.")
@click.option("--minimize", is_flag=True, help="Negate an objective that is maximised, for GLPK and CBC.")
@set_option
@json_option
def export(source: str, output: str, minimize: bool, set: dict[str, Any] | None, as_json: bool) -> None:
    """Write the tree as one LP, StochOptFormat, or the mathematics."""
    warn(specc.export(_model_to_write(source, set, output), output, minimize=minimize))
    wrote(output, as_json)


@click.command()
@json_option
def schema(as_json: bool) -> None:
    """Print the JSON Schema of a spec, for an editor."""
    click.echo(json.dumps(specc.schema(), indent=None if as_json else 2))


def _model_to_write(source: str, set: dict[str, Any] | None, output: str) -> "specc.Model":
    from specc.api.arguments import check_output

    check_output(output, source)
    model = specc.compile(source, set)
    warn(model.warnings)
    return model


def wrote(output: str, as_json: bool) -> None:
    click.echo(json.dumps({"output": output}) if as_json else f"Wrote {output}")
