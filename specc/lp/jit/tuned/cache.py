"""Machine code kept on disk, under a fingerprint of all that it was made from.

numba's own cache watches only the file of the outermost function, and trusts what it reads.
"""

import dis
import hashlib
import logging
import os
import pickle
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from specc.lp.jit.tuned.parts import PARTS

KEPT_DAYS = 30
"""A file that nothing has loaded for so long is deleted."""
_DIGEST = hashlib.sha256().digest_size


class DiskCache(NullCache):  # type: ignore[misc]
    """Each file holds one compilation, after its checksum. Any trouble with it costs only a compilation."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._name(signature)
        for folder in folders():
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
                with suppress(OSError):
                    os.utime(folder / name)
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(content[_DIGEST:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        content, troubles = dumps(result._reduce()), []
        for folder in folders():
            try:
                _write(folder / self._name(signature), hashlib.sha256(content).digest() + content)
            except OSError as error:
                troubles.append(f"{folder}: {error.strerror}")
            else:
                return _prune(folder)
        logging.getLogger("specc").info(
            f"The compiled LP solver could not be kept ({'; '.join(troubles)}), so the next run will compile "
            "it again. Set NUMBA_CACHE_DIR to a folder that can be written."
        )

    def _name(self, signature: Any) -> str:
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, name) for name in ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE")]
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        machinery = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
        parts = (
            versions,
            settings,
            processor,
            machinery,
            str(signature),
            fingerprint(self._dispatcher.py_func),
        )
        return f"{self._dispatcher.__name__}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:32]}.jit"


def fingerprint(function: Any) -> str:
    """Of the code of a function, of all that it can call, and of every constant that they read.

    It follows the names as the compiler does, so there is no list of files to keep up.
    """
    return hashlib.sha256(repr(list(_function(function, set()))).encode()).hexdigest()


def _function(function: Any, seen: set[Any]) -> Iterator[object]:
    yield function.__module__, function.__qualname__, PARTS.get(function)
    if function not in seen:
        seen.add(function)
        yield from _ingredients(tuple(cell.cell_contents for cell in function.__closure__ or ()), seen)
        yield from _code(function.__code__, function.__globals__, seen)


def _ingredients(value: Any, seen: set[Any]) -> Iterator[object]:
    if isinstance(value, FunctionType) and value in PARTS:
        yield from _function(value, seen)
    elif isinstance(value, tuple):
        yield type(value).__name__, len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _ingredients(item, seen)
    elif value is None or isinstance(value, int | float | str | np.generic):
        yield value
    elif _is_versioned(value):
        yield value.__name__
    else:
        raise TypeError(f"Compiled code reads {value!r}, in which the cache would not notice a change.")


def _code(code: CodeType, names: dict[str, Any], seen: set[Any]) -> Iterator[object]:
    for instruction in dis.get_instructions(code):
        argument = instruction.argval
        if isinstance(argument, CodeType):
            yield from _code(argument, names, seen)
            continue
        yield instruction.opname, sorted(argument) if isinstance(argument, frozenset) else argument
        if instruction.opname == "LOAD_GLOBAL" and argument in names:
            yield from _ingredients(names[argument], seen)
    yield code.co_varnames


def _is_versioned(value: Any) -> bool:
    """Whether it comes from Python, numpy, numba or this package, which the file's name stands for."""
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
    return module.split(".")[0] in ("builtins", "math", "numpy", "numba") or module.startswith("specc.lp.jit")


def folders() -> list[Path]:
    """Where the cache may be, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "specc"]
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    beside = Path(__file__).parent / "__pycache__"
    try:
        return [Path(os.environ.get("XDG_CACHE_HOME") or usual).expanduser() / "specc", beside]
    except RuntimeError:  # a user without a home
        return [beside]


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{uuid.uuid4().hex}.jit")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _prune(folder: Path) -> None:
    for path in folder.glob("*.jit"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - KEPT_DAYS * 86_400:
                path.unlink()
