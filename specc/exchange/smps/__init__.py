"""SMPS: a core file in MPS format, a time file with the periods, and a stoch file with the randomness."""
