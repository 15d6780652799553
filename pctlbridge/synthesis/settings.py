"""How a scenario is abstracted and solved."""

from dataclasses import dataclass

from pctlbridge.errors import InputError

RADII = ("sound", "paper")
METHODS = ("auto", "tree", "search", "grid", "roadmap")
DEFAULT_PIECES = 4
MAX_PIECES = 64
DEFAULT_MEMORY_LIMIT = 4000.0
AUTO_TIME_LIMIT = 60.0
BYTES_PER_STATE = 40


@dataclass(frozen=True)
class Settings:
    """`time_limit` is in seconds, for a solve and for each change. `memory_limit` is in MB."""

    radius: str = "sound"
    pieces: int = DEFAULT_PIECES
    method: str = "auto"
    time_limit: float | None = None
    memory_limit: float = DEFAULT_MEMORY_LIMIT
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        for name, value, known in (
            ("radius", self.radius, RADII),
            ("method", self.method, METHODS),
        ):
            if value not in known:
                raise InputError(f"{name} must be one of {', '.join(known)}, not {value!r}")
        if not (isinstance(self.pieces, int) and 1 <= self.pieces <= MAX_PIECES):
            raise InputError(f"pieces must be from 1 to {MAX_PIECES}, not {self.pieces}")
        if self.time_limit is not None and not 0 < self.time_limit <= 1e9:
            raise InputError(f"the time limit must be positive seconds, not {self.time_limit}")
        if not 0 < self.memory_limit <= 1e9:
            raise InputError(f"the memory limit must be positive MB, not {self.memory_limit}")
        if self.workers is not None and not 1 <= self.workers <= 1024:
            raise InputError(f"workers must be from 1 to 1024, not {self.workers}")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("give either workers or a scheduler, not both")

    @property
    def most_states(self) -> int:
        """The largest tree whose arrays, with no subtrees merged, fit the memory limit."""
        return int(self.memory_limit * 1e6 / BYTES_PER_STATE)
