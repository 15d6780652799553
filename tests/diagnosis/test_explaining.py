"""Each cause of a low figure. The named change is written into the file, and solved afresh."""

import json
import tomllib
from copy import deepcopy
from dataclasses import replace
from fractions import Fraction

import pytest
import shapely

import pctlbridge as pb
from pctlbridge.storage.resources import WAREHOUSE

ROOM = tomllib.loads("""
version = 1
specification = "P>0 [ !wall U goal ]"
workspace = { box = [0, 0, 10, 6] }
[regions]
wall = { box = [8, 0, 9, 1] }
goal = { box = [5.2, 2, 7, 4] }
[vehicle]
start = [1, 3, 0]
turn_rate = 0.5
stage_duration = 1
stages = 5
[noise]
max = 0.02
intervals = 3
""")
pytestmark = pytest.mark.usefixtures("coarse_grid")
FIX = {"fix.position": 0.02, "fix.heading": 0.01}


def box(*corners):
    return shapely.box(*corners).wkt


def wall_with_gap(width):
    return [box(3, 0, 3.5, 3 - width / 2), box(3, 3 + width / 2, 3.5, 6)]


def inline(value):
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(
                f"{key} = {inline(each)}" for key, each in value.items() if each is not None
            )
            + "}"
        )
    return json.dumps(value)


@pytest.fixture
def written(tmp_path):
    def write(*all_edits):
        data = deepcopy(ROOM)
        for key, value in (pair for edits in all_edits for pair in edits.items()):
            *tables, last = key.split(".")
            table = data
            for name in tables:
                table = table.setdefault(name, {})
            table[last] = box(90, 90, 91, 91) if value is None and tables == ["regions"] else value
        path = tmp_path / "room.toml"
        path.write_text("".join(f"{k} = {inline(v)}\n" for k, v in data.items() if v is not None))
        return path

    return write


