"""Random floors and missions for a robot that follows paths."""

import random

import shapely
from shapely.affinity import rotate

from pctlbridge import Chance, Scenario, Tracking, Vehicle

RISK = [[0.1, 0.3], [0.15, 0.1], [0.2, 0.02]]
TRACKINGS = [
    Tracking(0.15),
    Tracking(0.3, RISK, delay=0.5),
    Tracking(0.25, RISK, stretch=1),
    Tracking(risk=RISK, stretch=3),
]
SAFE = "!wall & !d0 & !d1 & !d2"
UNTIMED = [
    "{safe} U a",
    "{safe} & !wet U (a & P>0 [ {safe} U b ])",
    "{safe} U (a & P>=0.5 [ {safe} & !wet U b ])",
    "(G ({safe})) & (F a) & (F b) & (F c)",
    "(G ({safe})) & (!a U b) & (F a)",
    "(G ({safe})) & (F ((a | c) & (F b)))",
    "({safe} & !wet U a) | ({safe} U (b & (!wall U c)))",
    "(G ({safe} & (!wet | b))) & (F (a & (F (!a & (F c)))))",
]
TIMED = [
    "{safe} U (a & time<={late})",
    "{safe} & time<={soon} U a",
    "{safe} & (!wet | time>={soon}) U (a & time<={late})",
    "{safe} & (!wet | time<={soon}) U a",
    "(G ({safe})) & (F (a & (G<=5 a) & (F b)))",
    "(G ({safe})) & (F (a & (F<={soon} b)))",
    "(G ({safe})) & (F (a & time>={late})) & (F<={late} b)",
    "(G ({safe})) & (F (a & (F<={soon} (b & time>={late}))))",
]


def random_scenario(seed, missions=(*UNTIMED, *TIMED)):
    """Three rooms in a row, with two doors between neighbours, clutter, and three goals."""
    draw = random.Random(seed)
    doors, walls = [], []
    for x in (draw.uniform(3, 4), draw.uniform(7, 8)):
        for y in (draw.uniform(0.5, 2), draw.uniform(4, 5.3)):
            doors.append(shapely.box(x, y, x + 0.15, y + draw.choice([0.65, 0.74, 0.85, 1.2])))
        walls.append(shapely.box(x, 0, x + 0.15, 7).difference(shapely.union_all(doors)))
    start = shapely.Point(1, draw.uniform(1, 6))
    for _ in range(4):
        x, y = draw.uniform(0, 11), draw.uniform(0, 7)
        clutter = rotate(shapely.box(x, y, x + draw.uniform(0.1, 1), y + 0.4), draw.uniform(0, 180))
        walls += [clutter] * (clutter.distance(start) > 0.6)
    draw.shuffle(doors)
    regions = {"wall": shapely.union_all(walls)} | {f"d{n}": doors[n] for n in range(3)}
    for name, left in zip(draw.sample("abc", 3), (1.6, 4.3, 8.3), strict=True):
        x, y, size = left + draw.uniform(0, 0.5), draw.uniform(0.2, 5.5), draw.uniform(0.5, 1.5)
        circle = {"circle": [x + size / 2, y + size / 2, size / 2]}
        regions[name] = draw.choice([shapely.box(x, y, x + size, y + size), circle])
    x, y = draw.uniform(4, 6), draw.uniform(-2, 3)
    regions["wet"] = shapely.box(x, y, x + 0.7, y + draw.uniform(4, 9))
    uncertain = [name for name in ("d0", "d1", "d2") if draw.random() < 0.8]
    uncertain += ["c"] * (draw.random() < 0.3)
    mission = missions[seed % len(missions)]
    mission = mission.format(safe=SAFE, soon=draw.randint(12, 25), late=draw.randint(25, 45))
    return Scenario(
        Vehicle((start.x, start.y, 0), speed=0.5, body_radius=0.2),
        regions=regions,
        specification=f"Pmax=? [ {mission} ]",
        workspace=shapely.box(0, 0, 11, 7),
        tracking=draw.choice(TRACKINGS),
        chance={name: Chance(draw.randint(1, 7) / 10, draw.uniform(0.8, 3)) for name in uncertain},
    )


def floor(mission, regions, start=(1, 2), size=(12, 4), tracking=TRACKINGS[0], chance=()):
    """A robot of radius 0.2 m at 0.5 m/s. A region of four numbers is a box."""

    def shape(value):
        return {"box": list(value)} if isinstance(value, tuple) else value

    shapes = {
        name: list(map(shape, value)) if isinstance(value, list) else shape(value)
        for name, value in regions.items()
    }
    return Scenario(
        Vehicle((*start, 0), speed=0.5, body_radius=0.2),
        regions=shapes,
        specification=f"Pmax=? [ {mission} ]",
        workspace=size and shapely.box(0, 0, *size),
        tracking=tracking,
        chance={name: Chance(*each) for name, each in dict(chance).items()},
    )
