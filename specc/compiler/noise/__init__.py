"""The law of every noise, and each stage's outcomes."""
