"""What every reader leaves, a policy graph of subproblems, and the compiled model of that."""
