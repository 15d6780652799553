"""What a simulation gives: counts of successes and failures, and single runs for pictures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import PlainSerializer, computed_field

from pctlbridge.runtime.arrays import Flags, Floats
from pctlbridge.storage.json_output import LEFT_OUT, JsonFraction, WithExact

CONFIDENCE = 0.95


class Failure(NamedTuple):
    """The furthest task that a run began, from 1, and the region that broke its hold.

    With no `region`, the hold was intact when the controller stopped.
    """

    task: int
    region: str | None

    def __str__(self) -> str:
        if self.region is None:
            return f"stopped during task {self.task}"
        return f"broke the hold of task {self.task} at {self.region}"


@dataclass(frozen=True, eq=False)
class Sample:
    """Single runs, for pictures. `rates[run, stage]` is the true angular velocity.

    Rates count from stage 0, and are NaN once the run has stopped. `succeeded` is the monitor's
    verdict and `promised` the model's. `causes` is None for a run that succeeded.
    """

    rates: Floats
    succeeded: Flags
    promised: Flags
    causes: tuple[Failure | None, ...]
    speeds: Floats  # [run, stage]: the true speed
    starts: Floats  # [run, stage, x/y/heading]: the true pose as the stage begins


@dataclass(frozen=True, eq=False)
class PathSample:
    """Single runs of a robot that follows paths, with the same verdicts as a `Sample`.

    `traces[run]` has the true path as rows of x and y, for the first 1,000 runs. `present` says of
    each chance region in which runs it was there.
    """

    traces: tuple[Floats, ...]
    succeeded: Flags
    promised: Flags
    causes: tuple[Failure | None, ...]
    present: Mapping[str, Flags]


def _listed(failures: Mapping[Failure, int]) -> list[dict[str, Any]]:
    return [{**cause._asdict(), "runs": runs} for cause, runs in failures.items()]


@dataclass(frozen=True, eq=False)
class Simulation(WithExact):
    """The tally of simulated runs, beside the `probability` that was guaranteed, updates included.

    `promised` counts the runs that the model called successful, and `broken_promises` those of
    them whose true path failed. `sample` holds the first runs, up to 10,000.
    """

    runs: int
    seed: int
    probability: JsonFraction
    successes: int
    promised: int
    broken_promises: int
    failures: Annotated[Mapping[Failure, int], PlainSerializer(_listed)]
    sample: Annotated[Sample | PathSample, LEFT_OUT]
    confidence: float = CONFIDENCE

    @computed_field
    @property
    def rate(self) -> float:
        return self.successes / self.runs

    @computed_field
    @property
    def crashes(self) -> int:
        """The failed runs that broke a hold."""
        return sum(runs for cause, runs in self.failures.items() if cause.region is not None)

    @computed_field
    @property
    def stops(self) -> int:
        """The failed runs that ended in a declared stop, with every hold kept."""
        return self.runs - self.successes - self.crashes

    @computed_field
    @property
    def interval(self) -> tuple[float, float]:
        """The exact (Clopper-Pearson) 95% confidence interval of the true chance of success."""
        from scipy.special import betaincinv

        good, bad, tail = self.successes, self.runs - self.successes, (1 - CONFIDENCE) / 2
        low = float(betaincinv(good, bad + 1, tail)) if good else 0.0
        return low, float(betaincinv(good + 1, bad, 1 - tail)) if bad else 1.0
