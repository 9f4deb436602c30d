"""What each name of the spec is, and what it means at each stage."""
