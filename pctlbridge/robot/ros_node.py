"""The ROS 2 side of `pctlbridge ros`: topics and messages. All decisions are the navigator's."""

import json
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import rclpy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64, String

from pctlbridge.errors import InputError
from pctlbridge.robot.follower import Velocity
from pctlbridge.robot.localisation import PoseEstimator
from pctlbridge.robot.navigator import Navigator
from pctlbridge.robot.progress import Point, Polyline
from pctlbridge.world.vehicle import Pose

_PERIOD = 0.05
_PATH_SPACING = 0.05  # nav2's controllers expect a pose every few centimetres.
_LAST_COMMANDS = 6
_PATIENCE = 3.0  # Seconds without a pose, after which the user is told.
# ROS 2 Iron and later read the first two, and Humble the last.
_LOOPBACK_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "ROS_STATIC_PEERS": "",
    "ROS_LOCALHOST_ONLY": "1",
}
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


@dataclass(frozen=True)
class NodeOptions:
    """The options of `pctlbridge ros` that concern ROS. docs/ros.md describes them."""

    pose_from: str
    pose_topic: str
    odom_topic: str
    cmd_vel: str
    cmd_vel_topic: str
    frame: str
    base_frame: str
    namespace: str
    sim_time: bool


class RosLink:
    """A navigator's link to the robot. `report` gets each status, and `warn` each warning."""

    def __init__(
        self,
        node: Any,
        options: NodeOptions,
        report: Callable[[dict[str, Any]], None],
        warn: Callable[[str], None],
    ) -> None:
        self._node, self._options, self._report, self._warn = node, options, report, warn
        self._path = node.create_publisher(Path, "pctlbridge/path", _LATCHED)
        self._guarantee = node.create_publisher(Float64, "pctlbridge/guarantee", _LATCHED)
        self._status = node.create_publisher(String, "pctlbridge/status", _LATCHED)
        self._warnings = node.create_publisher(String, "pctlbridge/warning", 10)
        kind = {"twist": Twist, "stamped": TwistStamped}.get(options.cmd_vel)
        self._velocity: Any = kind and node.create_publisher(kind, options.cmd_vel_topic, 10)
        self._last_pose = time.monotonic()
        self._warned: set[str] = set()

    def command(self, velocity: Velocity) -> None:
        twist = Twist()
        twist.linear.x, twist.angular.z = float(velocity.speed), float(velocity.turn_rate)
        if self._options.cmd_vel == "stamped":
            self._velocity.publish(
                self._stamped(TwistStamped(twist=twist), self._options.base_frame)
            )
        elif self._velocity:
            self._velocity.publish(twist)

    def show_path(self, corners: Sequence[Point]) -> None:
        path = self._stamped(Path(), self._options.frame)
        for x, y, heading in _poses_along(corners):
            pose = PoseStamped(header=path.header)
            pose.pose.position.x, pose.pose.position.y = x, y
            turn = pose.pose.orientation
            turn.z, turn.w = math.sin(heading / 2), math.cos(heading / 2)
            path.poses.append(pose)
        self._path.publish(path)

    def show_status(self, status: dict[str, Any]) -> None:
        if status["probability"] is not None:
            self._guarantee.publish(Float64(data=status["probability"]))
        self._status.publish(String(data=json.dumps(status)))
        self._report(status)

    def warn(self, text: str) -> None:
        self._warnings.publish(String(data=text))
        self._warn(text)

    def run(self, navigator: Navigator, start: Pose, stay: bool) -> None:
        """Until the mission ends, or with `stay` for ever. `start` places a lone odometry."""
        self._subscribe(navigator, start)
        executor, due = SingleThreadedExecutor(), time.monotonic()
        executor.add_node(self._node)
        while stay or not navigator.has_ended:
            executor.spin_once(timeout_sec=max(0.0, due - time.monotonic()))
            if time.monotonic() < due:
                continue
            if time.monotonic() - self._last_pose > _PATIENCE:
                is_amcl = self._options.pose_from == "amcl"
                topic = self._options.pose_topic if is_amcl else self._options.odom_topic
                self._warn_once(f"No pose comes on {topic}. See --pose-from and --pose-topic.")
            began = time.monotonic()
            navigator.tick(self._now())
            self._last_pose += time.monotonic() - began  # Nothing is received while planning.
            due = time.monotonic() + _PERIOD

    def halt(self) -> None:
        """Command zero several times, since a message sent just before the exit may be lost."""
        self.command(Velocity())
        self.show_path(())
        for _ in range(_LAST_COMMANDS):
            time.sleep(_PERIOD)
            self.command(Velocity())

    def _subscribe(self, navigator: Navigator, start: Pose) -> None:
        options, subscribe = self._options, self._node.create_subscription
        estimator = PoseEstimator(None if options.pose_from == "amcl" else start)

        def take(pose: Pose | None) -> None:
            if pose is not None and math.isfinite(sum(pose)):
                self._last_pose = time.monotonic()
                navigator.take_pose(self._now(), pose)

        def fix(message: Any) -> Pose | None:
            if self._is_on_map(message):
                return estimator.fixed(*_stamp_and_pose(message))
            self._warn_once(
                f"The poses on {options.pose_topic} are in the frame {message.header.frame_id!r}, "
                f"and the map is in {options.frame!r}. They are ignored. See --frame."
            )
            return None

        def odometry(message: Any) -> None:
            stamp, pose = _stamp_and_pose(message)
            is_absolute = options.pose_from == "odometry" and self._is_on_map(message)
            take(pose if is_absolute else estimator.moved(stamp, pose))

        subscribe(Odometry, options.odom_topic, odometry, _NEWEST)
        if options.pose_from == "amcl":
            kind, topic = PoseWithCovarianceStamped, options.pose_topic
            subscribe(kind, topic, lambda message: take(fix(message)), _NEWEST)
            # AMCL's last fix may be old, so it counts only together with fresh odometry.
            subscribe(kind, topic, fix, _LATCHED)
        subscribe(String, "pctlbridge/seen", lambda text: navigator.take_sighting(text.data), 10)
        subscribe(
            String,
            "pctlbridge/update",
            lambda text: navigator.take_update(self._now(), text.data),
            100,
        )

    def _now(self) -> float:
        if self._options.sim_time:
            return float(self._node.get_clock().now().nanoseconds / 1e9)
        return time.monotonic()

    def _is_on_map(self, message: Any) -> bool:
        return message.header.frame_id.lstrip("/") in (self._options.frame.lstrip("/"), "")

    def _stamped(self, message: Any, frame: str) -> Any:
        message.header.stamp, message.header.frame_id = self._node.get_clock().now().to_msg(), frame
        return message

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.warn(text)


