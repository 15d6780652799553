"""From trial runs to a `[tracking]` table: upper confidence bounds on the tracking error."""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Annotated

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.robot.bag_logs import BagTopics, is_bag, read_bag_log
from pctlbridge.robot.csv_logs import read_csv_log
from pctlbridge.robot.trial_runs import TrialRun
from pctlbridge.runtime.arrays import Floats
from pctlbridge.runtime.progress import working
from pctlbridge.storage.files import StrPath
from pctlbridge.storage.json_output import LEFT_OUT, Jsonable
from pctlbridge.world.tracking import MIN_STRETCH, Tracking

if TYPE_CHECKING:
    from pctlbridge.report.canvas import Picture

MIN_STRETCHES = 10
ASSUMPTIONS = (
    "The chances hold if stretches count as independent draws, and if the mission's paths, floor "
    "and localisation are like those of the trials. The speed and the delay cover every trial, "
    "and carry no confidence of their own."
)
_USEFUL_RISK = 0.01
_SUSPECT_MEDIAN_ERROR = 0.5


@dataclass(frozen=True, eq=False)
class Calibration(Jsonable):
    """What trial runs show of a robot. With `confidence`, all pairs of `risk` hold at once.

    `errors` has the largest error of each of the `stretches`, in the order of the logs.
    """

    risk: tuple[tuple[float, float], ...]
    stretch: float
    speed: float
    delay: float
    stretches: int
    largest_error: float
    runs: int
    confidence: float
    localisation_error: float | None
    warnings: tuple[str, ...]
    errors: Annotated[Floats, LEFT_OUT]
    assumptions: str = ASSUMPTIONS

    @property
    def tracking(self) -> Tracking:
        return Tracking(risk=self.risk, stretch=self.stretch, delay=self.delay)  # type: ignore[arg-type]

    def to_toml(self) -> str:
        """Lines for the end of a scenario's `[vehicle]` table: the speed, and `[tracking]`."""
        pairs = "".join(f"  [{radius!r}, {chance!r}],\n" for radius, chance in self.risk)
        return (
            f"speed = {self.speed!r}  # This line belongs to [vehicle].\n\n[tracking]\n"
            f"stretch = {self.stretch!r}\ndelay = {self.delay!r}\n"
            f"risk = [  # [r, q]: on one stretch, the error passes r with a chance of at most q.\n"
            f"{pairs}]\n"
        )

    def plot(self) -> "Picture":
        """A Matplotlib figure of the errors and of the bound."""
        from pctlbridge.robot.calibration_picture import calibration_picture

        return calibration_picture(self.errors, self.risk, self.stretch, self.confidence)


def calibrate(
    logs: StrPath | Iterable[StrPath],
    *,
    stretch: float = 2.0,
    confidence: float = 0.95,
    localisation_error: float | None = None,
    max_gap: float = 1.0,
    path_topic: str | None = None,
    estimate_topic: str | None = None,
    truth_topic: str | None = None,
    same_frame: bool = False,
) -> Calibration:
    """Measure a robot from logs of trial runs: CSV files, or ROS 1 or ROS 2 bags.

    Logs without a true position need `localisation_error`, which is added to every error.
    """
    _require_sensible(stretch, confidence, localisation_error, max_gap)
    paths = [logs] if isinstance(logs, str | os.PathLike) else list(logs)
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise InputError("a log is given twice, and its runs must count only once")
    topics = BagTopics(path_topic, estimate_topic, truth_topic, same_frame)
    runs, warnings = list[TrialRun](), list[str]()
    with working("Reading logs", len(paths)) as work:
        for path in paths:
            found, doubts = read_bag_log(path, topics, work) if is_bag(path) else read_csv_log(path)
            if localisation_error is None and not all(run.has_truth for run in found):
                raise InputError(
                    f"{path}: it has no true position, so it shows only the controller's share of "
                    "the error. Record the truth (columns x and y, or --truth-topic), or state the "
                    "most by which localisation is off with --localisation-error METRES."
                )
            for run in found:
                run.require_unbroken(max_gap)
            runs, warnings = runs + found, warnings + doubts
            work.done = math.floor(work.done) + 1
    return calibration_of(runs, stretch, confidence, localisation_error, warnings)


def calibration_of(
    runs: list[TrialRun],
    stretch: float,
    confidence: float,
    localisation_error: float | None = None,
    warnings: Iterable[str] = (),
) -> Calibration:
    errors = _largest_errors(runs, stretch) + (localisation_error or 0.0)
    if len(errors) < MIN_STRETCHES:
        metres = sum(run.distances[-1] for run in runs)
        raise InputError(
            f"too few runs: {len(runs):,} with {metres:.3g} m of path give {len(errors)} stretches "
            f"of {stretch:g} m. A table needs {MIN_STRETCHES}, and a chance of {_USEFUL_RISK:g} "
            f"needs {_stretches_for(_USEFUL_RISK, confidence):,}. Drive more trials."
        )
    risk, (speed, delay) = risk_table(errors, confidence), _speed_and_delay(runs, stretch)
    doubts = *warnings, *_doubts(errors, risk[-1][1], stretch, confidence)
    return Calibration(
        *(risk, float(stretch), speed, delay, len(errors), round(float(errors.max()), 9)),
        *(len(runs), confidence, localisation_error, doubts, errors),
    )


