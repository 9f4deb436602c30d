"""Contamination bounds: Dupačová and Kozmík §6. With probability k, another world holds from stage 2 on."""
