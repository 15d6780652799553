"""Calibrate, plan and drive a robot in a physics simulation, and compare rate with guarantee.

python -m benchmarks.experiment [--runs N] [--picture FILE]
"""

import argparse
import sys
import tempfile
from collections.abc import Container
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.stats import binomtest

import pctlbridge as pb
from benchmarks.common import print_header, print_row
from benchmarks.data import scenario_folder
from benchmarks.physics import SimulatedRobot, world_of
from pctlbridge.digits import floored
from pctlbridge.execution.path_monitor import TraceLabeller, TrueLeg, judged
from pctlbridge.report.canvas import BLUE, GREY, ORANGE, RED, new_picture
from pctlbridge.storage.resources import resource_folder

EXAMPLES = resource_folder("examples")
ROBOTS = scenario_folder("robots")
# The RMS error of localisation, with the metres of trials and their clearance.
GOOD, POOR = (0.06, 8000, 0.5), (0.12, 2000, 0.65)
ROWS = (
    ("`flat`", ROBOTS / "flat.toml", GOOD),
    ("`pillars`", ROBOTS / "pillars.toml", GOOD),
    ("The example `flat`, with its door", EXAMPLES / "flat.toml", GOOD),
    ("`flat`, badly localised", ROBOTS / "flat.toml", POOR),
)
_PATIENCE = 3  # A robot that needs this many times a path's bound is stuck.
_DRAWN = 40


class Outcome(NamedTuple):
    track: list[tuple[float, float]]
    succeeded: bool
    crashed: bool


@cache
def calibrated(error: float, length: float, clearance: float) -> pb.Calibration:
    """Trials on the example `building`, which no mission here uses."""
    building = pb.load_scenario(EXAMPLES / "building.toml")
    paths = pb.trial_paths(EXAMPLES / "building.yaml", length=length, clearance=clearance)
    world = world_of(building.regions["obstacle"], 0.17)
    robot, follower = (
        SimulatedRobot(world, (*paths[0][0], 0), error, [0]),
        pb.PathFollower(log=True),
    )
    for path in paths:
        follower.follow(path)
        while not follower.arrived:
            robot.obey(follower.step(robot.time, robot.estimate, robot.track[-1]))
            if robot.has_crashed:
                sys.exit("The robot crashed in a trial. Give the trial paths more clearance.")
    with tempfile.TemporaryDirectory() as folder:
        follower.save_log(Path(folder, "log.csv"))
        return pb.calibrate(Path(folder, "log.csv"))


def drive(plan: pb.Plan, robot: SimulatedRobot, present: dict[str, bool]) -> None:
    """Until the controller is done, or the robot has crashed or is stuck."""
    controller, follower = pb.Controller(plan), pb.PathFollower()
    while not (status := controller.status).done:
        while robot.time < status.not_before:
            robot.obey((0, 0))
        follower.follow(status.path)
        stuck_at = robot.time + _PATIENCE * status.step.path.seconds
        while not follower.arrived:
            robot.obey(follower.step(robot.time, robot.estimate))
            if robot.has_crashed or robot.time > float(stuck_at):
                return
        controller.arrive({name: present[name] for name in status.look})


def walls_of(scenario: pb.Scenario, absent: Container[str]) -> shapely.Geometry:
    """All that the mission avoids, and a wall around the workspace."""
    avoided = [each.atom for each in scenario.specification.literals if each.negated]
    fence = scenario.workspace.buffer(0.1, join_style="mitre") - scenario.workspace
    return shapely.union_all([fence, *(scenario.regions[n] for n in avoided if n not in absent)])


def outcomes(plan: pb.Plan, error: float, runs: int, seed: int) -> list[Outcome]:
    """A run succeeds if MuJoCo saw no contact and its true track meets the mission."""
    scenario, generator = plan.scenario, np.random.default_rng(seed)
    labeller, found = TraceLabeller(scenario), []

    @cache
    def world(absent: frozenset[str]):
        return world_of(walls_of(scenario, absent), scenario.vehicle.body_radius)

    for run in range(runs):
        present = {
            name: generator.random() < each.probability for name, each in scenario.chance.items()
        }
        absent = frozenset(name for name, is_there in present.items() if not is_there)
        robot = SimulatedRobot(world(absent), scenario.vehicle.start, error, [seed, run])
        robot.obey((0, 0))
        drive(plan, robot, present)
        times = np.linspace([0], [robot.time], len(robot.track), axis=1)
        flags = {name: np.array([is_there]) for name, is_there in present.items()}
        [failure] = judged([TrueLeg(labeller, times, np.array([robot.track]))], flags)
        crashed = robot.has_crashed or bool(failure and failure.region)
        found.append(Outcome(robot.track, not (failure or crashed), crashed))
    return found


