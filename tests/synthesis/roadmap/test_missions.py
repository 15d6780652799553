"""Missions whose figures are known exactly."""

from dataclasses import replace
from fractions import Fraction

import pytest
import shapely
from shapely.affinity import rotate, translate
from support.roadmap_audit import audited
from support.roadmap_worlds import RISK, floor

import pctlbridge as pb
from pctlbridge.synthesis.roadmap import search

LAB, DOCK = (10, 1, 11, 3), (3, 1, 4, 3)
GATE = {"wall": [(6, 0, 6.2, 1.4), (6, 2.6, 6.2, 4)], "gate": (6, 1.4, 6.2, 2.6), "lab": LAB}
RISKY = pb.Tracking(0.3, RISK)


def solved(scenario):
    plan = pb.solve(scenario)
    assert audited(scenario, plan.engine.policy()) == (plan.probability, plan.expected_time)
    return plan


def steps_of(plan):
    return [state.step for state, _ in plan.engine.policy().states() if state.step]


def wall_with(x, *doors, height=4, thickness=0.2):
    """Each door is where it begins, and its width."""
    openings = [shapely.box(x, y, x + thickness, y + width) for y, width in doors]
    return shapely.box(x, 0, x + thickness, height).difference(shapely.union_all(openings))


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("flat", "0.98", 1),
        ("pillars", "0.985", 1),
        ("depot", 1, 1),
        ("hall", 1, 1),
        ("doors", "17/20", "17/20"),
        ("parcel", "4/5", "4/5"),
        ("narrow", "9/10", "9/10"),
        ("errands", 1, 1),
    ],
)
def test_the_shared_scenarios(shared, name, least, most):
    plan = pb.solve(shared / "scenarios" / "robots" / f"{name}.toml")
    assert plan.method == "roadmap"
    assert Fraction(least) <= plan.probability <= Fraction(most)
    assert plan.complete == (name not in ("flat", "pillars", "narrow"))
    assert name != "errands" or 32.9 <= plan.expected_time < 33


@pytest.mark.parametrize(
    ("width", "expected"),
    [(0.6, 0), (0.602, "0.7"), (0.7, "0.7"), (0.702, "0.9"), (0.802, "0.98"), (1.002, 1)],
)
@pytest.mark.parametrize("angle", [0, 31])
def test_a_door_counts_to_the_millimetre(width, expected, angle):
    def turned(shape):
        return translate(rotate(shape, angle, origin=(1, 2)), 5e5, 4e6)

    scenario = floor(
        "!wall U lab", {"wall": wall_with(6, (1.234, width)), "lab": LAB}, tracking=RISKY
    )
    regions = {name: turned(shape) for name, shape in scenario.regions.items()}
    vehicle = replace(scenario.vehicle, start=(5e5 + 1, 4e6 + 2, 0))
    moved = replace(
        scenario, vehicle=vehicle, regions=regions, workspace=turned(scenario.workspace)
    )
    assert pb.solve(moved).probability == Fraction(expected)


def test_a_corner_that_faces_a_wall_leaves_a_gap():
    spike = shapely.Polygon([(5, 4), (7, 4), (6.07, 0.704)])
    assert solved(floor("!wall U lab", {"wall": spike, "lab": LAB})).probability == 1


def test_a_long_corridor_costs_one_chance_for_each_stretch():
    regions = {"wall": wall_with(3, (1.5, 0.85), thickness=5), "lab": LAB}
    assert (
        solved(floor("!wall U lab", regions, tracking=RISKY)).probability == Fraction("0.98") ** 3
    )


def test_of_two_equal_doors_the_nearer_is_taken_and_a_wider_one_is_worth_a_detour():
    for far_width, expected, seconds in ((0.75, "0.9", 19), (0.85, "0.98", 45)):
        wall = wall_with(6, (1.6, 0.75), (10.03, far_width), height=12)
        plan = solved(
            floor("!wall U lab", {"wall": wall, "lab": LAB}, size=(12, 12), tracking=RISKY)
        )
        assert plan.probability == Fraction(expected)
        assert 0.8 * seconds < plan.expected_time < seconds