WALLED_OFF = {"regions.wall": box(3, 0, 5, 6)}
DOOR = {
    "regions.wall": wall_with_gap(2),
    "regions.door": box(3.1, 1.9, 3.11, 4.1),
    "specification": "P>0 [ !wall & !door U goal ]",
}
SMALL_GOAL = {"regions.goal": box(5.4, 2.9, 5.6, 3.1), "noise.max": 0.1}
TWO_TASKS = {"regions.gate": box(2.2, 0, 2.8, 6)}
CASES = {
    "a wall": (WALLED_OFF, "no way", "the region wall closes it"),
    "a wall, on the grid": (WALLED_OFF | FIX, "no way", "the region wall closes it"),
    "a thin door": (DOOR, "no way", "the region door closes it"),
    "a wall and a door behind it": (
        DOOR | WALLED_OFF | {"regions.door": box(2, 0, 2.1, 6)},
        "no way",
        "the region door and the region wall close it",
    ),
    "the workspace": ({"workspace": [box(0, 0, 3, 6), box(4, 0, 10, 6)]}, "no way", "workspace"),
    "a lane that ends": (
        {"regions.lane": box(0, 2, 4, 4), "specification": "P>0 [ lane U goal ]"},
        "no way",
        "the clause lane",
    ),
    "the horizon": ({"vehicle.stages": 3}, "too long", "needs 5 stages"),
    "the horizon, on the grid": ({"vehicle.stages": 3} | FIX, "too long", "needs 5 stages"),
    "a door that opens late": (
        DOOR | {"specification": "P>0 [ !wall & (!door | time>=4) U goal ]"}
        | {"vehicle.turn_rate": None, "vehicle.moves": [[1, 0], [0, 0]]},
        "too long",
        "horizon is too short",
    ),
    "a deadline": ({"specification": "P>0 [ !wall U goal & time<=3 ]"}, "deadline", "needs 4.2 s"),
    "a deadline in a hold, on the grid": (
        FIX | {"specification": "P>0 [ !wall & !(time>3) U goal ]"},
        "deadline",
        "by 3 s, is too tight",
    ),
    "a door that closes": (
        DOOR | {"specification": "P>0 [ !wall & (!door | time<1) U goal ]"},
        "deadline",
        "before 1 s, is too tight: even without any error, the quickest path found needs 2.11 s",
    ),
    "a deadline just before the arrival": (
        {"specification": "P>0 [ !wall U goal & time<=4.1 ]"},
        "deadline",
        "too tight: even without any error, the quickest path found needs 4.2 s. Put",
    ),
    "a deadline inside the last stage, on the grid": (
        FIX | {"specification": "P>0 [ !wall U goal & time<=4.9 ]"},
        "deadline",
        "falls inside a stage: the quickest path found needs 4.2 s",
    ),
    "a deadline of the first task": (
        TWO_TASKS | {"specification": "P>0 [ !wall U gate & time<1.2 & P>0 [ !wall U goal ] ]"},
        "deadline",
        "needs 1.2 s",
    ),
    "a hold that begins too late": (
        {"specification": "P>0 [ !wall & time>=0.5 U goal ]"},
        "contradiction",
        "The hold is false at the start",
    ),
    "a door for which it cannot wait": (
        DOOR | {"specification": "P>0 [ !wall & (!door | time>=4) U goal ]"}
        | {"vehicle.turn_rate": 0.01},
        "too early",
        "too early for the condition from 4 s on",
    ),
    "a goal in a locked wall": (
        {"regions.wall": box(5, 1.5, 7.5, 4.5), "locked": ["!wall"]},
        "contradiction",
        "goal lies inside wall: move it",
    ),
    "a goal that is too far and too small": (
        SMALL_GOAL | {"vehicle.stages": 3},
        "too long",
        "Take 6 stages, and lower noise.max",
    ),
    "a goal within the turning circle": (
        {"regions.goal": box(0.5, 4, 1.8, 5.3)},
        "turn",
        "radius of 2 m",
    ),
    "a body": (
        {"regions.wall": wall_with_gap(0.8), "vehicle.body_radius": 0.5},
        "fit",
        "it is 1 m wide, and the gap at (3",
    ),
    "a small goal": (SMALL_GOAL, "uncertainty", "goal is 0.2 m wide"),
    "a narrow gap": (
        {"regions.wall": wall_with_gap(0.1), "noise.max": 0.1},
        "uncertainty",
        "outgrows a gap",
    ),
    "a speed error": (
        {"regions.goal": box(5.2, 2.6, 6, 3.4), "vehicle.speed_error": 0.2},
        "uncertainty",
        "Lower vehicle.speed_error",
    ),
    "a goal between two moves": (
        FIX | {"regions.goal": box(2.4, 2, 2.6, 4), "vehicle.stages": 2},
        "narrow goal",
        "the shortest move is 1 m",
    ),
    "a threshold": (
        TWO_TASKS | {"specification": "P>0 [ !wall U gate & P>1 [ !wall U goal ] ]"},
        "threshold",
        "Task 2 is never begun",
    ),
    "a goal that the next hold forbids": (
        TWO_TASKS | {"specification": "P>0 [ !wall U gate & P>0 [ !gate U goal ] ]"},
        "contradiction",
        "goal of task 1, gate, contradicts the hold of task 2, !gate",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_the_named_change_gives_the_named_figure(written, name):
    edits, cause, phrase = CASES[name]
    plan = pb.solve(written(edits))
    found, text = pb.explain(plan), " ".join(pb.explain_zero(plan))
    assert plan.probability == 0 and found.cause == cause and phrase in text, text
    assert cause != "no way" or not ("stages" in text or "horizon" in text)
    after = pb.solve(written(edits, found.to_json()["change"]["edits"])).probability
    assert found.figure > 0 and (after == found.figure if found.final else after >= found.figure)
    assert pb.solve(found.change.apply(plan.scenario)).probability == after


LOCKED = {
    "a wall": WALLED_OFF | {"locked": ["!wall"]},
    "a lane": CASES["a lane that ends"][0] | {"locked": ["lane"]},
    "a deadline": {"specification": "P>0 [ time<=3 U goal ]", "locked": ["time<=3"]},
    "a late hold": CASES["a hold that begins too late"][0] | {"locked": ["time>=0.5"]},
}


@pytest.mark.parametrize("name", LOCKED)
def test_no_advice_touches_what_is_locked(written, name):
    found = pb.explain(pb.solve(written(LOCKED[name])))
    assert found.change is None and "is locked" in found.sentences[-1]


def test_a_locked_wall_is_left_standing_where_two_doors_would_do(written):
    doors = {"regions.hatch": box(3.3, 1.9, 3.31, 4.1), "locked": ["!wall"]}
    mission = {"specification": "P>0 [ !wall & !door & !hatch U goal ]"}
    found = pb.explain(pb.solve(written(DOOR, doors, mission)))
    assert set(found.change.edits) == {"regions.door", "regions.hatch"} and found.figure > 0


def test_under_way_a_locked_side_of_a_gap_is_not_given_up(written):
    plan = pb.solve(written({"locked": ["!wall"], "vehicle.body_radius": 0.3}))
    narrow = pb.MapChange("wall", [box(4, 0, 4.1, 2.8), box(4, 3.2, 4.1, 6)])
    found = pb.explain(pb.Negotiation.start(plan).deploy().drive().update(narrow).plan)
    assert (found.cause, found.change) == ("fit", None)


def test_advice_without_a_trial_is_called_untried(written):
    far = {"workspace": None, "regions.goal": box(300, 0, 310, 6)}
    found = pb.explain(pb.solve(written(far)))
    assert found.figure is None and "untried" in found.sentences[-1]


def test_sizes_and_places_are_those_of_the_map(written):
    gap = pb.explain(pb.solve(written(CASES["a body"][0]))).place
    assert gap.regions == ("wall",) and 2.9 <= gap.x <= 3.6
    assert (gap.y, gap.width, gap.needed) == pytest.approx((3, 0.8, 1), abs=0.02)
    # On a straight line the radius is h·v·t²/2.
    goal = pb.explain(pb.solve(written(SMALL_GOAL))).place
    assert (goal.x, goal.y, goal.width) == pytest.approx((5.5, 3, 0.2), abs=0.01)
    assert goal.needed == pytest.approx(0.1 / 3 * 4.5**2, rel=0.1)


def test_the_drone_is_told_its_radius_and_the_size_of_its_goal(shared):
    first, second = (pb.explain(pb.solve(shared / "cases/maps/drone.toml")) for _ in range(2))
    assert first == second and (first.cause, first.task) == ("uncertainty", 2)
    assert first.place.regions == ("hospital",) and first.figure > 0
    assert first.place.width == pytest.approx(76, abs=0.5) and first.place.needed > 150


def test_a_low_figure_is_explained_and_a_high_one_is_not(run, written, warehouse_plan):
    edits = {"regions.goal": box(5, 2.55, 6, 3.45), "noise.max": 0.1, "vehicle.turn_rate": 0.01}
    answer = json.loads(run("solve", path := written(edits), "--json").stdout)
    found = answer["explanation"]
    assert 0 < answer["probability"] < 0.5 < found["figure"] and found["cause"] == "uncertainty"
    assert answer["reasons"] == found["sentences"] and pb.explain_zero(pb.solve(path)) == []
    assert found["sentences"][-1] in run("solve", path).stdout
    after = pb.solve(written(edits, found["change"]["edits"]))
    assert after.probability == Fraction(found["exact"]["figure"])
    assert pb.explain(warehouse_plan) is None and pb.explain_zero(warehouse_plan) == []


@pytest.mark.parametrize("edits", [{}, FIX])
def test_the_time_limit_is_named_unless_no_way_exists(written, edits):
    def cut_short(more):
        method = "grid" if edits else "search"
        return pb.solve(written(edits, more), method=method, time_limit=1e-9)

    plan = cut_short({})
    assert plan.probability == 0 and pb.explain(plan).cause == "time limit"
    assert pb.solve(plan.scenario, method=plan.method, time_limit=100).probability > 0
    assert pb.explain(cut_short(WALLED_OFF)).cause == "no way"


@pytest.mark.parametrize("method", ["tree", "search", "grid"])
@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ('set-region wall {"box": [4, 0, 4.1, 6]}', "no way"),
        ("add-hold 2 time<=3", "deadline"),
        ('set-region goal {"box": [5, 2.98, 7, 3.02]}', "uncertainty"),
    ],
)
def test_under_way_the_change_is_one_that_can_still_be_made(written, method, event, cause):
    mission = {"specification": "P>0 [ !wall U gate & P>0 [ !wall U goal ] ]"}
    plan = pb.solve(written(mission, {"regions.gate": box(1.5, 0, 3.5, 6)}), method=method)
    talk = pb.Negotiation.start(plan).deploy().drive().drive().update(event)
    found = pb.explain(talk.plan, finished=talk.course.finished)
    assert talk.probability == 0 and found.task == 2
    assert found.cause == ("narrow goal" if (method, cause) == ("grid", "uncertainty") else cause)
    for key, value in found.change.edits.items():
        change = f"spec left: {value}" if key == "specification" else pb.MapChange(key[8:], value)
        talk = talk.update(change)
    assert talk.probability >= found.figure > 0


