"""The SDDP kernel. Read `training.py`, then `cuts.py` and `paths.py`."""

from specc.sddp.paths import Step, by_weights, draw, pick, stratified, walk
from specc.sddp.policy import EXACT_VALUE, Evidence, Status, Trained, Watch
from specc.sddp.training import Method, Sampler, backward_pass, forward_pass, plain_method, train

__all__ = [
    "EXACT_VALUE",
    "Evidence",
    "Method",
    "Sampler",
    "Status",
    "Step",
    "Trained",
    "Watch",
    "backward_pass",
    "by_weights",
    "draw",
    "forward_pass",
    "pick",
    "plain_method",
    "stratified",
    "train",
    "walk",
]
