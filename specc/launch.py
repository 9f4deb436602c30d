"""What an MPI launcher tells a process about itself."""

from collections.abc import Mapping

_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def launched_as(environment: Mapping[str, str]) -> tuple[int, int]:
    """The rank, and the number of ranks: 1 without a launcher, and 0 if the launcher does not say."""
    rank, size = (
        next((int(text) for name in names if (text := environment.get(name, "")).isdecimal()), None)
        for names in (_RANKS, _SIZES)
    )
    return (0, 1) if rank is None else (rank, size or 0)
