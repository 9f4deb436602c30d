"""What a policy expects of the later stages: its cost-to-go, and the worth of each state."""