def risk_table(errors: Floats, confidence: float) -> tuple[tuple[float, float], ...]:
    """Pairs (r, q) that all hold with this confidence, whatever the errors' distribution.

    Let r be the error that k of n draws pass. The true chance of passing r then has at most the
    distribution Beta(k + 1, n − k), and q is its quantile: the Clopper-Pearson bound. The planner
    picks among the pairs, so they share the chance of being wrong. Half of it goes to k = 0, which
    matters most, and the rest in equal parts to k = 1, 3, 7, 15, ...
    """
    from scipy.special import betaincinv

    count, descending = len(errors), np.sort(errors)[::-1]
    passing = [2**power - 1 for power in range(int(math.log2(count / 2 + 1)) + 1)]
    table: dict[float, float] = {}
    for k in passing:
        doubt = (1 - confidence) / 2 / (len(passing) - 1 if k else 1)
        chance = _rounded(float(betaincinv(k + 1, count - k, 1 - doubt)), ROUND_CEILING)
        # Up to a millimetre. Less than a micrometre above one is the rounding of the log itself.
        radius = math.ceil(descending[k] * 1000 - 1e-3) / 1000
        if chance < 1 or not k:
            table.setdefault(radius, chance)
    return tuple(sorted(table.items()))


def _largest_errors(runs: list[TrialRun], stretch: float) -> Floats:
    """The largest error on each stretch.

    A piece shorter than `stretch` would flatter the robot, and dropping it would hide its errors.
    So a run's remainder joins its last stretch, and short runs are joined to each other.
    """
    largest: list[float] = []
    short_length = short_error = 0.0
    for run in runs:
        distances, errors = run.distances, run.errors
        # A log ends up to one sample before its path does.
        slack = min(float(np.diff(distances).max(initial=0)) + 1e-6, stretch / 20)
        if count := int((distances[-1] + slack) / stretch):
            number = np.minimum((distances + 1e-6) // stretch, count - 1)
            firsts = np.unique(number, return_index=True)[1]
            largest += np.maximum.reduceat(errors, firsts).tolist()
            continue
        short_length, short_error = short_length + distances[-1], max(short_error, errors.max())
        if short_length >= stretch:
            largest.append(short_error)
            short_length = short_error = 0.0
    if largest:
        largest[-1] = max(largest[-1], short_error)
    return np.array(largest)


def _speed_and_delay(runs: list[TrialRun], stretch: float) -> tuple[float, float]:
    """Such that every part of every run, of length l, took at most l / speed + delay.

    The speed is the least mean speed of a run, from its first progress to its last. Runs shorter
    than a stretch are mostly starting and stopping, which the delay covers.
    """
    moving = [run for run in runs if run.distances[-1] > 0]
    speeds = []
    for run in [each for each in moving if each.distances[-1] >= 0.95 * stretch] or moving:
        first = np.searchsorted(run.distances, 0, side="right") - 1
        last = np.searchsorted(run.distances, run.distances[-1])
        if (seconds := run.times[last] - run.times[first]) <= 0:
            raise InputError(f"{run.place_of(0)}: the time stands still during this run")
        speeds.append(run.distances[-1] / seconds)
    speed = _rounded(min(speeds) * (1 + 1e-6), ROUND_FLOOR)
    lateness = [run.times - run.times[0] - run.distances / speed for run in moving]
    delay = max(float((late - np.minimum.accumulate(late)).max()) for late in lateness)
    return speed, math.ceil(delay * 10 - 1e-2) / 10


def _rounded(number: float, direction: str) -> float:
    return float(Context(prec=3, rounding=direction).create_decimal_from_float(number))


def _stretches_for(chance: float, confidence: float) -> int:
    return math.ceil(math.log((1 - confidence) / 2) / math.log1p(-chance))


def _doubts(errors: Floats, least_risk: float, stretch: float, confidence: float) -> Iterator[str]:
    if least_risk > _USEFUL_RISK:
        needed = _stretches_for(_USEFUL_RISK, confidence)
        yield (
            f"with only {len(errors):,} stretches, each stretch of a mission risks at least "
            f"{least_risk:g}. For {_USEFUL_RISK:g}, drive {needed:,}: "
            f"at least {needed * stretch:,.0f} m."
        )
    if (usual := float(np.median(errors))) > _SUSPECT_MEDIAN_ERROR:
        yield (
            f"the error passes {usual:.3g} m on half of the stretches. Check that the path and the "
            "position are in the same frame, and in metres."
        )


def _require_sensible(
    stretch: float, confidence: float, localisation_error: float | None, max_gap: float
) -> None:
    if not MIN_STRETCH <= stretch <= 1e6:
        raise InputError(f"the stretch must be from {MIN_STRETCH} to 1e6 m, not {stretch:g}")
    if not 0 < confidence < 1:
        raise InputError(
            f"the confidence must be between 0 and 1, such as 0.95, not {confidence:g}"
        )
    if localisation_error is not None and not 0 <= localisation_error <= 1e6:
        raise InputError(f"the localisation error must be a distance, not {localisation_error:g}")
    if not max_gap > 0:
        raise InputError(f"the longest gap must be a positive time, not {max_gap:g}")
