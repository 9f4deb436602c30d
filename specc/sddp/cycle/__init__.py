"""Training a model whose last stages repeat for ever. See docs/horizons.md."""
