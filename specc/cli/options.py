"""Options and printing that several commands share."""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, Protocol, TypeVar, cast

import click

Command = TypeVar("Command", bound=Callable[..., Any])


class Told(Protocol):
    def to_dict(self) -> dict[str, Any]: ...

    def summary(self) -> str: ...


def _overrides(
    context: click.Context, option: click.Parameter, texts: Sequence[str]
) -> dict[str, Any] | None:
    now, known = context.meta.get("now"), context.meta.get("known")
    if not texts and now is None and known is None:
        return None
    from specc.api.arguments import now_keys
    from specc.spec import parse_overrides

    return parse_overrides(texts) | now_keys(now, known)


def _short_form(name: str, metavar: str, text: str) -> Callable[[Command], Command]:
    """An option that stands for a `--set`. It is read before that one, which takes it in."""

    def keep(context: click.Context, option: click.Parameter, value: str | None) -> None:
        context.meta[name] = value

    return click.option(
        f"--{name}", metavar=metavar, help=text, is_eager=True, expose_value=False, callback=keep
    )


def set_option(command: Command) -> Command:
    """The options that change a spec. The command gets them all as `set`."""
    command = _short_form("known", "TABLE", "A table of measured values and certain forecasts, for --now.")(
        command
    )
    command = _short_form("now", "STAGE", "Plan from this stage, or from this date.")(command)
    text = "Change a key of the spec for this run, as in stages=24. May be repeated."
    return click.option("--set", multiple=True, metavar="KEY=VALUE", callback=_overrides, help=text)(command)


samples_option = click.option(
    "--samples",
    type=int,
    metavar="N",
    help="Sample N outcomes of a stage whose noise is continuous or has too many outcomes to list.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
seed_option = click.option("--seed", type=int, metavar="N", help="The seed of the random paths. Default: 0.")
threads_option = click.option("--threads", type=int, metavar="K", help="The number of threads. Default: 1.")
lp_option = click.option(
    "--lp",
    type=click.Choice(["auto", "simplex", "highs"]),
    help="The LP solver: specc's own (simplex) or HiGHS. Default: auto, which takes HiGHS for short runs.",
)

_TRAINING = (
    click.option("--iterations", type=int, metavar="N", help="Stop after N iterations."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="End the command in about this time."),
    click.option(
        "--gap",
        type=float,
        metavar="G",
        help="Stop at this relative gap. Default: 1e-6 on a small tree, else 0.01. "
        "With 0 the gap is never tested, so give a limit too.",
    ),
    seed_option,
    click.option(
        "--threads",
        type=int,
        metavar="K",
        help="The number of threads. Default: all usable cores, but 1 with MPI or --schedule classic.",
    ),
    click.option(
        "--forward-passes",
        type=int,
        metavar="H",
        help="The number of paths in an iteration. Default: 1, or one per thread with --schedule classic.",
    ),
    click.option(
        "--schedule",
        type=click.Choice(["auto", "classic"]),
        help="auto, the default, trains in rounds. classic takes one path at a time, as in the textbooks.",
    ),
    lp_option,
    click.option(
        "--sampler",
        type=click.Choice(["uniform", "biased"]),
        help="How training draws its paths. biased visits bad outcomes more often. Both give valid bounds. "
        "Default: biased under nested risk, else uniform.",
    ),
    click.option(
        "--decay",
        type=click.Choice(["harmonic", "none", "halving"]),
        help="How the biased sampler forgets which outcomes were bad. Default: harmonic.",
    ),
    click.option(
        "--backward-sample",
        type=int,
        metavar="N",
        help="Solve only N outcomes of a stage in the backward pass, and bound the others with stored duals. "
        "Default: all.",
    ),
)


def training_options(command: Command) -> Command:
    for option in reversed(_TRAINING):
        command = option(command)
    return command


_REPLAY = (
    click.option(
        "--replay",
        metavar="TABLE",
        help="Run on recorded values: a table with the columns `path` and `stage`, or with dates.",
    ),
    click.option("--sheet", help="The sheet to replay, if the .xlsx file has several."),
    click.option("--encoding", help="The replay's code page, if it is not in Unicode."),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The replay's decimal mark, if it is ambiguous."
    ),
)


def replay_options(command: Command) -> Command:
    for option in reversed(_REPLAY):
        command = option(command)
    return command


def sample_options(command: Command) -> Command:
    """For the commands that have no other use for a seed."""
    seed = click.option("--seed", type=int, metavar="N", help="The seed of --samples. Default: 0.")
    return samples_option(seed(command))


def output_option(metavar: str, text: str, required: bool = True) -> Callable[[Command], Command]:
    """The command fails if it would replace a file that it reads, other than the policy that it resumes."""

    def with_output(command: Command) -> Command:
        @wraps(command)
        def sparing(*arguments: Any, **options: Any) -> Any:
            from specc.api.arguments import sparing_inputs

            with sparing_inputs(options["output"], options.get("resume"), options.get("start_from")):
                return command(*arguments, **options)

        option = click.option("-o", "--output", metavar=metavar, required=required, help=text)
        return option(cast(Command, sparing))

    return with_output


def show(result: Told, as_json: bool) -> None:
    click.echo(json.dumps(result.to_dict(), allow_nan=False) if as_json else result.summary())


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
