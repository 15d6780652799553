"""Trial runs from a ROS bag: each path that was published, with the poses that follow it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pctlbridge.errors import InputError, located
from pctlbridge.robot.bag_topics import BagTopics as BagTopics
from pctlbridge.robot.bag_topics import Recording, read_recordings
from pctlbridge.robot.progress import PathProgress, Point, Polyline
from pctlbridge.robot.trial_runs import TrialRun
from pctlbridge.runtime.arrays import Floats
from pctlbridge.runtime.progress import Work
from pctlbridge.storage.files import StrPath

_SAME_CLOCK = 1.0  # Seconds by which a stamp may differ from the moment of its recording.
_NEAR_END = 0.3  # Metres. nav2 calls a goal reached from 0.25 m.
_SETTLING = 2.0  # Seconds after the last progress that still belong to a run.
_STANDING = 0.01  # Metres of progress that may be mere noise.
_CARRIED_OFF = 0.5  # Metres between two samples: a simulator has put the robot elsewhere.


def is_bag(path: StrPath) -> bool:
    path = Path(path)
    is_named = path.suffix.lower() in (".bag", ".db3", ".mcap") or path.name == "metadata.yaml"
    return is_named or path.is_dir()


def read_bag_log(path: StrPath, topics: BagTopics, work: Work) -> tuple[list[TrialRun], list[str]]:
    """The bag's runs, and warnings about it."""
    with located(path):
        paths, estimate, truth = read_recordings(Path(path), topics, work)
        sampled = truth or estimate
        times, centres = _times(sampled, sampled), np.array(sampled.values)
        own_times, own = _times(estimate, sampled), np.array(estimate.values)
        order = np.argsort(own_times, kind="stable")
        estimates = np.column_stack([np.interp(times, own_times[order], at) for at in own[order].T])
        firsts = np.searchsorted(times, _times(paths, sampled) - 1e-6).tolist()
        runs, unfinished = [], 0
        for first, progress, points, distances in _followed(paths, firsts, estimates):
            rows = slice(first, first + len(points))
            if progress.distance < progress.path.length - _NEAR_END:
                unfinished += 1
            else:
                rows = slice(first, first + _until_rest(times[rows], centres[rows], distances))

            def place_of(row: int, first: int = first) -> str:
                return (
                    f"{path}: {sampled.topic}, {times[first + row] - times[0]:.2f} s into the bag"
                )

            kept = np.array(points[: rows.stop - first])
            runs.append(TrialRun(times[rows], kept, centres[rows], truth is not None, place_of))
        if not runs:
            raise InputError(f"no pose on {sampled.topic} comes after a path on {paths.topic}")
    warning = (
        f"{path}: {unfinished:,} of {len(runs):,} paths were not driven to their end. A planner "
        "that keeps replanning from where the robot is hides the error: send each path once."
    )
    return runs, [warning] * (unfinished > len(runs) / 2)


def _times(recording: Recording, reference: Recording) -> Floats:
    """Each message's time in seconds, on the clock of the reference's stamps.

    A stamp that is unset or on another clock gives way to the moment of recording.
    """
    origin = reference.recorded[0]
    recorded, anchors = (
        np.subtract(each.recorded, origin) / 1e9 for each in (recording, reference)
    )
    stamps, clock = (
        np.subtract(each.stamps, reference.stamps[0]) / 1e9 for each in (recording, reference)
    )
    if (np.diff(clock) < 0).any() or np.mean(np.diff(clock, prepend=-1) == 0) > 0.5:
        return np.asarray(recorded)
    expected = np.interp(recorded, anchors, clock)
    return np.where(np.abs(stamps - expected) <= _SAME_CLOCK, stamps, expected)


def _followed(
    paths: Recording, firsts: list[int], estimates: Floats
) -> Iterator[tuple[int, PathProgress, list[Point], list[float]]]:
    """For each path: its first row, and the point of progress and its distance at each row."""
    current: tuple[int, PathProgress, list[Point], list[float]] | None = None
    for corners, first, last in zip(
        paths.values, firsts, [*firsts[1:], len(estimates)], strict=True
    ):
        line = Polyline(corners) if corners else None  # An empty path says that none is followed.
        is_repeat = current and line and line.corners == current[1].path.corners
        if current and not (is_repeat and _is_under_way(current[1], estimates[first : first + 1])):
            if current[2]:
                yield current
            current = None
        if line:
            current = current or (first, PathProgress(line), [], [])
            _, progress, points, distances = current
            for x, y in estimates[first:last].tolist():
                points.append(progress.advance(x, y))
                distances.append(progress.distance)
    if current and current[2]:
        yield current


def _is_under_way(progress: PathProgress, estimate: Floats) -> bool:
    """Whether a path that is published again goes on, or is driven anew from its start."""
    to_start, to_point = (
        np.linalg.norm(estimate - each) for each in (progress.path.corners[0], progress.point)
    )
    is_loop_done = progress.is_at_end and to_start < _NEAR_END
    return bool(to_point <= to_start + _NEAR_END and not is_loop_done)


def _until_rest(times: Floats, centres: Floats, distances: list[float]) -> int:
    """The number of rows that belong to a run that reached its end. The rest is idle time."""
    arrival = int(np.searchsorted(distances, distances[-1] - _STANDING))
    is_late = times[arrival + 1 :] > times[arrival] + _SETTLING
    is_broken = (np.diff(times[arrival:]) > _SETTLING / 4) | (
        np.hypot(*np.diff(centres[arrival:], axis=0).T) > _CARRIED_OFF
    )
    return arrival + 1 + int(np.argmax(np.append(is_late | is_broken, True)))