@contextmanager
def ros_link(
    options: NodeOptions, report: Callable[[dict[str, Any]], None], warn: Callable[[str], None]
) -> Iterator[RosLink]:
    """A node that talks on loopback only. However the work inside ends, the robot is stopped."""
    from rclpy import exceptions, validate_namespace, validate_topic_name

    namespace = "/" + options.namespace.strip("/")
    try:
        validate_namespace.validate_namespace(namespace)
        for topic in (options.pose_topic, options.odom_topic, options.cmd_vel_topic):
            validate_topic_name.validate_topic_name(topic)
    except exceptions.NameValidationException as error:
        raise InputError(str(error)) from None
    os.environ.update(_LOOPBACK_ONLY)
    # rclpy's own handler of Ctrl-C would close the publishers before zero is commanded.
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        clock = [Parameter("use_sim_time", value=options.sim_time)]
        node = rclpy.create_node("pctlbridge", namespace=namespace, parameter_overrides=clock)
        link = RosLink(node, options, report, warn)
        try:
            yield link
        finally:
            link.halt()
    finally:
        rclpy.shutdown()


def _stamp_and_pose(message: Any) -> tuple[float, Pose]:
    stamp, at, turn = (
        message.header.stamp,
        message.pose.pose.position,
        message.pose.pose.orientation,
    )
    sine = 2 * (turn.w * turn.z + turn.x * turn.y)
    cosine = turn.w**2 + turn.x**2 - turn.y**2 - turn.z**2
    return stamp.sec + stamp.nanosec / 1e9, (at.x, at.y, math.atan2(sine, cosine))


def _poses_along(corners: Sequence[Point]) -> Iterator[Pose]:
    if not corners:
        return
    line, heading = Polyline(corners), 0.0
    for segment, (dx, dy) in enumerate(line.directions):
        heading, (start, end) = math.atan2(dy, dx), line.starts[segment : segment + 2]
        parts = math.ceil((end - start) / _PATH_SPACING)
        for part in range(parts):
            yield *line.point_on(segment, start + (end - start) * part / parts), heading
    yield *line.corners[-1], heading
