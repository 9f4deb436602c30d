"""Integer variables, by SDDiP: Zou, Ahmed and Sun (2019). See docs/training.md."""
