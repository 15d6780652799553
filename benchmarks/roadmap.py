"""The roadmap: whole commands, pallets on the depot's route, large missions, and a larger map."""

import statistics
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely.affinity import translate

import pctlbridge as pb
from benchmarks.common import print_header, print_row

RISK = [
    [0.1, 0.473],
    [0.125, 0.1987],
    [0.15, 0.0634],
    [0.175, 0.0172],
    [0.2, 0.0056],
    [0.225, 0.0016],
]
TRACKINGS = {"position": pb.Tracking(0.15), "risk": pb.Tracking(0.35, RISK)}
ROOMS = 10


def office(errands, doors, tracking, deadline=None):
    """Ten rooms of 4 by 4 m on both sides of a corridor, each with a door to it and to the next.

    The first `errands` rooms have a goal. The first `doors` of them may be shut to the corridor.
    """
    openings, regions = [], {}
    walls = [shapely.box(0, y, 20, y + 0.1) for y in (4, 6)]
    for room in range(ROOMS):
        x, south = 4 * (2 * room % 5), room % 2
        y, door_y = (0, 4) if south else (6.1, 6)
        door = shapely.box(x + 0.7 + 0.2 * room, door_y, x + 1.5 + 0.2 * room, door_y + 0.1)
        walls += [shapely.box(x, y, x + 0.1, y + 4)] * bool(x)
        openings += [door, shapely.box(x, y + 1.5, x + 0.1, y + 2.3)]
        if room < errands:
            regions[f"g{room}"] = shapely.box(
                x + 2, y + 1 + room % 3 / 2, x + 3.2, y + 2.2 + room % 3 / 2
            )
        if room < doors:
            regions[f"d{room}"] = door
    regions["wall"] = shapely.union_all(walls).difference(shapely.union_all(openings))
    rules = ["!wall", *(f"!d{room}" for room in range(doors))] + [f"time<={deadline}"] * bool(
        deadline
    )
    goals = " & ".join(f"(F g{room})" for room in range(errands))
    return pb.Scenario(
        pb.Vehicle((1, 5, 0), speed=0.5, body_radius=0.17),
        regions=regions,
        specification=f"Pmax=? [ (G ({' & '.join(rules)})) & {goals} ]",
        workspace=shapely.box(0, 0, 20, 10.1),
        tracking=tracking,
        chance={f"d{room}": pb.Chance((2 + room % 4) / 10, 1.5) for room in range(doors)},
    )


def timed(work, *arguments):
    """The result, the seconds on the clock, and those of the processor."""
    start = time.perf_counter(), time.process_time()
    return work(*arguments), time.perf_counter() - start[0], time.process_time() - start[1]


def large_missions():
    print_header(
        "Errands", "Doors", "Tracking", "Probability", "Expected s", "Seconds", "Processor s"
    )
    for errands, doors in ((6, 4), (10, 0), (2, 8)):
        for name, tracking in TRACKINGS.items():
            plan, *seconds = timed(pb.solve, office(errands, doors, tracking))
            figures = f"{float(plan.probability):.4f}", f"{float(plan.expected_time):.1f}"
            print_row(errands, doors, name, *figures, *(f"{each:.2f}" for each in seconds))
