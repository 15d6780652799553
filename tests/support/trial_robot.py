"""A stand-in for a robot, and its trial runs as CSV and as bags."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np


class Unicycle:
    """It obeys commands after a dead time, and its estimate of its position wanders."""

    def __init__(self, pose, dt=0.05, dead_time=0.2, noise=0.0, seed=0):
        self.pose, self.dt, self.time, self.noise = list(pose), dt, 0.0, noise
        self.queue = deque([(0.0, 0.0)] * round(dead_time / dt))
        self.generator, self.offset = np.random.default_rng(seed), np.zeros(2)

    @property
    def estimate(self):
        x, y, heading = self.pose
        return x + float(self.offset[0]), y + float(self.offset[1]), heading

    def move(self, command):
        self.queue.append(command)
        speed, turn_rate = self.queue.popleft()
        self.pose[0] += speed * self.dt * math.cos(self.pose[2])
        self.pose[1] += speed * self.dt * math.sin(self.pose[2])
        self.pose[2] += turn_rate * self.dt
        self.time += self.dt
        if self.noise:
            kept = math.exp(-self.dt / 3)
            spread = self.noise * math.sqrt((1 - kept**2) / 2)
            self.offset = kept * self.offset + self.generator.normal(0, spread, 2)


class Sample(NamedTuple):
    time: float
    estimate: tuple
    truth: tuple


def drive(robot, follower, path):
    samples = []
    follower.follow(path)
    while not follower.arrived:
        assert len(samples) < 100_000
        samples.append(Sample(robot.time, robot.estimate[:2], tuple(robot.pose[:2])))
        robot.move(follower.step(robot.time, robot.estimate, robot.pose))
    return samples


TOPICS = {"path": "/plan", "estimate": "/amcl_pose", "truth": "/ground_truth"}


def write_bag(file, runs, kind, topics=TOPICS, frames=(), clock_offsets=()):
    """`runs` are pairs of a path and its samples. `kind` is ros1, sqlite3 or mcap."""
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_HUMBLE)
    frames, clock_offsets = dict(frames), dict(clock_offsets)

    def new(name, *fields):
        return store.types[name.replace("/", "/msg/")](*fields)

    def header(role, nanoseconds):
        stamp = divmod(nanoseconds + clock_offsets.get(role, 0) * 10**9, 10**9)
        fields = new("builtin_interfaces/Time", *stamp), frames.get(role, "map")
        return new("std_msgs/Header", *[0] * (kind == "ros1"), *fields)

    def pose(x, y):
        facing = new("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0)
        return new("geometry_msgs/Pose", new("geometry_msgs/Point", x, y, 0.0), facing)

    still, unknown = new("geometry_msgs/Vector3", 0.0, 0.0, 0.0), np.zeros(36)
    twist = new(
        "geometry_msgs/TwistWithCovariance", new("geometry_msgs/Twist", still, still), unknown
    )

    def message(role, top, value):
        if role == "path":
            poses = [new("geometry_msgs/PoseStamped", top, pose(*each)) for each in value]
            return new("nav_msgs/Path", top, poses)
        placed = new("geometry_msgs/PoseWithCovariance", pose(*value), unknown)
        if role == "estimate":
            return new("geometry_msgs/PoseWithCovarianceStamped", top, placed)
        return new("nav_msgs/Odometry", top, "base_link", placed, twist)

    if kind == "ros1":
        writer, serialize = rosbag1.Writer(file), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin[kind.upper()]
        writer, serialize = (
            rosbag2.Writer(file, version=9, storage_plugin=plugin),
            store.serialize_cdr,
        )
    connections = {}

    def write(role, seconds, value):
        if role in topics:
            nanoseconds = 1_700_000_000 * 10**9 + round(seconds * 1e9)
            made = message(role, header(role, nanoseconds), value)
            name = made.__msgtype__
            if role not in connections:
                connections[role] = writer.add_connection(topics[role], name, typestore=store)
            writer.write(connections[role], nanoseconds + 3_000_000, serialize(made, name))

    with writer:
        for path, samples in runs:
            write("path", samples[0].time, path)
            for time, estimate, truth in samples:
                write("estimate", time, estimate)
                write("truth", time, truth)
    return file
