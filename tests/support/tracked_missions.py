"""Small seeded missions for a robot that follows paths: two rooms, and two doors between them."""

from random import Random

from shapely import box, union_all

from pctlbridge import Chance, Scenario, Tracking, Vehicle

MISSIONS = (
    "Pmax=? [ !wall & !north & !wet U lab ]",
    "P>0 [ (!wall & !north) U (store & P>0 [ (!wall & !north & !wet) U lab ]) ]",
    "Pmax=? [ (G (!wall & !north)) & (F store) & (!wet U lab) ]",
    "Pmax=? [ (G (!wall & !north)) & (F (store & (F (lab & time<=60)))) ]",
)


def two_rooms(seed):
    """The north door is wide, but may be shut. The south door is narrow enough to be a risk."""
    random = Random(seed)
    south, north = random.uniform(0.72, 0.9), random.uniform(4, 4.6)
    parts = ((0, 1), (1 + south, north), (north + 1.1, 6))
    store = random.uniform(0.3, 4.5)
    return Scenario(
        Vehicle((1.5, random.uniform(2, 4), 0), speed=0.4, body_radius=0.18),
        regions={
            "wall": union_all([box(4.4, low, 4.6, high) for low, high in parts]),
            "north": box(4.4, north, 4.6, north + 1.1),
            "wet": box(5.5, 2.2, 6.5, 3.8),
            "store": box(2.4, store, 3.6, store + 1.2),
            "bay": box(0.2, 0.2, 1.4, 1.4),
            "lab": box(7.4, 2.4, 8.6, 3.6),
        },
        specification=MISSIONS[seed % len(MISSIONS)],
        workspace=box(0, 0, 9, 6),
        tracking=Tracking(0.3, ((0.1, 0.2), (0.15, 0.05), (0.2, 0.01), (0.25, 0.002)), delay=1),
        chance={"north": Chance(random.choice([0.3, 0.5]), 1.5)},
    )
