"""How a mission was solved."""

from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple


class Limit(StrEnum):
    """What can end a solve before it is complete. Each value reads well in a sentence."""

    TIME = "the time limit"
    MEMORY = "the memory limit"
    INTERRUPT = "Ctrl-C"


class Statistics(NamedTuple):
    """The facts about a solve, besides its probability. One that a method lacks is None."""

    method: str
    states: int
    size: str  # Of the model, in words.
    complete: bool = True  # The work ran to its end, so a solve from scratch gives the same.
    ended_by: Limit | None = None
    remarks: tuple[str, ...] = ()  # What the user should be told.
    value: Fraction | None = None  # The PCTL value of the first task.
    expected_time: Fraction | None = None  # Seconds until the run ends, however it ends.
