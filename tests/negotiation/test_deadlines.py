"""Deadlines in words, in suggestions and in sweeps."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest
import shapely
from support.missions import LANE

import pctlbridge as pb
from pctlbridge.logic.wording import describe_task, describe_update

pytestmark = pytest.mark.usefixtures("coarse_grid")
MISSIONS = {
    "goal": "P>0 [ !wall U gate & P>0 [ !wall U dock & time<={} ] ]",
    "negated": "P>0 [ !wall U gate & P>0 [ !wall U dock & !(time>{}) ] ]",
    "holds": "P>0 [ !wall & time<={0} U gate & P>0 [ !wall & time<={0} U dock ] ]",
    "door": "P>0 [ !wall U gate & P>0 [ !wall & (!door | time<={}) U dock ] ]",
}


def lane(mission, fix=None):
    """Some runs are surely in the dock after four stages, and all after five."""
    regions = {
        "wall": shapely.box(-2, 1.5, 9, 2),
        "gate": shapely.box(0.3, -2, 1.7, 2),
        "door": shapely.box(2.2, -9, 2.4, 9),
        "dock": shapely.box(3.44, -1.5, 9, 1.5),
    }
    vehicle = pb.Vehicle((0, 0, 0), (-0.5, 0, 0.5), 1, 5)
    return pb.Scenario(vehicle, pb.Noise(0.2, 3), regions, mission, locked=["!wall"], fix=fix)


def extensions(offers):
    return [offer for offer in offers.relaxations if offer.puts_off]


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        *((kind, "tree") for kind in MISSIONS),
        ("goal", "search"),
        ("goal", "grid"),
    ],
)
def test_the_least_extension_is_the_least_that_a_fresh_solve_confirms(kind, method):
    def solved(seconds):
        fix = pb.PoseError(0.02, 0.01) if method == "grid" else None
        return pb.solve(lane(MISSIONS[kind].format(seconds), fix), method=method)

    plan, figures = solved(1.5), {seconds: solved(seconds).probability for seconds in range(2, 6)}
    for target in None, max(figures.values()):
        *others, offer = extensions(pb.suggest(plan, target))
        assert [each.probability for each in others] == [max(figures.values())] * (
            offer.probability < max(figures.values())
        )
        least = min(t for t, figure in figures.items() if figure and figure >= (target or 0))
        assert f"time<={least}" in str(offer.specification) and f"by {least} s" in offer.sentence
        accepted = pb.Negotiation.start(plan).accept(offer)
        assert offer.probability == figures[least] == accepted.probability
        assert pb.direction(plan.specification, offer.specification) == "relaxation"
        assert set(offer.rules) == ({1} if kind in ("goal", "negated") else {3, 4})


def test_two_deadlines_are_put_off_together():
    mission = "P>0 [ !wall U gate & time<={} & P>0 [ !wall U dock & time<={} ] ]"
    scenario = replace(lane(mission.format(0, 2)), stand_ins={"dock": []})
    plan = pb.solve(scenario)
    assert not pb.suggest(plan).relaxations
    [offer] = pb.suggest(plan, 0.95).relaxations
    assert offer.sentence == "accept gate by 1 s (was by 0 s); accept dock by 5 s (was by 2 s)"
    assert pb.solve(scenario, mission.format(1, 4)).probability < 0.95 <= offer.probability


def test_under_way_a_deadline_counts_from_the_start_and_can_be_put_off_again():
    talk = pb.Negotiation.start(pb.solve(lane(MISSIONS["goal"].format(6)))).deploy().drive().drive()
    talk = talk.update("add-goal 2 dock & time<=3", "remove-goal 2 dock & time<=6")
    talk = talk.update("add-goal 2 dock & time<=3.5")
    [offer] = extensions(talk.suggest(1))
    assert list(map(str, offer.updates)) == ["add-goal 2 dock & time<=5"]
    assert (talk.probability, talk.accept(offer).probability) == (0, 1)


def test_stand_ins_keep_the_deadline_and_locked_deadlines_stay():
    offers = pb.suggest(pb.solve(lane(MISSIONS["negated"].format(3)))).relaxations
    assert "accept gate by 3 s in place of dock" in [offer.sentence for offer in offers]
    locked = replace(lane(MISSIONS["holds"].format(3)), locked=["!wall", "time<=3"])
    assert not any(3 in offer.rules for offer in pb.suggest(pb.solve(locked), 0.5).relaxations)


def test_a_grid_keeps_its_policy_only_for_a_region_that_it_stays_clear_of():
    scenario = lane("P>0 [ !wall U gate & P>0 [ !wall U dock ] ]", pb.PoseError(0.02, 0.01))
    kept = []
    for side in (-4, -0.6):
        plan = pb.solve(scenario.with_region("pit", shapely.box(3, side - 1, 3.5, side)))
        harder = plan.revised(pb.parse_update("add-hold 2 !pit").apply(plan.specification))
        kept.append(harder.engine.steering is plan.engine.steering)
        assert harder.probability > 0 and pb.simulate(harder, 500).broken_promises == 0
    assert kept[0] and not kept[-1]


def test_times_are_spoken_of():
    mission = pb.parse_specification("P>0 [ time<30 & (!door | time>=5) U dock & !(time>20) ]")
    assert describe_task(mission.tasks[0]) == (
        "reach dock by 20 s, finishing before 30 s, staying out of door except from 5 s on"
    )
    for update, words in {
        "remove-hold 1 time<30": "no longer have to reach dock before 30 s",
        "add-hold 1 time<=10": "reach dock by 10 s",
        "add-goal 1 dock & time<=25": "accept dock by 25 s (was by 20 s)",
        "remove-goal 1 dock": "no longer accept dock by 20 s as the goal of task 1",
    }.items():
        assert describe_update(pb.parse_update(update), mission) == words


@pytest.mark.parametrize("mission", ["P>0 [ F gate & P>0 [ F dock ] ]", "P>0 [ F dock & time<9 ]"])
def test_a_sweep_of_the_deadline_equals_one_of_the_stages(mission):
    by_time = pb.sweep(lane(mission), "deadline", ["3 s", 4, 5])
    by_stages = pb.sweep(lane(mission), "stages", [3, 4, 5])
    figures = [point.probability for point in by_time]
    assert figures == [point.probability for point in by_stages] and len(set(figures)) == 3


@pytest.mark.parametrize(
    ("parameter", "value", "line", "edited"),
    [
        ("vehicle.speed_error", "0.1", "stages = 4", "stages = 4\nspeed_error = 0.1"),
        (
            "vehicle.start_error.heading",
            "5 deg",
            "stages = 4",
            'stages = 4\nstart_error = { position = 0, heading = "5 deg" }',
        ),
        ("vehicle.turn_rate", "pi / 20", "turn_rate = 1", 'turn_rate = "pi/20"'),
        ("vehicle.start.y", "-0.3", "start = [0, 0, 0]", "start = [0, -0.3, 0]"),
        ("noise.max", "3 deg/s", "max = 0.15", 'max = "3 deg/s"'),
        ("deadline", "3", "(far & !wall)", "(far & !wall & time<=3)"),
    ],
)
def test_a_sweep_gives_what_the_edited_file_gives(run, tmp_path, parameter, value, line, edited):
    path, picture = tmp_path / "lane.toml", tmp_path / "sweep.svg"
    path.write_text(LANE)
    options = "--vary", parameter, "--values", f"{value}, {value}", "--out", picture, "--json"
    points, before = json.loads(run("sweep", path, *options).stdout)["points"], pb.solve(path)
    path.write_text(LANE.replace(line, edited))
    expected = pb.solve(path).probability
    assert [Fraction(point["exact"]["probability"]) for point in points] == [expected] * 2
    assert expected != before.probability and parameter in picture.read_text()


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        ("fix.position", "has no \\[fix\\]"),
        ("speed_error", "Did you mean 'vehicle.speed_error'"),
        ("noise.sigma", "sigma and distribution"),
        ("vehicle.body_radius", "touches 'wall'"),
    ],
)
def test_a_number_that_cannot_be_set_is_named(parameter, message):
    with pytest.raises(pb.InputError, match=message):
        pb.sweep(lane("P>0 [ !wall U dock ]"), parameter, [2])