def test_a_model_is_told_which_clause_closes_the_way(written):
    scenario = pb.load_scenario(written(WALLED_OFF))
    free = replace(scenario, specification="P>0 [ wall | !wall | true U goal & !wall ]")
    model = pb.solve(free).engine.solution.mdp
    found = pb.explain(pb.solve(model, scenario.specification))
    assert (found.cause, found.task) == ("no way", 1) and "!wall" in found.change.sentence
    assert pb.solve(model, found.change.edits["specification"]).probability == found.figure > 0


@pytest.mark.parametrize(
    ("specification", "stages", "phrases"),
    [
        (None, 2, ["Task 1 is never finished", "horizon is too short", "2 stages cover 2.4"]),
        ("P>0 [ pickup U test2 ]", 6, ["not surely true where the vehicle starts"]),
        ("P>0 [ F pickup & test2 & time<=4 ]", 6, ["true nowhere"]),
    ],
)
def test_a_zero_in_the_warehouse_is_explained(specification, stages, phrases):
    explanation = " ".join(pb.explain_zero(pb.solve(WAREHOUSE, specification, stages=stages)))
    assert [phrase for phrase in phrases if phrase not in explanation] == [], explanation


def test_the_picture_draws_both_sizes_at_the_place(written):
    plan = pb.solve(written(SMALL_GOAL))
    picture, place = pb.plot(plan, "why"), pb.explain(plan).place
    discs = {(*x.center, 2 * x.radius) for x in picture.axes[0].patches if hasattr(x, "radius")}
    assert discs == {(place.x, place.y, size) for size in (place.width, place.needed)}
    assert b"outgrows the goal" in picture.rendered("svg")


def test_a_zero_for_lack_of_memory_is_blamed_on_the_limit():
    building = WAREHOUSE.with_stem("building")
    starved = pb.solve(building, memory_limit=100)
    assert (starved.probability, pb.explain(starved).cause) == (0, "memory limit")
    assert pb.solve(building).probability == 1
