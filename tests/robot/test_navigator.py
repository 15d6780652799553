"""The node's logic, with a stand-in for the robot and for ROS."""

import json
import math
import sys

import pytest
import shapely
from support.trial_robot import Unicycle
from support.two_doors import PALLET, TWO_DOORS

from pctlbridge import Controller, PathFollower, solve
from pctlbridge.robot.localisation import PoseEstimator
from pctlbridge.robot.navigator import Navigator
from pctlbridge.robot.trial_tour import TrialTour


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("doors") / "doors.toml"
    path.write_text(TWO_DOORS)
    return path


@pytest.fixture(scope="module")
def plan(file):
    return solve(file)


class Rig:
    """The robot, and the navigator's link to it."""

    def __init__(self, source, start=(0.7, 1, 0), **options):
        self.robot, self.velocity = Unicycle(start, noise=0.02), (0, 0)
        self.paths, self.statuses, self.warnings, self.track = [], [], [], []
        self.command = lambda velocity: setattr(self, "velocity", velocity)
        self.show_path, self.show_status = self.paths.append, self.statuses.append
        self.warn = self.warnings.append
        self.navigator = Navigator(source, PathFollower(0.5), self, **options)

    def run(self, until=lambda: False, seconds=200, shut=True, poses=True, steer=None):
        end = self.robot.time + seconds
        while not (until() or self.navigator.has_ended) and self.robot.time < end:
            if poses:
                self.navigator.take_pose(self.robot.time, self.robot.estimate)
            if shut is not None:
                self.navigator.take_sighting(json.dumps({"near": shut, "far": False}))
            self.navigator.tick(self.robot.time)
            self.robot.move(steer() if steer else self.velocity)
            self.track.append(tuple(self.robot.pose[:2]))
        return self.statuses[-1]["state"]

    def clearance(self, shape):
        return shapely.LineString(self.track).distance(shape)


@pytest.mark.parametrize("shut", [False, True])
def test_it_looks_at_the_door_and_takes_the_way_that_is_open(plan, shut):
    rig, regions = Rig(Controller(plan)), plan.scenario.regions
    rig.navigator.take_sighting(json.dumps({"near": not shut}))  # From too far away.
    assert rig.run(seconds=30, shut=None) == "looking" and rig.velocity == (0, 0)
    assert rig.statuses[-1]["look"] == ["near"]
    assert (rig.run(shut=shut), rig.velocity, rig.paths[-1], rig.warnings) == (
        "complete",
        (0, 0),
        (),
        [],
    )
    assert regions["lab"].contains(shapely.Point(rig.track[-1]))
    assert rig.clearance(regions["wall"]) > 0.17 and (rig.clearance(regions["near"]) > 0.17) == shut
    assert plan.probability - 1e-15 < rig.statuses[0]["probability"] <= plan.probability


def test_an_obstacle_under_way_stops_the_robot_before_anything_is_planned(plan):
    rig = Rig(Controller(plan))
    rig.run(lambda: rig.robot.pose[0] > 2.8)
    assert shapely.LineString(rig.paths[-1]).intersects(shapely.from_wkt(PALLET))
    rig.navigator.take_update(rig.robot.time, f"add-region wall {PALLET}")
    assert (rig.velocity, rig.paths[-1]) == ((0, 0), ())
    assert rig.run() == "complete" and rig.clearance(shapely.from_wkt(PALLET)) > 0.17


def test_a_halt_anywhere_on_the_way_costs_no_mission(plan):
    rig = Rig(Controller(plan))
    while rig.run(seconds=3) not in ("complete", "given up") and rig.robot.time < 300:
        rig.run(seconds=0.5, poses=False)
    assert rig.statuses[-1]["state"] == "complete" and len(rig.warnings) > 5


def test_bad_messages_change_nothing(plan):
    rig = Rig(Controller(plan))
    rig.run(lambda: rig.velocity[0] > 0)
    for text in ("fly", '{"rule": 9}', "{", ""):
        rig.navigator.take_update(1, text)
    for text in ("near", '{"near": 1}', '{"naer": true}', "[]"):
        rig.navigator.take_sighting(text)
    assert len(rig.warnings) == 8 and rig.velocity[0] > 0
    rig.navigator.take_update(1, "add-goal 1 nowhere")
    assert rig.run() == "complete" and "refused" in rig.warnings[-1]


def test_it_stops_when_poses_stop_and_goes_on_when_they_return(plan):
    rig = Rig(Controller(plan))
    rig.run(lambda: rig.velocity[0] > 0.3)
    last = rig.robot.time
    assert rig.velocity[0] > 0.3
    rig.run(lambda: rig.velocity == (0, 0), poses=False)
    assert rig.robot.time - last <= 0.4
    assert rig.run(seconds=5, poses=False) == "replanning" and rig.velocity == (0, 0)
    assert rig.run() == "complete"


