"""The immutable compiled model, in the user's units and always minimising, and its file."""
