"""The public face of a compiled model."""

from collections.abc import Mapping, Sequence
from typing import Any

from specc.api.matrices import Cvar, compile_matrices
from specc.api.stage import Stage, numbered
from specc.files import PathLike
from specc.model.compiled import CompiledModel, Sense
from specc.model.file import save_model


class Model:
    """A compiled model, which never changes. `specc.compile`, `specc.load` and `from_matrices` make one."""

    def __init__(self, compiled: CompiledModel) -> None:
        self._compiled = compiled

    @classmethod
    def from_matrices(
        cls,
        stages: Sequence[Mapping[str, Any]],
        *,
        sense: Sense = "minimize",
        discount: float = 1.0,
        cvar: Cvar | None = None,
        name: str = "",
    ) -> "Model":
        """A model from a dict of dense or sparse arrays for each stage.

            objective  c @ x + constant
                       A @ x + B @ x_previous >= b
                       C @ x + E @ x_previous == d          lower <= x <= upper

        Only `c` is required. `lower` defaults to 0 and `upper` to inf; either may be one number for all.
        `B` and `E` have a column per column of the previous stage, and the nonzero ones are the state.
        `integer` has True for each column that must be a whole number.
        `columns`, `inequalities` and `equalities` give names. `outcomes` is a list of dicts, each replacing
        any of the arrays, with a `probability` unless all are equal. Stages are independent.

        `cvar`, such as `{"tail": 0.05, "weight": 0.2}` or a list of such, is a nested measure of each
        stage's outcomes; a stage's own `cvar` replaces it. Stage t counts `discount ** (t - 1)` times.
        """
        return cls(compile_matrices(stages, sense, discount, cvar, name))

    @property
    def name(self) -> str:
        """The name that the spec gave, or an empty text."""
        return self._compiled.name

    @property
    def stages(self) -> int:
        """The last stage's number, T. Under `repeat` and `now`, that of one whole lap, if it is later."""
        return self._compiled.last

    @property
    def start(self) -> int:
        """The first stage's number: 1, or that of `now`; one less if choices precede its noise."""
        return self._compiled.number(0)

    @property
    def sense(self) -> Sense:
        """`minimize` or `maximize`, as the user wrote it. The stages themselves always minimise."""
        return self._compiled.sense

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the compiler thought odd but allowed."""
        return self._compiled.warnings

    def stage(self, t: int) -> Stage:
        """The matrices of stage `t`, from `start` to `stages`."""
        return Stage(self._compiled, numbered(t, "this model", "stage", self.start, self.stages))

    def save(self, path: PathLike) -> None:
        """Write the model, atomically, as a file that `specc.load` or numpy alone can read."""
        save_model(self._compiled, path)

    def __repr__(self) -> str:
        stages = self._compiled.stages
        largest = {
            "columns": max(len(stage.columns) for stage in stages),
            "rows": max(len(stage.equality) for stage in stages),
            "states": self._compiled.state_size,
            "outcomes": max(len(stage.outcomes) for stage in stages),
        }
        sizes = ", ".join(f"{what} {count}" for what, count in largest.items())
        name = f" {self.name!r}" if self.name else ""
        return f"<specc.Model{name}: {self.sense}, stages {self.stages}; at most {sizes}>"
