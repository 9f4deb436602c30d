"""The whole scenario tree as one LP, built from what a spec means. It imports nothing from specc.

It trusts its input: the spec is valid and convex, and its noise is discrete.
"""

from tests.oracle.document import load
from tests.oracle.extensive import cost_to_go, optimum, process_ranges
from tests.oracle.reads import minimal_state

__all__ = ["cost_to_go", "load", "minimal_state", "optimum", "process_ranges"]
