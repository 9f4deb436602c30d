"""The SDDP kernel. Read `training.py`, `schedule.py`, `passes.py` and `cuts.py`, in that order."""
