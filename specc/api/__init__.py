"""The public functions and classes, which `specc` itself exports."""
