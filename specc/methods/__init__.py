"""Plug-ins of the kernel. `api/training.py` chooses among them, and `run.py` drives the result."""
