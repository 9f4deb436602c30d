"""How the stages are discounted, and what follows the last: a cycle, or the cuts of another model."""
