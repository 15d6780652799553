"""What Storm and PRISM have in common: put properties to a model, get a value for each state."""

import math
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from pctlbridge.checkers.answers import Answer, FileAnswers
from pctlbridge.errors import CheckerError, InputError
from pctlbridge.formats.naming import NamedModel
from pctlbridge.formats.writing import model_files, write_model
from pctlbridge.runtime.processes import ProcessLimits

DEFAULT_TIME_LIMIT = 600.0
_LONGEST_TIME_LIMIT = 10**6


def checked_time_limit(seconds: float, name: str) -> float:
    """The limit, cut to what the system's timers can hold."""
    if math.isnan(seconds) or seconds <= 0:
        raise InputError(f"{name} must be positive, not {seconds}")
    return min(seconds, _LONGEST_TIME_LIMIT)


class Checker(ABC):
    """An external model checker.

    `time_limit` is in seconds and `memory_limit` in megabytes, for each request.
    """

    name: str
    formats: tuple[str, ...]
    quickest_format: str

    def __init__(self, time_limit: float, exact: bool) -> None:
        self.time_limit = checked_time_limit(time_limit, "the checker's time limit")
        self.exact = exact
        self.version = ""
        self.memory_limit = math.inf

    @property
    def limits(self) -> ProcessLimits:
        return ProcessLimits(self.time_limit, self.memory_limit)

    def limit_to(self, limits: ProcessLimits) -> None:
        self.time_limit, self.memory_limit = limits.seconds, limits.megabytes

    @property
    def knows_ltl(self) -> bool:
        return True

    def evaluate(
        self, model: NamedModel, properties: Sequence[str], format: str = "prism"
    ) -> list[Answer]:
        """Write the model in the given format, and check each property at every state."""
        self.require_format(format)
        with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
            path = write_model(model, Path(folder), format, for_prism=self.name == "PRISM")[0]
            answers = self.evaluate_file(path, properties, list(model.rewards))
        for answer in (each for each in answers if not each.is_initial_only):
            found = int((answer.value_of >= 0).sum())
            if found != model.mdp.states or len(answer.value_of) != found:
                raise CheckerError(
                    f"{self.name} gave values for {found:,} states of a model that has "
                    f"{model.mdp.states:,}"
                )
        return answers

    def require_format(self, format: str) -> None:
        model_files(Path(), format)
        if format not in self.formats:
            raise InputError(
                f"{self.name} cannot read the {format} format. It reads {', '.join(self.formats)}."
            )

    @abstractmethod
    def evaluate_file(
        self, path: Path, properties: Sequence[str], rewards: Sequence[str] = ()
    ) -> list[Answer]:
        """Check a model that we wrote, with these reward structures. States keep our numbers."""

    @abstractmethod
    def evaluate_program(
        self, path: Path, properties: Sequence[str], constants: str = ""
    ) -> FileAnswers:
        """Check any program in the PRISM language. `constants` is text such as "N=3,p=1/2"."""

    @abstractmethod
    def start(self) -> None:
        """Start a process that stays, and learn the `version`. A first request does so too."""

    @abstractmethod
    def close(self) -> None:
        """End any process that is still running."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
