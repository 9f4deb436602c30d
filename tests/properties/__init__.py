"""Properties of generated specs, judged by `tests.oracle`.

A plain run draws the same few examples every time. For twenty times as many, and fresh ones:

    pytest tests/properties --hypothesis-profile=long

That also gives each seeded family of `families.py` twenty times as many cases.
Add `--hypothesis-seed=N` to repeat such a run. A failure prints the smallest spec that shows it, as YAML.
"""
