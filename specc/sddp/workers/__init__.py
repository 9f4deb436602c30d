"""Who solves the LPs. Work is split without regard to threads and ranks, so they change no number."""
