"""MSPFormat: a problem beside its lattice."""
