"""How good the policy is known to be, and when to stop. See docs/bounds.md."""
