"""Small seeded missions for the grid, with so much noise that few are sure or hopeless."""

import math

import numpy as np
import shapely

from pctlbridge import Noise, PoseError, Scenario, Vehicle, parse_specification
from pctlbridge.world.vehicle import arc_end

NOISES = {
    "uniform": lambda size, count: Noise(size, count),
    "triangular": lambda size, count: Noise(size, count, "triangular"),
    "normal": lambda size, count: Noise(size, count, "normal", sigma=size / 1.5),
    "weights": lambda size, count: Noise(size, count, "weights", weights=range(2, count + 2)),
}


def slalom(seed, fix=True, noise="uniform", stages=3, intervals=15, specification=None):
    """Past a post, through `gate` and into `dock`, along a path that the vehicle can drive."""
    random = np.random.default_rng(seed)
    start = (*random.uniform(-3, 3, 2), random.uniform(-math.pi, math.pi))
    moves = ((1, -0.6), (1, 0), (1, 0.6), (random.choice([0, -0.5, 0.5]), 0.9))
    errors = {"speed_error": 0.01, "start_error": PoseError(0.01, 0.005)} if seed % 2 else {}
    vehicle = Vehicle(
        start, moves=moves, stage_duration=1, stages=stages, body_radius=0.1, **errors
    )
    poses = [np.array(start)]
    for rate in random.choice([-0.6, 0, 0, 0.6], 3):
        poses.append(arc_end(poses[-1], rate, 1, 1))

    def beside(pose, distance):
        return shapely.Point(pose[:2] + distance * np.array([-np.sin(pose[2]), np.cos(pose[2])]))

    regions = {
        "post": beside(poses[2], random.choice([-1.0, 1.0])).buffer(0.2, 2),
        "wet": beside(poses[3], random.choice([-0.8, 0.8])).buffer(0.3, 2),
        "gate": beside(poses[1], 0).buffer(0.6, 2),
        "dock": beside(poses[3], 0).buffer(random.uniform(0.6, 0.8), 3),
    }
    text = specification or "P>0 [ !post U (gate & P>0 [ !post U dock ]) ]"
    return Scenario(
        vehicle,
        NOISES[noise](random.uniform(0.4, 0.55), intervals),
        regions,
        parse_specification(text),
        fix=PoseError(0.02, 0.01) if fix else None,
    )
