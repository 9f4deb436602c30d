"""After `solve`: keeping a policy that took long, and the commands to run next."""

import re
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import specc
from specc.cli.options import warn

LONG_RUN = 5.0
"""Seconds of training after which the policy is kept, even without `-o`."""
CARRIED_OVER = ("gap", "threads", "forward_passes", "schedule", "lp", "sampler", "decay", "backward_sample")


def kept_if_long(policy: "specc.Policy", source: str) -> str | None:
    """Save it under a name that no file has: in this folder, or failing that among the temporary files."""
    if policy.seconds < LONG_RUN:
        return None
    for folder in Path(), Path(tempfile.gettempdir()):
        path = None
        try:
            for name in _unused(folder, _stem(source), ".policy"):
                try:
                    name.touch(exist_ok=False)
                except FileExistsError:  # another run took it just now
                    continue
                policy.save(path := name)
                return str(path)
        except (OSError, specc.InputError) as error:
            if path:
                path.unlink(missing_ok=True)
            warn([f"the policy could not be kept in {folder.absolute()}: {error}"])
    return None


def next_steps(policy: "specc.Policy", source: str, output: str | None, options: Mapping[str, Any]) -> str:
    from specc.study.future.levels import users_states

    is_short = policy.status not in ("optimal", "converged", "stalled")
    if output is None:
        name = _quoted(next(_unused(Path(), _stem(source), ".policy")))
        if is_short:
            return (
                f"\nNext: training is unfinished, and this policy was not kept. Raise the limit, "
                f"or add `-o {name}` and go on with\n  {_going_on(name, options)}"
            )
        return f"\nNext: add `-o {name}` to keep the policy, and run `specc report` or `specc values` on it."
    saved, steps = _quoted(output), {}
    if is_short:
        steps[_going_on(saved, options)] = "training is unfinished: go on"
    page = next(_unused(Path(output).parent, Path(output).stem, ".html"))
    steps[f"specc report {saved} -o {_quoted(page)}"] = "the answer in words and charts"
    if users_states(policy._trained.model):
        steps[f"specc values {saved}"] = "the worth of each state, by stage and level"
    width = max(len(command) for command in steps if "--resume" not in command)
    return "\n".join(["\nNext:", *(f"  {command:<{width}}  # {why}" for command, why in steps.items())])


def _going_on(saved: str, options: Mapping[str, Any]) -> str:
    """With the same aim and method, and without the limits. A gap of 0 would never end."""
    kept = [f"--{key.replace('_', '-')} {options[key]}" for key in CARRIED_OVER if options.get(key)]
    kept += {True: ["--certify"], False: ["--no-certify"], None: []}[options.get("certify")]
    return " ".join([f"specc solve {saved} --resume {saved} -o {saved}", *kept])


def _stem(source: str) -> str:
    return re.sub(r"\.(sof|problem)$", "", Path(source).stem) or "model"


def _unused(folder: Path, stem: str, suffix: str) -> Iterator[Path]:
    paths = (folder / f"{stem}{f'-{k}' * (k > 1)}{suffix}" for k in count(1))
    return (path for path in paths if not path.exists())


def _quoted(path: str | Path) -> str:
    text = Path(path).as_posix()
    return shlex.quote(f"./{text}" if text.startswith("-") else text)