@pytest.mark.parametrize(("deadline", "expected"), [(60, 1), (20, "0.9"), (18, 0)])
def test_a_deadline_forces_the_narrow_door(deadline, expected):
    regions = {"wall": wall_with(6, (1.6, 0.75), (10, 1.2), height=12), "lab": LAB}
    for mission in (
        "!wall U (lab & time<={})",
        "!wall & time<={} U lab",
        "(G !wall) & (F<={} lab)",
    ):
        scenario = floor(mission.format(deadline), regions, size=(12, 12), tracking=RISKY)
        assert solved(scenario).probability == Fraction(expected)


def test_without_position_every_stretch_has_a_risk():
    scenario = floor("F lab", {"lab": LAB}, size=None, tracking=pb.Tracking(risk=RISK))
    assert solved(scenario).probability == Fraction("0.98") ** 5


def test_a_robot_that_starts_in_its_goal():
    for tracking, expected in ((pb.Tracking(0.15), 1), (pb.Tracking(risk=RISK), Fraction("0.98"))):
        plan = solved(floor("F dock", {"dock": DOCK}, start=(3.5, 2), tracking=tracking))
        assert (plan.probability, plan.expected_time) == (expected, 0)


def test_a_small_goal_needs_a_small_radius():
    scenario = floor("F dock", {"dock": {"circle": [5.03, 1.01, 0.16]}}, tracking=RISKY)
    assert solved(scenario).probability == Fraction("0.9")


def test_a_goal_on_both_sides_of_a_wall_is_entered_on_the_side_of_the_next():
    regions = {"wall": wall_with(6, (3, 0.75)), "a": (5, 0, 7.4, 1.5), "b": (10, 0, 11, 1)}
    regions["wet"] = (5.9, 2.9, 6.3, 3.9)
    scenario = floor("!wall U (a & P>0 [ !wall & !wet U b ])", regions, tracking=RISKY)
    assert solved(scenario).probability == Fraction("0.9")


def test_a_hold_that_keeps_to_a_road():
    road = shapely.LineString([(1, 2), (5, 0.7), (8, 3.3), (10.5, 2)]).buffer(0.17)
    assert solved(floor("road U lab", {"road": road, "lab": LAB})).probability == 1


@pytest.mark.parametrize(
    ("open_when", "seconds"),
    [("time>=35", 44.5), ("time<=12", 18.4), ("(time>=20 & time<=23)", 29.5), ("time<=10", None)],
)
def test_a_timed_door_is_passed_in_time_and_waited_for_just_before_it(open_when, seconds):
    plan = solved(floor(f"!wall & (!gate | {open_when}) U lab", GATE))
    assert plan.probability == (seconds is not None)
    assert plan.expected_time == pytest.approx(seconds or 0, abs=0.6)


def test_a_wait_is_counted_from_the_latest_arrival():
    plan = solved(floor("F (dock & (G<=10 dock) & (F lab))", {"dock": DOCK, "lab": LAB}))
    first, second = steps_of(plan)
    assert second.not_before == first.path.seconds + 10
    assert plan.expected_time == pytest.approx(28.3, abs=0.1)


def test_an_early_robot_waits_until_its_goal_counts():
    plan = solved(floor("F (dock & time>=30)", {"dock": DOCK}))
    assert steps_of(plan)[-1].not_before == plan.expected_time == 30


@pytest.mark.parametrize(("limit", "expected"), [(11, 1), (10, 0)])
def test_a_relative_deadline_begins_at_the_best_point_of_its_goal(limit, expected):
    scenario = floor(f"F (dock & (F<={limit} lab))", {"dock": (2, 1, 5, 3), "lab": LAB})
    assert solved(scenario).probability == expected


@pytest.mark.parametrize(("shut", "looks"), [(0.1, True), (0.95, False)])
def test_a_short_cut_is_looked_at_only_if_it_is_likely_to_be_open(shut, looks):
    regions = {**GATE, "wall": wall_with(6, (1.4, 1.2), (10, 1.2), height=12)}
    plan = solved(floor("!wall & !gate U lab", regions, size=(12, 12), chance={"gate": (shut, 1)}))
    assert plan.probability == 1
    assert any(step.look for step in steps_of(plan)) == looks


