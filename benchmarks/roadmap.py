"""The roadmap: whole commands, pallets on the depot's route, large missions, and a larger map."""

import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely.affinity import translate

import pctlbridge as pb
from benchmarks import commands
from benchmarks.common import TIME_COLUMNS, print_header, print_row
from benchmarks.data import scenario_folder

ROBOTS = scenario_folder("robots")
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


def pallets(plan, count=15):
    """A pallet of 1.2 by 0.8 m at even steps along the route."""
    steps = (state.step for state, _ in plan.engine.policy().states() if state.step)
    route = shapely.LineString([corner for step in steps for corner in step.path.corners])
    talk, rows = pb.Negotiation.start(plan), []
    for share in np.linspace(0.05, 0.95, count):
        x, y = route.interpolate(share, normalized=True).coords[0]
        pallet = pb.MapChange("obstacle", {"box": [x - 0.6, y - 0.4, x + 0.6, y + 0.4]}, True)
        rows.append(timed(lambda change: talk.update(change).probability, pallet))
    figures, clock, processor = zip(*rows, strict=True)
    print_header(f"{count} pallets", "Least", "Median", "Greatest")
    for title, values in (("Guarantee", figures), ("Seconds", clock), ("Processor s", processor)):
        print_row(title, *(f"{float(of(values)):.4g}" for of in (min, statistics.median, max)))


def larger_map(scenario):
    """Ten copies of the building, which the mission has no reason to enter."""
    x0, y0, x1, y1 = scenario.workspace.bounds
    shifts = [(across * (x1 - x0), up * (y1 - y0)) for across in (0, 1) for up in range(-2, 3)]

    def copies(shape):
        return shapely.union_all([translate(shape, *shift) for shift in shifts])

    regions = {**scenario.regions, "obstacle": copies(scenario.regions["obstacle"])}
    larger = replace(scenario, regions=regions, workspace=copies(scenario.workspace).envelope)
    small, large = (
        min(timed(lambda s: pb.solve(s).probability, each)[2] for _ in range(3))
        for each in (scenario, larger)
    )
    print_header("Planning alone, processor s", "With ten times the area", "Ratio")
    print_row(f"{small:.3f}", f"{large:.3f}", f"{large / small:.1f}")
    print_header("`solve`, from polygons", "Probability", "States", "Peak MB", *TIME_COLUMNS)
    with tempfile.TemporaryDirectory() as folder:
        for title, each in (("The depot", scenario), ("Ten times its area", larger)):
            path = Path(folder, "scenario.toml")
            path.write_text(as_toml(each))
            commands.row(title, "solve", path, "--json", tries=3)


def as_toml(scenario):
    regions = (f'regions.{name} = "{shape.wkt}"' for name, shape in scenario.regions.items())
    vehicle = scenario.vehicle
    return "\n".join(
        [
            f'version = 1\nspecification = "{scenario.specification}"',
            f'workspace = "{scenario.workspace.wkt}"',
            *regions,
            f"[vehicle]\nstart = {list(vehicle.start)}",
            f"body_radius = {vehicle.body_radius}\nspeed = {vehicle.speed}",
            f"[tracking]\nposition = 0.35\nrisk = {RISK}",
        ]
    )


if __name__ == "__main__":
    # The commands come first: a child's peak memory is at least that of this process.
    print_header("`solve`", "Probability", "States", "Peak MB", *TIME_COLUMNS)
    for path in sorted(ROBOTS.glob("*.toml")):
        commands.row(path.stem, "solve", path, "--json", tries=3)
    pb.solve(office(1, 1, TRACKINGS["risk"]))  # Loads the kernels.
    if (ROBOTS / "depot.toml").exists():
        depot = pb.load_scenario(ROBOTS / "depot.toml")
        pallets(pb.solve(depot))
        larger_map(depot)
    large_missions()
