"""The public face of a compiled model."""

from specc.files import PathLike
from specc.model.compiled import CompiledModel, Sense
from specc.model.file import save_model


class Model:
    """A compiled model, which never changes. `specc.compile`, `specc.load` and `from_matrices` make one."""

    def __init__(self, compiled: CompiledModel) -> None:
        self._compiled = compiled

    @property
    def name(self) -> str:
        """The name that the spec gave, or an empty text."""
        return self._compiled.name

    @property
    def stages(self) -> int:
        """The number of stages, T."""
        return len(self._compiled.stages)

    @property
    def sense(self) -> Sense:
        """`minimize` or `maximize`, as the user wrote it. The stages themselves always minimise."""
        return self._compiled.sense

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the compiler thought odd but allowed."""
        return self._compiled.warnings

    def save(self, path: PathLike) -> None:
        """Write the model, atomically, as a file that `specc.load` or numpy alone can read."""
        save_model(self._compiled, path)

    def __repr__(self) -> str:
        stages = self._compiled.stages
        largest = {
            "columns": max(len(stage.columns) for stage in stages),
            "rows": max(len(stage.equality) for stage in stages),
            "states": max(len(stage.state) for stage in stages),
            "outcomes": max(len(stage.outcomes) for stage in stages),
        }
        sizes = ", ".join(f"{what} {count}" for what, count in largest.items())
        name = f" {self.name!r}" if self.name else ""
        return f"<specc.Model{name}: {self.sense}, stages {self.stages}; at most {sizes}>"