def draw(rows: list[tuple[str, pb.Plan, list[Outcome]]], file: Path) -> None:
    picture = new_picture(5.6)
    picture.suptitle("A simulation in MuJoCo: true tracks, with each crash in red", fontsize=10)
    *maps, bounds = picture.subplots(2, 2).flat
    own_rows = [row for row in rows if row[0] != "`pillars`"]  # That map is not ours to publish.
    for axes, (title, plan, runs) in zip(maps, own_rows, strict=False):
        scenario = plan.scenario
        walls = walls_of(scenario, scenario.chance)
        for name, shape in [*scenario.regions.items(), (None, walls)]:
            colour = "black" if name is None else ORANGE if name in scenario.chance else GREY
            for ring in shapely.get_rings(shapely.get_parts(shape)):
                axes.plot(*ring.xy, color=colour, lw=0.7)
        for run in runs[:_DRAWN]:
            axes.plot(*np.transpose(run.track), color=BLUE, lw=0.3, alpha=0.5)
        crashes = np.reshape([run.track[-1] for run in runs if run.crashed], (-1, 2))
        axes.plot(*crashes.T, "x", color=RED, ms=4)
        floor = shapely.get_parts(scenario.workspace - walls)
        left, bottom, right, top = max(floor, key=shapely.area).buffer(0.3).bounds
        axes.set(aspect="equal", xlim=(left, right), ylim=(bottom, top))
        axes.set_title(title.replace("`", ""), fontsize=9)
        axes.tick_params(labelsize=7)
    for trials, colour in ((GOOD, BLUE), (POOR, RED)):
        radii, chances = zip(*calibrated(*trials).risk, strict=True)
        label = f"localised to {100 * trials[0]:g} cm"
        bounds.step(radii, chances, "o-", where="post", color=colour, ms=3, label=label)
    bounds.set_yscale("log")
    bounds.set_title("Chance that the error passes r metres", fontsize=9)
    bounds.tick_params(labelsize=7)
    bounds.legend(fontsize=7, frameon=False, loc="upper right")
    picture.save(file, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--picture", type=Path)
    options, drawn = parser.parse_args(), []
    print_header(
        *("Simulated mission", "Localisation (RMS)", "Guarantee", "Successes", "Rate"),
        *("95% interval", "Crashes"),
    )
    for seed, (title, file, trials) in enumerate(ROWS, 1):
        if not file.exists():
            print(f"Skipped {title}: there is no {file}", file=sys.stderr)
            continue
        scenario, measured = pb.load_scenario(file), calibrated(*trials)
        vehicle = replace(scenario.vehicle, speed=measured.speed)
        plan = pb.solve(replace(scenario, vehicle=vehicle, tracking=measured.tracking))
        drawn.append((title, plan, runs := outcomes(plan, trials[0], options.runs, seed)))
        test = binomtest(sum(run.succeeded for run in runs), options.runs)
        print_row(
            *(title, f"{100 * trials[0]:g} cm", floored(plan.probability)),
            *(f"{test.k} of {test.n}", f"{test.statistic:.4f}"),
            *("{:.3f} to {:.3f}".format(*test.proportion_ci()), sum(run.crashed for run in runs)),
        )
    print_header(
        "Localisation (RMS)", "Stretches", "Largest error (m)", "Least chance", "Speed", "Delay"
    )
    for trials in dict.fromkeys(trials for _, file, trials in ROWS if file.exists()):
        found = calibrated(*trials)
        figures = f"{found.largest_error:.3f}", found.risk[-1][1], found.speed, found.delay
        print_row(f"{100 * trials[0]:g} cm", f"{found.stretches:,}", *figures)
    if options.picture:
        draw(drawn, options.picture)


if __name__ == "__main__":
    main()
