"""The commands that compile, and do not train."""

import json
from typing import Any

import click

import specc
from specc.cli.options import json_option, output_option, sample_options, set_option, show, warn


@click.command()
@click.argument("source")
@set_option
@sample_options
@json_option
def check(source: str, as_json: bool, **options: Any) -> None:
    """Find mistakes in a spec, and show its size and state."""
    found = specc.check(source, **options)
    warn(found.warnings)
    show(found, as_json)


@click.command("compile")
@click.argument("source")
@output_option("MODEL", "The file to write.")
@set_option
@sample_options
@json_option
def compile_(source: str, output: str, as_json: bool, **options: Any) -> None:
    """Write the compiled model, for other tools or for later."""
    (model := _model_to_write(source, output, options)).save(output)
    wrote(output, as_json, warnings=list(model.warnings))


@click.command()
@click.argument("source")
@output_option("FILE", "The suffix chooses the format: .mps, .lp, .smps, .sof.json, .tex or .md.")
@click.option("--minimize", is_flag=True, help="Negate an objective that is maximised, for GLPK and CBC.")
@set_option
@sample_options
@json_option
def export(source: str, output: str, minimize: bool, as_json: bool, **options: Any) -> None:
    """Write the model for another solver, or as mathematics."""
    warn(specc.export(_model_to_write(source, output, options), output, minimize=minimize))
    wrote(output, as_json)


@click.command()
@json_option
def schema(as_json: bool) -> None:
    """Print the JSON Schema of a spec, for an editor."""
    click.echo(json.dumps(specc.schema(), indent=None if as_json else 2))


def _model_to_write(source: str, output: str, options: dict[str, Any]) -> "specc.Model":
    from specc.api.arguments import check_output

    check_output(output, source)
    model = specc.compile(source, **options)
    warn(model.warnings)
    return model


def wrote(output: str, as_json: bool, **more: object) -> None:
    click.echo(json.dumps({"output": output, **more}) if as_json else f"Wrote {output}")
