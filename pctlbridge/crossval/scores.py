"""The results of a cross-validation."""

import math
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Score:
    """One solver's row of the closing table. Counts are of cases.

    `agreements` and `disagreements` are with the first solver. `right` and `wrong` are the same
    counts after the certificates have spoken. A solver whose `claim` is "none" is never wrong:
    its cases with a relative error over 10^-6 are `imprecise`. `failures` did not finish, because
    of a hang, a crash, an error or the memory limit. `worst_seed` had the largest relative error.
    """

    name: str
    version: str = ""
    agreements: int = 0
    disagreements: int = 0
    failures: int = 0
    comparisons: int = 0
    seconds: float = 0.0
    claim: str = ""
    right: int = 0
    wrong: int = 0
    imprecise: int = 0
    passed: int = 0
    largest_error: float = 0.0
    largest_relative_error: float = 0.0
    worst_seed: int | None = None


@dataclass(frozen=True)
class FindingReport:
    """Findings that seem to have one cause, and one of them shrunk.

    `seed` is the case that was shrunk, and `seeds` are all of the group. `symptom` is "wrong",
    "hang", "crash", "memory" or "error". `proven` is the answer that the certificate proves, and
    `wrong` names those who gave another. `folder` is None if the report was not saved.
    """

    solver: str
    seed: int
    summary: str
    specification: str
    states: int
    states_before: int
    folder: str | None
    proven: str | None = None
    wrong: tuple[str, ...] = ()
    origin: str = ""
    symptom: str = "wrong"
    seeds: tuple[int, ...] = ()


@dataclass(frozen=True)
class CrossValidation:
    """What `crossval` found. `interrupted` says where Ctrl-C ended the run, if it did."""

    cases: int
    seed: int
    solvers: tuple[Score, ...]
    reports: tuple[FindingReport, ...]
    skipped: tuple[str, ...] = ()
    interrupted: str = ""

    @property
    def agreed(self) -> bool:
        """Something was compared, and no solver disagreed or failed."""
        faults = any(score.disagreements or score.failures for score in self.solvers)
        return not faults and any(score.comparisons for score in self.solvers)

    def to_json(self) -> dict[str, Any]:
        totals = {
            key: sum(getattr(score, key) for score in self.solvers)
            for key in ("disagreements", "failures", "comparisons")
        }
        solvers = [  # JSON has no number for an infinite error.
            {key: "inf" if value == math.inf else value for key, value in asdict(score).items()}
            for score in self.solvers
        ]
        return {"agreed": self.agreed, **totals, **asdict(self), "solvers": solvers}


class CrossValidationInterrupt(KeyboardInterrupt):
    """Ctrl-C during a cross-validation. `result` has what was found until then."""

    def __init__(self, result: CrossValidation) -> None:
        super().__init__(result.interrupted)
        self.result = result
