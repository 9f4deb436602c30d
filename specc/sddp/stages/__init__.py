"""A stage as an LP: from states and outcomes to its inputs, and from its answers back."""
