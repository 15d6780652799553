"""The grid on real buildings: whole commands, a plain sweep, a larger map, and updates."""

import statistics
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import shapely
from shapely.affinity import translate

import pctlbridge as pb
from benchmarks import commands
from benchmarks.common import TIME_COLUMNS, print_header, print_row
from benchmarks.data import scenario_folder
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.game import Game
from pctlbridge.synthesis.grid.playing import played
from pctlbridge.synthesis.grid.refinement import routes_for
from pctlbridge.synthesis.grid.simd import ALL
from pctlbridge.synthesis.grid.stencil import ONE

BUILDINGS = scenario_folder("buildings")

FLOOR = """
version = 1
specification = "{mission}"
regions.wall = {{ box = [2, 1, 3, 2] }}
regions.dock = {{ box = {dock} }}
vehicle = {{ start = [0, 0, 0], turn_rate = 0.5, stage_duration = 1, stages = {stages} }}
noise = {{ max = 0.05 }}
fix = {{ position = 0.03, heading = 0.02 }}
"""


def timed(work, *arguments):
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def plain_sweep(plan):
    """Every cell of the map at every stage, on the plan's lattice, with the same kernel."""
    field, strategy = DistanceField(plan.scenario), plan.engine.steering.strategy
    corridor = routes_for(field, strategy.origin).wide()
    corridor.inside[:, 1:-1, 1:-1] = ALL
    game = Game(field, strategy.grid, corridor, strategy.origin, plain=True)
    return played(game, 2e10, lambda: None).value / ONE


def ten_times(scenario):
    """Copies of the building all round it, which the mission has no reason to enter."""
    x0, y0, x1, y1 = scenario.workspace.bounds
    shifts = [(across * (x1 - x0), up * (y1 - y0)) for across in (0, 1) for up in range(-2, 3)]

    def copies(shape):
        return shapely.union_all([translate(shape, *shift) for shift in shifts])

    regions = {**scenario.regions, "obstacle": copies(scenario.regions["obstacle"])}
    return replace(scenario, regions=regions, workspace=copies(scenario.workspace).envelope)


def growth():
    """Whole commands, with more tasks and with a longer way."""
    print_header("`solve` on an open floor", "Probability", "States", "Peak MB", *TIME_COLUMNS)
    with tempfile.TemporaryDirectory() as folder:

        def row(title, tasks, dock, stages):
            mission = "!wall U dock"
            for _ in range(tasks - 1):
                mission = f"!wall U (dock & P>0 [ {mission} ])"
            path = Path(folder, "floor.toml")
            path.write_text(FLOOR.format(mission=f"Pmax=? [ {mission} ]", dock=dock, stages=stages))
            commands.row(title, "solve", path, "--json", tries=1)

        for tasks in (3, 10):
            row(f"The same goal {tasks} times", tasks, [4, -1, 6, 1], 40)
        for length in (30, 300):
            row(f"{length} m to the goal", 1, [length - 2, -2, length + 2, 2], length * 13 // 10)


def against_plain(names):
    print_header("Scenario", "Guarantee", "Seconds", "Plain sweep", "Its seconds", "Ratio")
    for name in names:
        plan, ours = timed(pb.solve, pb.load_scenario(BUILDINGS / f"{name}.toml"))
        figure, theirs = timed(plain_sweep, plan)
        figures = f"{float(plan.probability):.4f}", f"{ours:.2f}", f"{figure:.4f}", f"{theirs:.1f}"
        print_row(name, *figures, f"{theirs / ours:.1f}")


def under_way():
    scenario = pb.load_scenario(BUILDINGS / "depot-robot.toml")
    plan, seconds = timed(pb.solve, scenario)
    larger, longer = timed(pb.solve, ten_times(scenario))
    talks = [pb.Negotiation.start(plan).deploy()]
    while talks[-1].execution.control is not None:
        talks.append(talks[-1].drive())
    poses, controller = [talk.steps[-1].gyro for talk in talks[1:]], pb.Controller(plan)
    steps = [timed(controller.measure, pose)[1] * 1e3 for pose in poses]

    print_header("On depot-robot", "Guarantee", "Time")
    print_row("As it is", plan.probability, f"{seconds:.2f} s")
    print_row("Ten times the area", larger.probability, f"{longer / seconds:.2f} times that")
    print_row("A step: median, longest", "", f"{statistics.median(steps):.2f}, {max(steps):.2f} ms")
    for stage, ahead in ((3, 7), (5, 10), (10, 20), (len(poses) * 2 // 3, len(poses) - 4)):
        x, y, _ = poses[ahead]
        pallet = pb.MapChange("obstacle", {"box": [x - 0.6, y - 0.4, x + 0.6, y + 0.4]}, True)
        after, seconds = timed(talks[stage].update, pallet)
        print_row(
            f"At stage {stage}, a pallet at x = {x:.0f}", after.probability, f"{seconds:.2f} s"
        )


if __name__ == "__main__":
    if not (BUILDINGS / "depot-robot.toml").exists():
        sys.exit(print("Skipped: this needs nav2's maps."))
    pb.solve(BUILDINGS / "two-walls.toml")  # Compiles the kernels.
    print_header("`solve`", "Probability", "States", "Peak MB", *TIME_COLUMNS)
    for path in sorted(BUILDINGS.glob("*.toml")):
        commands.row(path.stem, "solve", path, "--json", tries=1)
    growth()
    against_plain(["depot-robot", "depot-gyro", "hall", "depot-slippery"])
    under_way()
