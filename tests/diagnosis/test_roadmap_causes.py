"""Each cause of a low figure on a roadmap. The named change is made, and solved afresh."""

import json
from fractions import Fraction

import pytest
from shapely import box
from support.roadmap_rooms import DOORS, RISKY, rooms, with_doors

import pctlbridge as pb
from pctlbridge.diagnosis.roadmap.losses import givings_up, stretch_losses

ERRANDS = "Pmax=? [ (G !wall) & (G !north) & (G !south) & (F desk) & (F lab) ]"
CASES = {
    "two shut doors": (lambda: rooms(DOORS), "no way", "closes it"),
    "shut by the rules of a mission in any order": (
        lambda: rooms(ERRANDS),
        "no way",
        "Task 5 is never finished",
    ),
    "both alternatives shut": (
        lambda: rooms(
            "Pmax=? [ (G (!wall & !north & !south)) & ((F lab) | (F desk)) ]", desk=box(8, 6, 9, 7)
        ),
        "no way",
        "closes it",
    ),
    "a door that is surely shut": (lambda: with_doors(1, 1), "no way", "closes it"),
    "a goal in the wall": (
        lambda: rooms(wall=box(8, 2, 12, 6)),
        "contradiction",
        "lab lies inside wall: move it",
    ),
    "a hold that begins too late": (
        lambda: rooms("Pmax=? [ !wall & time>=2 U lab ]"),
        "contradiction",
        "The hold is false at the start",
    ),
    "a body": (lambda: rooms(gap=0.38), "fit", "it is 0.4 m wide"),
    "a gap": (lambda: rooms(gap=0.6), "uncertainty", "the robot needs 0.7 m"),
    "a goal": (lambda: rooms(lab=box(9, 4, 9.2, 4.2)), "narrow goal", "lab is 0.2 m wide"),
    "a risky gap": (lambda: rooms(gap=0.76, tracking=RISKY), "risk", "within 0.15 m"),
    "doors that are mostly shut": (lambda: with_doors(0.8, 0.9), "chance", "0.7200 of the runs"),
    "a parcel that is seldom there": (
        lambda: rooms(chance={"lab": (0.2, 2)}),
        "chance",
        "No way is left if lab is not there",
    ),
    "a door that cannot be seen": (
        lambda: rooms(DOORS, chance={"north": (0.1, 0.1)}),
        "chance",
        "cannot tell whether north is there",
    ),
    "a deadline": (
        lambda: rooms("Pmax=? [ !wall U (lab & time<=10) ]"),
        "deadline",
        "by 10 s, is too tight",
    ),
    "one of two deadlines": (
        lambda: rooms("Pmax=? [ (G !wall) & (F<=60 (desk & (F<=5 lab))) ]"),
        "deadline",
        "The deadline, within 5 s, is too tight",
    ),
    "a threshold": (
        lambda: rooms(
            "P>0 [ !wall U (desk & P>=0.9 [ !wall U lab ]) ]",
            gap=0.76,
            tracking=pb.Tracking(0.3, ((0.15, 0.2),)),
        ),
        "threshold",
        "Task 2 is never begun",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_named_change_gives_the_named_figure(name):
    scenario, cause, phrase = CASES[name]
    plan = pb.solve(scenario())
    found = pb.explain(plan)
    assert found.cause == cause and phrase in " ".join(found.sentences), found.sentences
    assert "regions.wall" not in found.change.edits
    edits = json.loads(json.dumps(found.to_json()))["change"]["edits"]
    after = pb.solve(type(found.change)("", edits).apply(plan.scenario))
    assert plan.probability < Fraction(1, 2) <= found.figure == after.probability


def test_a_gap_is_measured_and_told_what_a_wider_one_would_give():
    found = pb.explain(pb.solve(rooms(gap=0.6)))
    place = found.place
    assert (place.x, place.width, place.needed) == pytest.approx((6, 0.6, 0.7), abs=0.11)
    wider = next(each for each in found.alternatives if "Widen" in each.sentence)
    assert wider.probability == pb.solve(rooms(gap=0.72)).probability == 1


def test_a_risky_gap_is_measured_from_side_to_side():
    place = pb.explain(pb.solve(rooms(gap=0.76, tracking=RISKY))).place
    assert (place.regions, place.needed) == (("wall",), 1)
    assert place.width == pytest.approx(0.76, abs=0.02)


def test_a_deadline_is_put_off_no_further_than_it_must_be():
    found = pb.explain(pb.solve(CASES["a deadline"][0]()))
    needed = pb.solve(rooms()).expected_time
    (seconds,) = (x for x in range(11, 30) if f"to {x} s" in found.change.sentence)
    assert seconds - 1 < needed <= seconds


def test_under_way_what_was_seen_is_blamed():
    talk = pb.Negotiation.start(pb.solve(with_doors(0.3, 0.5))).deploy()
    while talk.execution.is_under_way:
        talk = talk.arrive(dict.fromkeys(talk.execution.step.look, True))
    found = pb.explain(talk.plan)
    assert found.cause == "chance" and set(found.place.regions) == {"north", "south"}
    assert "has seen that" in found.sentences[1]
    ((key, shape),) = found.change.edits.items()
    assert (
        talk.update(pb.MapChange(key.removeprefix("regions."), shape)).probability
        == found.figure
        == 1
    )


def test_under_way_a_finished_task_is_not_blamed_and_the_clock_counts():
    talk = pb.Negotiation.start(pb.solve(rooms("P>0 [ !wall U (desk & P>0 [ !wall U lab ]) ]")))
    talk = talk.deploy().arrive({}).update("remove-region desk")
    shut = talk.update(pb.MapChange("wall", box(5.9, 0, 6.1, 8)))
    found = pb.explain(shut.plan)
    assert (found.cause, found.task, found.change) == ("no way", 2, None)
    late = talk.update("add-hold 2 time<=16")
    found = pb.explain(late.plan)
    assert (found.cause, found.task) == ("deadline", 2)
    assert late.update(f"spec whole: {found.change.edits['specification']}").probability == 1


def test_a_robot_that_was_pushed_against_a_wall_is_told_so():
    talk = pb.Negotiation.start(pb.solve(rooms())).deploy().relocate((5.65, 4, 0))
    assert talk.probability == 0 and "no room to set off" in pb.explain_zero(talk.plan)[1]


def test_the_losses_and_the_guarantee_add_up_to_1():
    chance = {"north": (0.3, 1.5), "south": (0.5, 1.5)}
    tracking = pb.Tracking(risk=((0.15, 0.1), (0.2, 0.01)))
    policy = pb.solve(rooms(DOORS, gap=0.76, tracking=tracking, chance=chance)).engine.policy()
    strayed, given_up = (
        sum(x.probability for x in f(policy)) for f in (stretch_losses, givings_up)
    )
    assert strayed > 0 < given_up and strayed + given_up + policy.probability == 1


@pytest.mark.usefixtures("coarse_grid")
@pytest.mark.parametrize("fix", [None, pb.PoseError(0.1, 0.05)], ids=["tree", "grid"])
def test_a_gap_that_a_tracked_robot_would_pass_points_to_tracking(fix):
    wall = box(3, -3, 3.2, 3) - box(3, -0.35, 3.2, 0.35)
    vehicle = pb.Vehicle((0, 0, 0), (-0.5, 0, 0.5), 1.0, 6, body_radius=0.2, speed_error=0.1)
    regions, floor = {"wall": wall, "lab": box(4, -2, 7, 2)}, box(-1, -3, 7, 3)
    scenario = pb.Scenario(vehicle, pb.Noise(0.05), regions, "P>0 [ !wall U lab ]", floor, fix=fix)
    (pointer,) = pb.explain(plan := pb.solve(scenario)).alternatives
    assert "[tracking] with position = 0.12" in pb.explain_zero(plan)[-1]
    robot = pb.Vehicle((0, 0, 0), speed=1, body_radius=0.2)
    tracked = pb.Scenario(
        robot, None, regions, scenario.specification, floor, tracking=pb.Tracking(0.12)
    )
    assert pointer.probability == pb.solve(tracked).probability == 1
