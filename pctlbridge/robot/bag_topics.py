"""The three topics of a trial in a ROS 1 or ROS 2 bag, read with the library `rosbags`."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from pctlbridge.errors import Error, InputError, nearest_hint
from pctlbridge.runtime.progress import Work, stop_if_cancelled

_PATH = "nav_msgs/msg/Path"
_POSITION_OF: dict[str, Callable[[Any], Any]] = {
    "nav_msgs/msg/Odometry": attrgetter("pose.pose.position"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": attrgetter("pose.pose.position"),
    "geometry_msgs/msg/PoseStamped": attrgetter("pose.position"),
    "geometry_msgs/msg/TransformStamped": attrgetter("transform.translation"),
    "geometry_msgs/msg/PointStamped": attrgetter("point"),
}
_TRUTH_NAMES = r"(?i)truth|true|mocap|vicon|optitrack|vrpn|qualisys|p3d|(?<![a-z])gt(?![a-z])"
_ESTIMATE_NAMES = r"(?i)amcl|estimate|locali[sz]"
_PATH_NAMES = r"^/?(pctlbridge/path|plan|path)$"
_NO_POSES_OF_THE_ROBOT = r"(?i)initial_?pose|goal|clicked_point"
_MESSAGES_BETWEEN_REPORTS = 4096


class BagTopics(NamedTuple):
    """The topics that the user has named. The others are found by their types and names."""

    path: str | None = None
    estimate: str | None = None
    truth: str | None = None
    same_frame: bool = False


@dataclass
class Recording:
    """One topic's messages. A value is a position (x, y), or the corners of a path.

    `recorded` is when the bag received each message and `stamps` is its header's time, in ns.
    """

    topic: str
    recorded: list[int] = field(default_factory=list)
    stamps: list[int] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    frames: set[str] = field(default_factory=set)


def read_recordings(
    path: Path, wanted: BagTopics, work: Work
) -> tuple[Recording, Recording, Recording | None]:
    """The paths, the robot's own estimate, and the truth if the bag has it."""
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise InputError("reading bags needs an extra: pip install 'pctlbridge[bags]'") from None
    path = path.parent if path.name == "metadata.yaml" else path
    if not path.exists():
        raise InputError("cannot be read: no such file or directory")
    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise InputError("a folder must be a ROS 2 bag, and this has no metadata.yaml")
    try:
        # Bags from before ROS 2 Iron do not define their own types.
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            types = {each.topic: each.msgtype for each in reader.connections if each.msgcount}
            paths, estimate, truth = _chosen(types, wanted)
            found = {name: Recording(name) for name in (paths, estimate, truth) if name}
            _fill(found, reader, work)
    except (Error, MemoryError):
        raise
    except Exception as error:  # What a damaged file raises depends on its storage and compression.
        raise InputError(f"the bag cannot be read: {error or type(error).__name__}") from None
    if empty := [name for name, each in found.items() if not each.values]:
        raise InputError(f"the topic {empty[0]} has no usable message")
    if not wanted.same_frame:
        _require_one_frame(list(found.values()))
    return found[paths], found[estimate], found[truth] if truth else None


def _fill(recordings: Mapping[str, Recording], reader: Any, work: Work) -> None:
    connections = [each for each in reader.connections if each.topic in recordings]
    total, begun = sum(each.msgcount for each in connections), work.done
    for number, (connection, recorded, data) in enumerate(reader.messages(connections)):
        if not number % _MESSAGES_BETWEEN_REPORTS:
            work.done = begun + min(number / total, 0.99)
            stop_if_cancelled()
        message, kind = reader.deserialize(data, connection.msgtype), connection.msgtype
        value: Any
        if kind == _PATH:
            value = [(each.pose.position.x, each.pose.position.y) for each in message.poses]
        else:
            position = _POSITION_OF[kind](message)
            value = position.x, position.y
            if not math.isfinite(position.x + position.y):  # Motion capture has lost the robot.
                continue
        recording, header = recordings[connection.topic], message.header
        recording.recorded.append(recorded)
        recording.stamps.append(header.stamp.sec * 10**9 + header.stamp.nanosec)
        recording.values.append(value)
        recording.frames.add(header.frame_id)


def _chosen(types: Mapping[str, str], wanted: BagTopics) -> tuple[str, str, str | None]:
    paths = [name for name, kind in types.items() if kind == _PATH]
    poses = [name for name, kind in types.items() if kind in _POSITION_OF]

    def named(name: str | None, flag: str, among: list[str], what: str) -> list[str]:
        if name is None:
            return []
        if found := [each for each in among if each.lstrip("/") == name.lstrip("/")]:
            return found
        raise InputError(
            f"{flag}: there is no topic {name} with {what}. {nearest_hint(name, among)}"
        )

    def only(candidates: list[str], what: str, flag: str) -> str:
        if len(candidates) > 1:
            raise InputError(f"{what} may be on {' or '.join(candidates)}. Choose with {flag}.")
        if not candidates:
            listed = ", ".join(f"{name} ({kind})" for name, kind in types.items()) or "none"
            raise InputError(
                f"the topic with {what} is missing ({flag}). The topics: {listed:.600}"
            )
        return candidates[0]

    path = named(wanted.path, "--path-topic", paths, "paths") or _like(_PATH_NAMES, paths) or paths
    estimate = named(wanted.estimate, "--estimate-topic", poses, "poses")
    truth = named(wanted.truth, "--truth-topic", poses, "poses")
    unclaimed = sorted({*poses} - {*estimate, *truth, *_like(_NO_POSES_OF_THE_ROBOT, poses)})
    truth = truth or _like(_TRUTH_NAMES, unclaimed)
    unclaimed = [name for name in unclaimed if name not in truth]
    estimate = estimate or _like(_ESTIMATE_NAMES, unclaimed) or unclaimed
    return (
        only(path, "the paths, of type nav_msgs/Path,", "--path-topic"),
        only(estimate, "the robot's own estimate", "--estimate-topic"),
        only(truth, "the true position", "--truth-topic") if truth else None,
    )


def _like(pattern: str, names: list[str]) -> list[str]:
    return [name for name in names if re.search(pattern, name)]


def _require_one_frame(recordings: list[Recording]) -> None:
    used = [(each.topic, name.lstrip("/")) for each in recordings for name in sorted(each.frames)]
    used = [(topic, frame) for topic, frame in used if frame]
    if len({frame for _, frame in used}) > 1:
        listed = ", ".join(f"{topic} is in {frame!r}" for topic, frame in used)
        raise InputError(
            f"the frames differ: {listed:.400}. Record all in the map's frame. If these are only "
            "different names for one frame, add --same-frame."
        )
