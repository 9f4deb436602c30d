"""The `specc` command: arguments and printing. Heavy imports wait in the commands, to keep help quick."""

import gc
import logging
import sys
import traceback
from collections.abc import Sequence

import click

import specc
from specc.cli import fit, init, models, report, solve, studies, using
from specc.cli.launcher import Launcher

INTERRUPTED = 130


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(specc.__version__, prog_name="specc")
def commands() -> None:
    """Plan under uncertainty. Describe one stage of your problem in YAML, and specc solves it by SDDP.

    To start, run `specc init`. Then `check` the spec, `solve` it, and `report` on the policy.

    A SOURCE is a spec, a compiled model, a policy, or a file in SMPS, StochOptFormat or MSPFormat.
    A POLICY is the file that `specc solve -o` wrote.
    """


for command in (
    init.init,
    models.check,
    models.compile_,
    models.export,
    models.schema,
    solve.solve,
    using.simulate,
    using.values,
    using.cuts,
    using.compare,
    using.backtest,
    studies.sensitivity,
    studies.sweep,
    studies.assess,
    studies.stress,
    studies.reweight,
    report.report,
    fit.fit,
):
    commands.add_command(command)


class _Notices(logging.Handler):
    """The library's notices, each told once."""

    def __init__(self) -> None:
        super().__init__()
        self._told: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self._told:
            self._told.add(record.getMessage())
            click.echo(record.getMessage(), err=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    launcher, log, notices = Launcher(), logging.getLogger("specc"), _Notices()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console's code page may lack a user's label
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(20_000)  # a long horizon is many objects, which the collector would walk again and again
    log.setLevel(logging.INFO if launcher.leads else logging.WARNING)
    log.addHandler(notices)
    try:
        return int(commands.main(arguments, "specc", standalone_mode=False, obj=launcher) or 0)
    except click.ClickException as error:
        if not launcher.leads:
            return launcher.fail(f"error: {error.format_message()}", 2)
        error.show()
        return 2
    except (click.Abort, KeyboardInterrupt):
        return launcher.fail("Interrupted.", INTERRUPTED)
    except specc.SpeccError as error:
        return launcher.fail(f"error: {error}", error.exit_code)
    except MemoryError:
        return launcher.fail("error: out of memory. Try fewer stages, outcomes or paths.", 1)
    except Exception:
        return launcher.fail(
            f"{traceback.format_exc()}error: this is a fault in specc, not in your input.", 1
        )
    finally:
        log.removeHandler(notices)
