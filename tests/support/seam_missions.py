"""Random missions that are aimed at where two features meet."""

from dataclasses import replace

import shapely
from shapely.affinity import translate

import pctlbridge as pb
from pctlbridge.logic.specification import Specification
from support.random_scenarios import NOISES


def in_turn(*tasks):
    text = ""
    for hold, goal in reversed(tasks):
        text = f"P>0 [ {hold} U ({goal}{text and ' & ' + text}) ]"
    return text


LANE_MISSIONS = (
    in_turn(("!wall", "c")),
    in_turn(("!wall", "a"), ("!wall", "b")),
    in_turn(*[("true", "wet"), ("true", "!wet")] * 2, ("!pit", "c")),
)


def lane(random, mission):
    """What random maps seldom have: equal subtrees, a mission that repeats itself, and a reading
    that passes one goal as it loses the next."""
    noise = pb.Noise(random.uniform(0.4, 0.6) if "b" in mission else random.uniform(0.15, 0.3), 3)
    aside, reach = random.uniform(0.15, 0.35), random.uniform(0.25, 0.4)
    regions = {
        "wall": shapely.box(1.9, -3, 2.1, -1.9 * noise.max),
        "wet": shapely.box(-0.2, -3, 0.2, 3) | shapely.box(1.2, -3, 1.7, 3),
        "a": shapely.box(0.3, -3, 0.7, 3),
        "b": shapely.box(1.3, -reach, 1.9, reach),
        "c": shapely.box(2.2, -3, 4, 3),
        "pit": shapely.box(1.6, aside, 2, 3),
    }
    controls = random.choice([(0.0,), (0.0,), (0.0, -0.05)])
    return pb.Scenario(pb.Vehicle((0, 0, 0), controls, 1.0, 3), noise, regions, mission)


def crafted(way, random, seeds):
    """With any kind of noise, and with few regions or more than a label holds."""
    if way.exact and random.random() < 0.45:
        scenario = lane(random, random.choice(LANE_MISSIONS))
    else:
        scenario = way.uncertain(random.randrange(seeds))
        shift = random.gauss(0, 0.4), random.gauss(0, 0.4)
        like = scenario.regions["a" if way.exact else "wet"]
        scenario = scenario.with_region("pit", translate(like, *shift))
    far = {f"r{n}": shapely.box(90 + n, 0, 90.5 + n, 1) for n in range(random.choice([0, 0, 32]))}
    noise = random.choice(list(NOISES.values()))(scenario.noise)
    scenario = replace(scenario, noise=noise, regions={**far, **scenario.regions})
    if random.random() >= 0.5:
        return scenario
    robot = as_robot(random, scenario, way)
    try:
        robot.require_clear_start()
    except pb.InputError:  # A point fits at this start, but a body does not.
        return scenario
    return robot


def as_robot(random, scenario, way):
    """With a body, small errors, perhaps a slower move, and a time for its last goal."""
    vehicle, (*first, last) = scenario.vehicle, scenario.specification.tasks
    if vehicle.moves is None:
        moves = [(vehicle.speed, rate) for rate in vehicle.controls]
        slower = [(vehicle.speed * random.choice([0.8, 0, -0.5]), 0.0)] * (len(moves) < 3)
        vehicle = pb.Vehicle(
            vehicle.start,
            stage_duration=vehicle.stage_duration,
            stages=vehicle.stages,
            moves=moves + slower,
            body_radius=0.02,
        )
    vehicle = replace(vehicle, speed_error=0.01, start_error=pb.PoseError(0.01, 0.003))
    end = vehicle.stage_duration * vehicle.stages
    early = 0.1 if way.exact else -0.1  # On a grid, tasks end only between stages.
    limit = random.choice([f"time<={end + 0.01:.2f}", f"time<{end - early:.1f}", "time>1.5"])
    (timely,) = pb.parse_specification(f"P>0 [ F {limit} ]").tasks[0].goal
    last = replace(last, goal=tuple(clause + timely for clause in last.goal))
    return replace(scenario, vehicle=vehicle, specification=Specification((*first, last)))
