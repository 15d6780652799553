"""The robot of the experiment is what the manual says. `make bench` runs the experiment itself."""

import math
from pathlib import Path

import numpy as np
import pytest
import shapely

WALL = shapely.box(2, -2, 2.1, 2)


@pytest.fixture
def physics(monkeypatch):
    pytest.importorskip("mujoco")
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    from benchmarks import physics

    return physics


def test_it_starts_after_its_dead_time_and_is_stopped_by_a_wall(physics):
    robot = physics.SimulatedRobot(physics.world_of(WALL, 0.17), (0, 0, 0), 0, [0])
    for _ in range(30):
        robot.obey((0.5, 0))
    steps = np.diff([x for x, _ in robot.track]) / physics.PERIOD
    assert steps[:2].max() < 0.01 < steps[2] < 0.27 and steps[-1] == pytest.approx(0.5, abs=0.03)
    assert not robot.has_crashed and abs(robot.track[-1][1]) > 0.05  # Its wheels are unequal.
    for _ in range(30):
        robot.obey((0.5, 0))
    assert robot.has_crashed
    assert WALL.distance(shapely.Point(robot.track[-1])) == pytest.approx(0.17, abs=0.01)


def test_its_localisation_has_the_stated_error(physics):
    world, squares = physics.world_of(WALL, 0.17), []
    for seed in range(60):
        robot = physics.SimulatedRobot(world, (0, 0, 0), 0.06, [seed])
        for _ in range(100):
            squares.append(math.dist(robot.estimate[:2], robot.track[-1]) ** 2)
            robot.obey((0, 0))
    assert math.sqrt(np.mean(squares)) == pytest.approx(0.06, rel=0.1)