def test_a_robot_that_is_pushed_aside_gets_a_new_plan_and_guarantee(plan):
    rig = Rig(Controller(plan))
    rig.run(seconds=1)
    before, rig.robot.pose[:2] = rig.statuses[-1]["probability"], (5, 3.2)
    assert rig.run(seconds=0.01) == "replanning" and rig.velocity == (0, 0)
    assert "off its path" in rig.warnings[0]
    assert rig.run(seconds=1) == "driving" and math.dist(rig.paths[-1][0], rig.robot.pose[:2]) < 0.3
    assert rig.statuses[-1]["probability"] > before and rig.run() == "complete"


def test_a_robot_in_a_wall_has_no_guarantee_and_never_moves(plan):
    rig = Rig(Controller(plan), (3, 2, 0))
    rig.run(seconds=3)
    assert rig.statuses[-1]["probability"] == 0 and set(rig.track) == {(3, 2)}


def test_a_mission_that_is_given_up_can_be_revived(plan):
    rig = Rig(Controller(plan))
    rig.navigator.take_update(0, '{"region": "wall", "add": {"box": [2.9, 2, 3.1, 4]}}')
    assert (rig.run(), rig.statuses[-1]["probability"], rig.velocity) == ("given up", 0, (0, 0))
    rig.navigator.take_update(rig.robot.time, "remove-hold 1 !near")
    assert rig.run() == "complete"


def test_it_waits_for_its_time_and_notices_when_it_is_late(file):
    rig = Rig(Controller(solve(file, "Pmax=? [ (!wall & (!near | time>=40)) U (lab & time>=60) ]")))
    assert rig.run() == "complete" and rig.robot.time >= 60
    rig = Rig(Controller(solve(file, "Pmax=? [ !wall U (lab & time<=30) ]")))
    assert rig.run(steer=lambda: (0, 0)) == "given up" and "slower" in rig.warnings[0]


@pytest.mark.parametrize("pause", [2, 30])
def test_a_robot_that_sets_off_late_gets_the_guarantee_of_that_time(file, pause):
    plan = solve(file, "Pmax=? [ !wall U (lab & time<=30) ]")
    rig = Rig(Controller(plan))
    rig.navigator.take_pose(-1, rig.robot.estimate)
    rig.run(seconds=pause, poses=False)
    assert (rig.run(), len(set(rig.track)) > 1) == (("complete", True), ("given up", False))[
        pause > 9
    ]


def test_slow_planning_is_allowed_for_in_the_next_plan(file):
    class Slow(Controller):
        def relocate(self, pose, time):
            rig.robot.time += 1.5
            return super().relocate(pose, time)

    controller = Slow(solve(file, "Pmax=? [ !wall U (lab & time<=90) ]"))
    rig = Rig(controller, (0.7, 2, 0))
    assert rig.run(lambda: rig.paths and rig.paths[-1]) == "driving"
    assert 3 < rig.robot.time < controller.execution.engine.views.clock + 0.2


def test_another_controller_can_do_the_driving(plan):
    rig, own, begun = Rig(Controller(plan), goal_tolerance=0.05), PathFollower(0.4), []

    def steer():
        if begun != rig.paths:
            begun[:] = rig.paths
            own.follow(begun[-1]) if begun[-1] else own.stop()
        return own.step(rig.robot.time, rig.robot.estimate)

    assert rig.run(steer=steer) == "complete" and rig.warnings == []


def test_trial_paths_are_driven_in_turn_once_the_robot_is_near():
    paths = [[(0, 0), (2, 0), (2, 1)], [(2, 1), (0, 1)]]
    rig = Rig(TrialTour(paths), (0, -3, 0))
    assert rig.run(seconds=2, shut=None) == "replanning" and "Bring it to" in rig.warnings[-1]
    rig.robot.pose[1] = 0.2
    assert rig.run(shut=None) == "complete" and rig.statuses[-1]["probability"] is None
    assert max(map(rig.clearance, shapely.points([(2, 0), (2, 1), (0, 1)]))) < 0.1


def test_odometry_carries_a_fix_forward_but_not_far():
    estimator = PoseEstimator()
    assert estimator.moved(0, (10, 10, 0)) is None
    estimator.moved(1, (10.2, 10, 0))
    assert estimator.fixed(0, (1, 1, math.pi / 2)) == pytest.approx((1, 1.2, math.pi / 2))
    assert estimator.moved(2, (10.5, 10.1, 0.5)) == pytest.approx((0.9, 1.5, math.pi / 2 + 0.5))
    assert estimator.moved(3, (11, 10, 0)) is None
    alone = PoseEstimator(start=(1, 1, math.pi))
    alone.moved(0, (0, 0, 0))
    assert alone.moved(1, (5, 0, 0)) == pytest.approx((-4, 1, math.pi))


def test_without_rclpy_the_command_says_how_to_get_it(run, file, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    result = run("ros", file)
    assert result.exit_code == 2 and "source /opt/ros" in result.stderr
