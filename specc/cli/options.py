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
    command = _short_form("known", "TABLE", "The measured past, and certain forecasts, for --now.")(command)
    command = _short_form("now", "STAGE", "Plan from this stage, or from this date.")(command)
    text = "Change the spec: risk.cvar.weight=0.5."
    return click.option("--set", multiple=True, metavar="KEY=VALUE", callback=_overrides, help=text)(command)


samples_option = click.option(
    "--samples", type=int, metavar="N", help="Draw N outcomes, with --seed, where there are too many to list."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
seed_option = click.option("--seed", type=int, metavar="N", help="Of the random paths. Default 0.")
threads_option = click.option("--threads", type=int, metavar="K", help="Default 1.")
lp_option = click.option("--lp", type=click.Choice(["auto", "simplex", "highs"]), help="The LP back end.")

_TRAINING = (
    click.option("--iterations", type=int, metavar="N", help="Stop after N iterations."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this time."),
    click.option(
        "--gap",
        type=float,
        metavar="G",
        help="Stop at this gap: 1e-6 on a small tree, else 0.01. 0 never tests.",
    ),
    seed_option,
    click.option(
        "--threads", type=int, metavar="K", help="Default: every usable core, but 1 under MPI or `classic`."
    ),
    click.option(
        "--forward-passes",
        type=int,
        metavar="H",
        help="Cuts a stage per iteration. Default 1; under `classic`, one per thread.",
    ),
    click.option(
        "--schedule",
        type=click.Choice(["auto", "classic"]),
        help="Trial states in rounds, or one path at a time as in the papers.",
    ),
    lp_option,
    click.option(
        "--sampler",
        type=click.Choice(["uniform", "biased"]),
        help="Default biased under nested risk, else uniform.",
    ),
    click.option(
        "--decay", type=click.Choice(["harmonic", "none", "halving"]), help="How biased sampling forgets."
    ),
    click.option(
        "--backward-sample", type=int, metavar="N", help="Solve N outcomes a stage; price the rest."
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
        help="Recorded noise or processes: by `path` and `stage`, or as one long dated record.",
    ),
    click.option("--sheet", help="The replay's sheet, in an .xlsx file that has several."),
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
    seed = click.option("--seed", type=int, metavar="N", help="Of --samples. Default 0.")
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
