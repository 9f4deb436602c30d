"""Benchmarks and experiments. Run each from the project's folder: `python -m benchmarks.speed.brazil`."""
