"""From a loaded spec to a compiled model, by small passes.

`model.py` runs the passes over the whole spec, and `stage.py` those over one stage. In their order:

    names ─▶ noise ─▶ expansion ─▶ convexity ─▶ risk ─▶ assembly
"""

from specc.compiler.model import compile_spec

__all__ = ["compile_spec"]
