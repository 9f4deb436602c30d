"""Using a policy: on drawn or recorded paths, and one stage at a time."""
