import math

import numpy as np
import pytest
import shapely
from support.trial_robot import Unicycle, drive

from pctlbridge import InputError, PathFollower
from pctlbridge.robot.progress import PathProgress, Polyline

ZIGZAG = [(0, 0), (2, 0), (2, 1), (3.5, 1.4), (4.5, 1.5), (3, 2.2), (3, 2.23)]


@pytest.mark.parametrize("dead_time", [0, 0.2, 0.3])
@pytest.mark.parametrize("limits", [(0.26, 1.0, 2.5, 3.2), (0.5, 0.4, 0.3, 0.5), (1, 2, 1, 3)])
def test_it_keeps_to_the_path_and_its_limits_and_stops_at_the_end(limits, dead_time):
    robot, follower = Unicycle((0, 0, 3), dead_time=dead_time), PathFollower(*limits)
    follower.follow(ZIGZAG)
    commands, track = [(0, 0)], []
    while not follower.arrived and robot.time < 200:
        commands.append(follower.step(robot.time, robot.estimate))
        robot.move(commands[-1])
        track.append(robot.pose[:2])
    assert follower.arrived and commands[-1] == (0, 0) == follower.step(999, (5, 5, 0))
    assert (np.abs(commands) <= limits[:2]).all() and min(commands)[0] >= 0
    assert (np.abs(np.diff(commands, axis=0)) / robot.dt <= np.add(limits[2:], 1e-9)).all()
    assert shapely.distance(shapely.points(track), shapely.LineString(ZIGZAG)).max() < 0.09
    assert math.dist(robot.pose[:2], ZIGZAG[-1]) < 0.08


def test_it_turns_on_the_spot_at_a_sharp_corner_only():
    def halts(path):
        samples = drive(Unicycle((0, 0, 0)), PathFollower(), path)
        still = np.hypot(*np.diff([each.truth for each in samples], axis=0).T) == 0
        return {round(samples[at].truth[0], 1) for at in np.flatnonzero(still)}

    assert halts([(0, 0), (1, 0), (1, 1)]) == {0, 1}
    assert halts([(0, 0), (1, 0), (2, 0.3)]) == {0}


@pytest.mark.parametrize(
    "path",
    [
        [(0, 0)],
        [(0, 0), (0, 0), (1, 0)],
        [(0, 0), (2, 0), (0, 0)],
        [(0, 0), (2, 0), (2, 2), (1, -1)],
    ],
)
def test_paths_of_no_length_or_that_meet_themselves_are_driven_whole(path):
    samples = drive(Unicycle((0, 0, 0), noise=0.03), PathFollower(), path)
    track = shapely.MultiPoint([each.truth for each in samples])
    assert shapely.distance(track, shapely.points(path)).max() < 0.15


def test_progress_visits_a_corner_that_the_robot_cuts():
    progress = PathProgress(Polyline([(0, 0), (1, 0), (1, 1)]))
    inside = [(x, 0.1) for x in np.arange(0, 0.9, 0.01)] + [(0.9, 0.1 + y) for y in (0.01, 0.02)]
    errors = [math.dist(each, progress.advance(*each)) for each in inside]
    assert max(errors) == pytest.approx(math.hypot(0.1, 0.11)) and progress.distance > 1.1


def test_progress_catches_up_on_a_path_of_many_close_corners():
    progress = PathProgress(Polyline([(0, 0), *((1, y / 100) for y in range(300))]))
    way = [(x / 50, 0.1) for x in range(46)] + [(0.9, 0.1 + y / 50) for y in range(1, 50)]
    assert max(math.dist(each, progress.advance(*each)) for each in way) < 0.17
    assert progress.point == pytest.approx((1, way[-1][1]))


def test_bad_input_is_refused(tmp_path):
    for wrong in (
        lambda: PathFollower(max_speed=0),
        lambda: PathFollower().follow([]),
        lambda: PathFollower().follow([(0, 0, 0)]),
        lambda: PathFollower().step(0, (0, math.nan, 0)),
        lambda: PathFollower().save_log(tmp_path / "log.csv"),
    ):
        with pytest.raises(InputError):
            wrong()
