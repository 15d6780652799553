"""Small seeded scenarios whose goals lie along a path that the vehicle can drive."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import count, islice

import numpy as np
import shapely

from pctlbridge.logic.parser import parse_specification
from pctlbridge.planning.solving import solve
from pctlbridge.world.noise import Noise
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import PoseError, Vehicle, arc_end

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


NOISES = {
    "uniform": lambda noise: Noise(noise.max, noise.intervals),
    "triangular": lambda noise: Noise(noise.max, noise.intervals, "triangular"),
    "normal": lambda noise: Noise(noise.max, noise.intervals, "normal", sigma=noise.max / 1.5),
    "weights": lambda noise: Noise(
        noise.max, noise.intervals, "weights", weights=((1, 4, 2) * 5)[: noise.intervals]
    ),
}


@cache
def uncertain_scenario(seed, stages=None):
    """One whose probability is strictly between 0 and 1, as few random ones' are."""
    for attempt in count(1000 * seed):
        scenario = random_scenario(attempt, stages)
        while (probability := solve(scenario).probability) == 1 and scenario.noise.max < 0.6:
            scenario = replace(scenario, noise=replace(scenario.noise, max=2 * scenario.noise.max))
        if 0 < probability < 1:
            return scenario
    raise AssertionError


def random_robot(seed, stages=None):
    """An uncertain scenario with a body, errors of speed and start, and often odd moves."""
    random, scenario = np.random.default_rng(seed), uncertain_scenario(seed % 12, stages)
    old = scenario.vehicle
    body, speed_error, position, heading = random.uniform(0, 0.04, 4) * (random.random(4) < 0.7)
    moves = [(old.speed, rate) for rate in old.controls]
    odd = [(0.0, 1.5), (-0.6 * old.speed, 0.4), (0.0, 0.0), (0.5 * old.speed, -1.0), None]
    moves += filter(None, [odd[seed % 5]])
    vehicle = Vehicle(
        old.start,
        stage_duration=old.stage_duration,
        stages=old.stages,
        moves=moves,
        body_radius=2 * body * old.speed,
        speed_error=speed_error / 2,
        start_error=PoseError(position * old.speed / 2, heading / 2),
    )
    return replace(scenario, vehicle=vehicle)


def aimed_scenario(seed, stages=None):
    """Every fifth is taken as it comes, so that 0 and 1 stay covered."""
    return (random_scenario if seed % 5 == 4 else uncertain_scenario)(seed, stages)


def assert_half_are_uncertain(probabilities):
    uncertain = sum(0 < each < 1 for each in probabilities)
    assert 2 * uncertain >= len(probabilities) > 0, f"{uncertain} of {len(probabilities)}"


def aimed(candidates, probability_of, tries=5):
    """The first of some candidates that is uncertain, or else the last one tried."""
    for candidate in islice(candidates, tries):
        if 0 < probability_of(candidate) < 1:
            break
    return candidate
