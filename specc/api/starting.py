"""A first spec to edit, and a record to fit."""

import os
from importlib.resources import files
from pathlib import Path

from specc.errors import InputError, Location
from specc.files import PathLike, replacing

SPEC, RECORD = "model.yaml", "inflow.csv"


def init(folder: PathLike = ".") -> Path:
    """Write a commented spec that solves, and a made-up record for `fit`. Return the spec's path.

    The folder is made if it is missing. If one of the files is there with other contents, nothing is written.
    """
    folder, template = Path(folder), files("specc.api") / "template"
    contents = {folder / name: (template / name).read_bytes() for name in (SPEC, RECORD)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        missing = [path for path in contents if not os.path.lexists(path)]
        kept = [path for path in contents if path.is_file() and path.read_bytes() == contents[path]]
    except OSError as error:
        message = f"cannot use this as a folder: {error.strerror}"
        raise InputError(message, "Give a folder that you may write to.", Location(str(folder))) from None
    if foreign := [str(path) for path in contents if path not in missing + kept]:
        raise InputError(
            f"this would replace {' and '.join(foreign)}, which you wrote or changed",
            "Give another folder: `specc init FOLDER`.",
        )
    for path in missing:
        with replacing(path) as scratch:
            scratch.write_bytes(contents[path])
    return folder / SPEC
