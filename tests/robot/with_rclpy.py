"""`pctlbridge ros` through real topics. `make test-ros` runs this, in a network namespace."""

import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from itertools import count

import pytest
import shapely
from support.trial_robot import Unicycle
from support.two_doors import PALLET, TWO_DOORS

# DDS announces itself by multicast, so it must not even be loaded where there is a network.
if [name for _, name in socket.if_nameindex()] != ["lo"]:
    pytest.exit("this needs a network namespace with nothing but loopback: make test-ros", 2)
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64, String

from pctlbridge import PathFollower

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NAMESPACES = (f"/robot{number}" for number in count())


class Robot:
    """A node that moves as it is told, and the process of `pctlbridge ros` that tells it."""

    def __init__(self, file, options):
        self.body, namespace = Unicycle((0.7, 1, 0), dead_time=0.1), next(NAMESPACES)
        self.node = rclpy.create_node("robot", namespace=namespace)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.velocity, self.commands, self.track = (0.0, 0.0), [], []
        self.paths, self.guarantees, self.status = [], [], {"state": None}
        subscribe, publisher = self.node.create_subscription, self.node.create_publisher
        subscribe(TwistStamped if "stamped" in options else Twist, "cmd_vel", self.obey, 10)
        subscribe(Path, "pctlbridge/path", self.paths.append, LATCHED)
        subscribe(Float64, "pctlbridge/guarantee", self.guarantees.append, LATCHED)
        subscribe(
            String, "pctlbridge/status", lambda m: self.status.update(json.loads(m.data)), LATCHED
        )
        self.amcl = publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        self.odom = publisher(Odometry, "odom", 10)
        self.seen = publisher(String, "pctlbridge/seen", 10)
        self.update = publisher(String, "pctlbridge/update", 10)
        self.last_fix = None
        words = sys.executable, "-m", "pctlbridge", "ros", file, "--namespace", namespace
        self.process = subprocess.Popen([*words, "--max-speed", "0.5", *options])

    def obey(self, message):
        twist = getattr(message, "twist", message)
        self.velocity = twist.linear.x, twist.angular.z
        self.commands.append((time.monotonic(), self.velocity))

    def send(self, publisher, frame, x, y, heading):
        message = publisher.msg_type()
        message.header.frame_id, message.header.stamp = frame, self.node.get_clock().now().to_msg()
        pose = message.pose.pose
        pose.position.x, pose.position.y = float(x), float(y)
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        publisher.publish(message)
        self.last_pose = time.monotonic()

    def steady_fixes(self):
        self.send(self.amcl, "map", *self.body.pose)

    def odometry(self):
        x, y, heading = self.body.pose
        self.send(self.odom, "odom", 5 - y, x, heading + math.pi / 2)

    def as_nav2(self):
        """Odometry in a frame of its own, and a fix only after each 0.25 m."""
        self.odometry()
        if not self.last_fix or math.dist(self.last_fix, self.body.pose[:2]) > 0.25:
            self.last_fix = self.body.pose[:2]
            self.steady_fixes()

    def run(self, until, each_step=lambda: None):
        give_up = time.monotonic() + 120
        while not until():
            began = time.monotonic()
            assert began < give_up, self.status
            each_step()
            if self.status["state"] == "looking":
                self.seen.publish(String(data='{"near": true, "far": false}'))
            while (left := began + self.body.dt - time.monotonic()) > 0:
                self.executor.spin_once(timeout_sec=left)
            self.body.move(self.velocity)
            self.track.append(self.body.pose[:2])

    def has_exited(self):
        return self.process.poll() is not None


@pytest.fixture
def start(tmp_path):
    (tmp_path / "doors.toml").write_text(TWO_DOORS)
    robots = []

    def started(*options):
        robots.append(Robot(tmp_path / "doors.toml", options))
        return robots[-1]

    rclpy.init()
    yield started
    for robot in robots:
        robot.process.kill()
        robot.process.wait()
    rclpy.shutdown()


def test_a_mission_with_a_shut_door_and_an_obstacle_under_way(start):
    robot, pallet = start(), shapely.from_wkt(PALLET)
    robot.run(lambda: robot.body.pose[0] > 2.8, robot.as_nav2)
    planned = [(each.pose.position.x, each.pose.position.y) for each in robot.paths[-1].poses]
    assert shapely.LineString(planned).intersects(pallet)
    robot.update.publish(String(data=f"add-region wall {PALLET}"))
    robot.run(robot.has_exited, robot.as_nav2)
    assert (robot.process.returncode, robot.status["state"], robot.velocity) == (
        0,
        "complete",
        (0, 0),
    )
    assert 0.8 < robot.guarantees[0].data < robot.guarantees[-1].data == 1
    walls = pallet | shapely.box(2.9, 0, 3.1, 2.6) | shapely.box(2.9, 3.8, 3.1, 4)
    assert shapely.LineString(robot.track).distance(walls) > 0.17
    assert shapely.box(4.4, 0.3, 5.8, 1.7).contains(shapely.Point(robot.track[-1]))


@pytest.mark.parametrize(
    ("options", "poses"),
    [((), "steady_fixes"), (("--pose-from", "odometry", "--cmd-vel", "stamped"), "odometry")],
)
def test_the_robot_is_stopped_within_half_a_second_when_its_poses_stop(start, options, poses):
    robot = start(*options)
    robot.run(lambda: robot.velocity[0] > 0.3, getattr(robot, poses))
    robot.run(lambda: time.monotonic() > robot.last_pose + 1.5)
    last_move = max(number for number, (_, each) in enumerate(robot.commands) if each != (0, 0))
    seconds = robot.commands[last_move + 1][0] - robot.last_pose
    print(f"Stopped {seconds:.3f} s after the last pose")
    assert seconds < 0.5
    robot.run(lambda: robot.status["state"] == "looking", getattr(robot, poses))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_last_command_is_zero_when_the_node_is_interrupted(start, number):
    robot = start()
    robot.run(lambda: robot.velocity[0] > 0.3, robot.steady_fixes)
    robot.process.send_signal(number)
    robot.run(robot.has_exited, robot.steady_fixes)
    assert (robot.process.returncode, robot.velocity, robot.paths[-1].poses) == (130, (0, 0), [])


def test_cmd_vel_can_be_left_to_another_controller(start):
    robot, own, begun = start("--cmd-vel", "none"), PathFollower(0.5), []

    def steer():
        robot.steady_fixes()
        if len(begun) < len(robot.paths):
            begun[:] = robot.paths
            corners = [(each.pose.position.x, each.pose.position.y) for each in begun[-1].poses]
            own.follow(corners) if corners else own.stop()
        robot.velocity = own.step(robot.body.time, robot.body.pose)

    # A late start is replanned and counts as a stage too, so only the look shows an arrival.
    robot.run(lambda: robot.status["state"] == "looking", steer)
    robot.run(lambda: robot.status["state"] == "driving", steer)
    assert robot.commands == [] and robot.body.pose[0] > 1.5
