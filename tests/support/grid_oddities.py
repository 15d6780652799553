"""Seeded missions for the grid that mix its corner cases, along a path that can be driven."""

import math

import numpy as np
import shapely

from pctlbridge import Noise, PoseError, Scenario, Vehicle
from pctlbridge.world.vehicle import arc_end
from support.grid_missions import NOISES

HOLDS = [
    "!post",
    "!post",
    "true",
    "!post & !nothing",
    "(!post | wet)",
    "!post & (!wet | time>={middle})",
    "!post & (!wet | time<{middle})",
    "!post & time<={end}",
    "floor & !post",
]
GOALS = ["{0}", "{0}", "{0} & !wet", "{0} | nothing", "!home", "{0} & time<{end}", "{0} & time>=2"]
THRESHOLDS = [">0", ">0", ">0", ">=0.1", ">=0.3", ">0.6"]


def oddity(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    scale, stages, turn = pick(1, 1, 0.01, 300), pick(1, 2, 2, 3, 3, 3), pick(0.6, 0.6, 2.5, 7.0)
    far = pick(3, 3, 1e6) * scale
    start = (*random.uniform(-far, far, 2), pick(0, random.uniform(-4, 4), random.uniform(0, 1e7)))
    moves = [(1, 0), (pick(1, -1), turn), (pick(0.5, 0), -0.6), (pick(0, -0.5), 0)]
    vehicle = Vehicle(
        start,
        moves=[(scale * speed, rate) for speed, rate in moves],
        stage_duration=1,
        stages=stages,
        body_radius=pick(0, 0.1) * scale,
        speed_error=pick(0, 0.02, 0.06),
        start_error=pick(PoseError(), PoseError(0.02 * scale, 0.01), PoseError(0.09 * scale, 0.02)),
    )
    poses = [np.array(start)]
    for move in [0, *random.choice([0, 0, 1], stages - 1)]:
        poses.append(arc_end(poses[-1], vehicle.controls[move], vehicle.speeds[move], 1))

    def blob(stage, aside, radius):
        *centre, heading = poses[stage]
        centre += aside * scale * np.array([-math.sin(heading), math.cos(heading)])
        return shapely.Point(centre).buffer(radius * scale, 2)

    floor = shapely.MultiPoint([pose[:2] for pose in poses]).convex_hull.buffer(1.5 * scale, 2)
    regions = {
        "post": blob(stages - 1, pick(-1, 1), 0.2),
        "wet": blob(stages, pick(-0.8, 0.8), 0.35),
        "home": blob(0, 0, 0.5),
        "gate": blob(min(1, stages), 0, random.uniform(0.65, 0.95)),
        "dock": blob(stages, pick(0, 0.25), random.uniform(0.6, 0.95)),
        "floor": floor,
        "nothing": [],
    }
    text, times = "", {"middle": pick(1, 1.5, 2), "end": stages + pick(0.5, 0.5, 0.5, 0)}
    for name in reversed(pick(["dock"], ["gate", "dock"], ["home", "gate", "dock"])):
        goal = pick(*GOALS) if name == "dock" else "{0}"
        task = f"({pick(*HOLDS)}) U (({goal})".format(name, **times)
        text = f"P{pick(*THRESHOLDS)} [ {task}{text and ' & ' + text}) ]"
    noise = pick(*NOISES.values())(random.uniform(0.35, 0.6), pick(1, 15, 15, 41, 41, 41))
    fixes = PoseError(), PoseError(0.02 * scale, 0.01), PoseError(0.06 * scale, 0.05)
    return Scenario(
        vehicle,
        pick(*[noise] * 7, Noise(0)),
        regions,
        text,
        pick(None, floor),
        fix=pick(None, None, *fixes),
    )
