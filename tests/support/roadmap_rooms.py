"""Two rooms with a wall between them, for a robot that follows paths."""

import shapely
from shapely import box

import pctlbridge as pb

LAB = "Pmax=? [ !wall U lab ]"
DOORS = "Pmax=? [ !wall & !north & !south U lab ]"
RISKY = pb.Tracking(0.3, ((0.1, 0.7), (0.15, 0.6), (0.2, 0.01)))


def rooms(mission=LAB, *, gap=1.0, tracking=None, chance=(), locked=("!wall",), **regions):
    """The wall has the doorways `north` and `south`, each `gap` wide. The start is at (2, 4)."""
    doors = {name: box(5.9, y, 6.1, y + gap) for name, y in (("south", 1), ("north", 6))}
    wall = box(5.9, 0, 6.1, 8) - shapely.union_all(list(doors.values()))
    return pb.Scenario(
        pb.Vehicle((2, 4, 0), speed=0.5, body_radius=0.2),
        regions={"wall": wall, **doors, "lab": box(9, 3, 11, 5), "desk": box(1, 6, 2, 7)} | regions,
        specification=mission,
        workspace=box(0, 0, 12, 8),
        locked=locked,
        tracking=tracking or pb.Tracking(0.15),
        chance={name: pb.Chance(*each) for name, each in dict(chance).items()},
    )


def with_doors(north, south):
    """Each door is shut with its chance."""
    return rooms(DOORS, chance={"north": (north, 1.5), "south": (south, 1.5)})
