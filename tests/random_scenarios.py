"""Small seeded scenarios whose goals lie along a path that the vehicle can drive."""

import math
from fractions import Fraction

import numpy as np
import shapely

from pctlbridge.logic.parser import parse_specification
from pctlbridge.world.noise import Noise
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Vehicle, arc_end

HOLDS = ["!wall", "!wall", "!wall & (!wet | a)", "!wall & !wet", "true", "!wall | b", "!c"]
GOALS = ["{0}", "{0} & !wall", "{0} & !wet | c", "{0} & (wet | !wet)"]


def random_scenario(seed, stages=None):
    random = np.random.default_rng(seed)
    stages = stages or int(random.integers(3, 5))
    rate, speed = random.uniform(0.6, 1.3), float(random.choice([1, 1, 0.5, 2]))
    controls = (-rate, 0.0, rate) if random.random() < 0.8 else (-rate, rate / 2)
    start = (*random.uniform(-3, 3, 2).tolist(), random.uniform(-math.pi, math.pi))
    vehicle = Vehicle(start, controls, random.uniform(0.8, 1.3), stages, speed)
    noise = _noise(random)
    poses = [np.array(start)]
    for control in random.choice(controls, stages):
        for _ in range(4):
            poses.append(arc_end(poses[-1], control, speed, vehicle.stage_duration / 4))

    def blob(share, size, offset):
        centre = poses[int(share * 4 * stages)][:2] + random.normal(0, offset * speed, 2)
        angles = np.linspace(0, 2 * math.pi, 7)[:-1] + random.uniform(0, 0.9, 6)
        radii = size * speed * random.uniform(0.6, 1.3, 6)
        return shapely.Polygon(centre + radii[:, None] * np.c_[np.cos(angles), np.sin(angles)])

    thin = shapely.LineString(blob(0.6, 0.5, 0.8).exterior.coords[:2]).buffer(
        0.002, cap_style="flat"
    )
    regions = {
        "wall": blob(0.5, 0.4, 1.0) | thin,
        "wet": blob(0.5, 0.9, 0.6) - blob(0.5, 0.4, 0.3),
        "a": blob(0.35, 0.5, 0.2),
        "b": blob(0.65, 0.6, 0.25) | blob(0.7, 0.4, 0.4),
        "c": blob(0.9, 0.7, 0.3),
    }
    text = ""
    for name in reversed([["b"], ["a", "b"], ["a", "c"], ["a", "b", "c"]][random.integers(4)]):
        goal = f"({random.choice(GOALS).format(name)})" + (f" & {text}" if text else "")
        scale = noise.intervals ** int(random.integers(1, 3))
        bound = Fraction(int(random.integers(scale + 1)), scale) * (random.random() < 0.6)
        text = f"P{random.choice(['>', '>=', '>='])}{bound} [ ({random.choice(HOLDS)}) U ({goal}) ]"
    return Scenario(vehicle, noise, regions, parse_specification(text))


def _noise(random):
    size, intervals, kind = random.uniform(0.05, 0.25), int(random.integers(2, 4)), random.random()
    if kind < 0.1:
        return Noise(size, intervals, "triangular")
    if kind < 0.2:
        weights = tuple(map(Fraction, random.integers(1, 5, intervals).tolist()))
        return Noise(size, intervals, "weights", weights=weights)
    return Noise(size, intervals)