@pytest.mark.parametrize("shut", [0, 0.25, 1])
@pytest.mark.parametrize("reach", [0.36, 50])
def test_one_door_from_near_and_far(shut, reach):
    scenario = floor("!wall & !gate U lab", GATE, chance={"gate": (shut, reach)})
    assert solved(scenario).probability == 1 - Fraction(shut)


def test_a_region_behind_a_wall_is_not_seen_through_it():
    regions = {"wall": wall_with(6), "parcel": (6.5, 1, 7.5, 2), "lab": DOCK}
    scenario = floor("(G !wall) & (F (lab & !parcel))", regions, chance={"parcel": (0.5, 9)})
    assert not any(step.look for step in steps_of(solved(scenario)))


def test_eight_doors_and_ten_tasks():
    doors = {f"d{n}": (6, 2 * n + 0.5, 6.2, 2 * n + 1.5) for n in range(8)}
    wall = wall_with(6, *((2 * n + 0.5, 1) for n in range(8)), height=16)
    goals = {f"g{n}": (8 + n % 2 * 2, n + 1, 9 + n % 2 * 2, n + 2) for n in range(10)}
    hold, mission = " & ".join(["!wall", *(f"!{name}" for name in doors)]), ""
    for name in reversed(goals):
        mission = f"{hold} U ({name} & P>0 [ {mission} ])" if mission else f"{hold} U {name}"
    regions, chance = {"wall": wall, **doors, **goals}, dict.fromkeys(doors, (0.5, 1))
    plan = pb.solve(floor(mission, regions, size=(12, 16), chance=chance))
    assert plan.probability == Fraction(255, 256)


@pytest.mark.parametrize(("threshold", "expected"), [("0.9", "0.9"), ("0.91", 0)])
def test_a_threshold_is_decided_exactly(threshold, expected):
    regions = {"wall": wall_with(6, (1.6, 0.75)), "dock": DOCK, "lab": LAB}
    scenario = floor(f"!wall U (dock & P>={threshold} [ !wall U lab ])", regions, tracking=RISKY)
    assert solved(scenario).probability == Fraction(expected)


def test_a_search_that_is_too_large_gives_a_sound_policy_and_says_so(monkeypatch):
    monkeypatch.setattr(search, "MOST_STATES", 2)
    regions = {**GATE, "dock": DOCK, "bay": (8, 0, 9, 1)}
    mission = "(G (!wall & !gate)) & (F lab) & (F dock) & (F bay)"
    plan = solved(floor(mission, regions, chance={"gate": (0.25, 1)}))
    assert plan.probability == Fraction(3, 4)
    assert "a surer or a quicker policy may exist" in plan.statistics.remarks[0]


@pytest.mark.parametrize(
    ("door", "reach", "figures"),
    [
        ((1.4, 1.2), 1, ("3/4", "3/4")),
        ((1.4, 1.2), 0.1, (0, 1)),  # The gate cannot be seen, but it may well be open.
        ((1.5, 0.5), 1, (0, 1)),  # The body fits, and only its error does not.
        ((1.5, 0.3), 1, (0, 0)),
    ],
)
def test_the_upper_bound_counts_only_worlds_without_any_way(door, reach, figures):
    regions = {**GATE, "wall": wall_with(6, door)}
    plan = solved(floor("!wall & !gate U lab", regions, chance={"gate": (0.25, reach)}))
    assert (plan.probability, plan.upper_bound) == tuple(map(Fraction, figures))
    assert plan.complete == (figures[0] == figures[1])


def test_a_method_must_suit_the_vehicle(lane):
    with pytest.raises(pb.InputError, match="solved on a roadmap"):
        pb.solve(floor("F lab", {"lab": LAB}), method="grid")
    with pytest.raises(pb.InputError, match=r"Give the scenario a \[tracking\]"):
        pb.solve(lane.scenario, method="roadmap")
