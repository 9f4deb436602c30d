"""From a loaded spec to a compiled model, by small passes. Start at `model.py`, then `stage.py`."""

from specc.compiler.model import compile_spec

__all__ = ["compile_spec"]
