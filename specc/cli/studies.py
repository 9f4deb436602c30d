"""The commands that study a model: sensitivity, sweep, assess, stress and reweight."""

from collections.abc import Sequence
from typing import Any

import click

import specc
from specc.cli.models import wrote
from specc.cli.options import (
    json_option,
    output_option,
    samples_option,
    set_option,
    show,
    training_options,
    warn,
)
from specc.cli.progress import progress_bar, progress_display

_report_option = click.option("--report", metavar="FILE.html", help="Also write a report with this study.")


@click.command()
@click.argument("spec")
@click.option(
    "--parameter",
    multiple=True,
    required=True,
    metavar="NAME",
    help="A parameter, or one element such as size[north]. May be repeated.",
)
@click.option("--paths", type=int, metavar="N", help="Sample N paths, even on a small tree.")
@_report_option
@set_option
@samples_option
@training_options
@click.option("--resume", metavar="POLICY", help="Start from this policy, which was trained on SPEC.")
@json_option
def sensitivity(spec: str, as_json: bool, **options: Any) -> None:
    """Show how the optimum changes per unit of a parameter."""
    with progress_bar("sensitivity") as bar:
        found = specc.sensitivity(spec, progress=bar, **options)
    warn(found.warnings)
    show(found, as_json)
    _tell_written(options["report"])


def _over(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> dict[str, Any]:
    """The values are the items of a YAML list, so each may be a list or a mapping itself."""
    from specc.spec import parse_overrides

    key, _, values = texts[0].partition("=")
    if len(texts) > 1 or not key.strip() or not values.strip():
        raise click.BadParameter("give one key with its values, as in parameters.turbine=50,60,70.")
    try:
        return parse_overrides([f"{key}=[{values}]"])
    except specc.InputError as error:
        raise click.BadParameter(f"{error.problems[0].message}. {error.problems[0].remedy}") from None


@click.command()
@click.argument("spec")
@click.option(
    "--over",
    multiple=True,
    required=True,
    metavar="KEY=V1,V2,...",
    callback=_over,
    help="A key as for --set, and its values.",
)
@click.option("--paths", type=int, metavar="N", help="The number of paths to compare on. Default: 1000.")
@click.option(
    "--tail",
    type=float,
    metavar="SHARE",
    help="The tail of the CVaR that is shown. Default: the spec's, or 0.05.",
)
@click.option("--total", multiple=True, metavar="NAME", help="Also add up this quantity. May be repeated.")
@output_option("TABLE", "Write a row for each value: .csv, .xlsx or .parquet.", required=False)
@_report_option
@set_option
@samples_option
@training_options
@json_option
def sweep(spec: str, as_json: bool, **options: Any) -> None:
    """Solve for several values of a key, and compare the policies.

    --iterations and --gap apply to each value. --time-limit applies to the whole command.
    """
    with progress_bar("sweep") as bar:
        found = specc.sweep(spec, progress=bar, **options)
    warn(found.warnings)
    show(found, as_json)
    _tell_written(options["output"], options["report"])


def _tell_written(*paths: str | None) -> None:
    for path in filter(None, paths):
        click.echo(f"Wrote {path}", err=True)


@click.command()
@click.argument("spec")
@click.option("--replications", type=int, metavar="M", help="The number of samples to train on. Default: 10.")
@click.option(
    "--paths", type=int, metavar="N", help="The number of new paths to test the policy on. Default: 10000."
)
@set_option
@samples_option
@training_options
@click.option("--resume", metavar="POLICY", help="Start from this policy, which was trained on SPEC.")
@click.option("--certify/--no-certify", default=None, help="Prove the bounds, if no noise is continuous.")
@json_option
def assess(spec: str, as_json: bool, **options: Any) -> None:
    """Bound the true optimum of a model whose noise is sampled.

    --iterations and --gap apply to each training. --time-limit applies to the whole command.
    """
    with progress_display() as display:
        found = specc.assess(spec, callback=display, **options)
    warn(found.warnings)
    show(found, as_json)


@click.command()
@click.argument("spec")
@click.argument("other")
@click.option("--paths", type=int, metavar="N", help="Sample N paths of each spec, even on a small tree.")
@set_option
@training_options
@click.option(
    "--resume",
    multiple=True,
    metavar="POLICY",
    help="Start from a policy of SPEC or OTHER. Give it twice for both.",
)
@click.option("--certify/--no-certify", default=None, help="Prove both bounds, even on a large tree.")
@json_option
def stress(spec: str, other: str, as_json: bool, **options: Any) -> None:
    """Bound the optimum if the world may follow another spec.

    With probability k it follows OTHER from stage 2 on. The two need the same stage 1, state and risk.
    --set, --iterations and --gap apply to each spec. --time-limit applies to the whole command.
    """
    with progress_display() as display:
        found = specc.stress(spec, other, callback=display, **options)
    warn(found.warnings)
    show(found, as_json)


@click.command()
@click.argument("policy")
@output_option("MODEL", "The file to write.")
@json_option
def reweight(policy: str, output: str, as_json: bool) -> None:
    """Write a risk-neutral model that imitates a risk-averse one.

    The outcomes that POLICY found bad are more likely in the new model.
    """
    from specc.api.arguments import check_output

    check_output(output, policy)
    model = specc.reweight(policy)
    model.save(output)
    wrote(output, as_json)
    if as_json:
        warn(model.warnings[-1:])
    else:
        click.echo(f"Note that {model.warnings[-1]}")
