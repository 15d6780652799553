"""A run that does not go as planned, changes on the way, and stored policies."""

import json
from fractions import Fraction

import pytest
import shapely
from support.roadmap_audit import audited
from support.roadmap_worlds import RISK, floor, random_scenario

import pctlbridge as pb
from pctlbridge.synthesis.changes import Timed
from pctlbridge.synthesis.choice import stored_path_engine
from pctlbridge.synthesis.paths import DrivenPath
from pctlbridge.synthesis.roadmap.router import Router
from pctlbridge.synthesis.settings import Settings

LAB, DOCK = (10, 1, 11, 3), (3, 1, 4, 3)
PLACES = {"dock": DOCK, "lab": LAB}
NARROW = {"wall": [(6, 0, 6.2, 1.6), (6, 2.35, 6.2, 4)], "lab": LAB, "wet": (0, 3.8, 1, 4)}
RISKY = pb.Tracking(0.3, RISK)


def engine_of(*arguments, **named):
    return pb.solve(floor(*arguments, **named)).engine


def arrived(engine, time=None, seen=()):
    return engine.advanced([DrivenPath(engine.policy().step, seen, time)], 0)


def moved(engine, x, y, time=None):
    return engine.advanced([DrivenPath(engine.policy().step, (), time, (x, y, 0))], 0)


def updated(engine, text):
    return engine.revised(pb.parse_update(text).apply(engine.specification))


def reloaded(engine, change=lambda data: None):
    data = json.loads(json.dumps(engine.views.to_stored()))
    change(data)
    return stored_path_engine(data, Settings())


def test_an_early_arrival_shortens_the_wait_and_a_late_one_lengthens_it():
    engine = engine_of("F (dock & (G<=10 dock) & (F lab))", PLACES)
    assert [arrived(engine, time).policy().step.not_before for time in (1, 9)] == [11, 19]


def test_an_early_arrival_does_not_start_a_deadline_that_cannot_be_met():
    engine = engine_of("F (dock & (F<=15 (lab & time>=40)))", PLACES)
    departure = engine.policy().step.not_before
    assert engine.probability == arrived(engine, float(departure) + 0.1).probability == 1


def test_a_late_arrival_can_miss_a_deadline():
    engine = engine_of("F (dock & (F (lab & time<=20)))", PLACES)
    assert [arrived(engine, time).probability for time in (None, 7, 9)] == [1, 1, 0]


def test_a_deadline_that_is_added_under_way_counts_the_time_that_has_passed():
    engine = arrived(engine_of("F (dock & P>0 [ F lab ])", PLACES))
    figures = [updated(engine, f"add-hold 2 time<={limit}").probability for limit in (16, 19)]
    assert figures == [0, 1]


def test_a_goal_that_an_abandoned_path_crosses_is_still_owed():
    later = moved(engine_of("(F lab) & (F dock)", PLACES), 9, 2)
    assert not later.views.finished
    assert later.policy().expected_time > 2 * (9 - 3.85)


def test_a_robot_that_is_pushed_away_before_its_goal_counts_goes_back():
    engine = engine_of("(F (dock & time>=30)) & (F (lab & time>=40))", PLACES)
    waiting = arrived(engine)
    assert waiting.views.finished == {0}
    assert not moved(waiting, 1, 2, time=29).views.finished


def test_a_pose_on_any_point_of_the_path_keeps_the_guarantee():
    engine = engine_of("!wall U lab", NARROW, tracking=RISKY)
    line = shapely.LineString(engine.policy().step.path.corners)
    for distance in range(38, 62, 2):
        point = line.interpolate(distance / 10)
        assert moved(engine, point.x, point.y).probability >= engine.probability
    assert moved(engine, 6.1, 1).probability == 0


def test_reports_that_cannot_be_true_are_refused():
    engine = arrived(engine_of("F (dock & (G<=10 dock) & (F lab))", PLACES), time=4)
    for report, message in (
        (lambda: arrived(engine, time=3), "in the past"),
        (lambda: arrived(engine, time=13), "not to be started before 14 s"),
        (lambda: arrived(engine, seen=(True,)), "0 regions to report"),
        (lambda: moved(engine, 3, 2), 'send "time" with a pose'),
        (lambda: moved(engine, float("nan"), 2, time=5), "must be finite"),
    ):
        with pytest.raises(pb.InputError, match=message):
            report()


def test_a_luckier_search_neither_helps_a_tightening_nor_hurts_a_relaxation(monkeypatch):
    regions = {**NARROW, "wall": [(6, 0, 6.2, 1.6), (6, 2.35, 6.2, 2.8)]}
    lucky = engine_of("!wall & !wet U lab", regions, tracking=RISKY)
    with monkeypatch.context() as patch:
        patch.setattr(Router, "_candidates", lambda *_: [])  # Only straight paths are found.
        assert updated(lucky, "remove-hold 1 !wet").probability == lucky.probability == 1
    with monkeypatch.context() as patch:
        patch.setattr("pctlbridge.synthesis.roadmap.router._DETOUR_FOR_LEAST_RISK", 1e-9)
        patch.setattr("pctlbridge.synthesis.roadmap.router._SAME_WAY", 100)
        unlucky = engine_of("!wall U lab", regions, tracking=RISKY)
    held = updated(unlucky, "add-hold 1 !wet")
    assert held.probability == unlucky.probability < held.from_scratch().probability
    assert reloaded(held).probability == held.probability
    assert pb.check(pb.Plan(held)).agreed


@pytest.mark.parametrize("seed", [0, 12])
def test_a_stored_policy_is_the_same_at_each_step_of_a_run(seed):
    engine = pb.solve(random_scenario(seed)).engine
    while True:
        ours, theirs = engine.policy(), reloaded(engine).policy()
        assert (ours.probability, ours.expected_time) == (theirs.probability, theirs.expected_time)
        assert ours.step == theirs.step
        if ours.step is None:
            break
        engine = arrived(engine, seen=ours.outcomes[0].seen)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda step: step["stretches"].pop(), "do not cover"),
        (
            lambda step: step.update(stretches=[[end, 0.3] for end, _ in step["stretches"]]),
            "do not give",
        ),
        (lambda step: step["stretches"].pop(0), r"\[tracking\] does not cover"),
        (lambda step: step.update(look=["wall"]), "no chance region"),
        (lambda step: step.update(corners=[[x, y + 0.5] for x, y in step["corners"]]), "do not"),
    ],
)
def test_a_stored_path_is_proved_again(change, message):
    engine = engine_of("!wall U lab", NARROW, tracking=RISKY)
    with pytest.raises(pb.InputError, match=message):
        reloaded(engine, lambda data: change(data["states"][0]["step"]))


def test_a_schedule_changes_the_map_after_the_first_path():
    engine = engine_of(
        "!wall U (dock & P>0 [ !wall U lab ])", {**PLACES, "wall": []}, tracking=RISKY
    )
    change = pb.MapChange("wall", [{"box": list(each)} for each in NARROW["wall"]])
    policy, versions = engine.scheduled([Timed(1, change)], "optimal")
    assert [state.version for state, _ in policy.states()] == [0, 1, 1]
    assert audited(versions[1], policy)[0] == policy.probability == Fraction(9, 10)


@pytest.mark.parametrize("width", [0.75, 0.55, 0.3])
def test_a_wider_gap_is_offered_where_the_gap_is(width):
    regions = {"wall": [(6, 0, 6.2, 1.6), (6, 1.6 + width, 6.2, 4)], "lab": LAB}
    offer, *others = engine_of("!wall U lab", regions, tracking=RISKY).views.improvements()
    assert offer.text.startswith("Widen the gap at (6")
    assert offer.probability == pb.solve(offer.scenario).probability == 1
    assert bool(others) == (width > 0.4)  # No better tracking helps a body that does not fit.


@pytest.mark.parametrize(
    "missions",
    [
        ("(F dock) & (F lab)", "(F bay) & (F lab)"),
        ("F (dock & (F lab))", "F (bay & (F lab))"),
        ("F (dock & P>0 [ F lab ])", "F (bay & P>0 [ F lab ])"),
    ],
)
def test_a_new_task_does_not_inherit_the_place_of_a_finished_one(missions):
    old, new = missions
    engine = engine_of(old, {**PLACES, "bay": (0, 0, 1, 1)}, start=(5, 2))
    engine = arrived(engine)
    assert engine.views.finished == {0}
    revised = engine.revised(pb.parse_specification(f"Pmax=? [ {new} ]"))
    assert not revised.views.finished
    assert audited(revised.scenario, revised.policy())[0] == 1


def test_a_region_that_grows_after_it_was_seen_empty_must_be_seen_again():
    regions = {"gate": (6, 0, 6.2, 4), "lab": LAB}
    engine = arrived(engine_of("!gate U lab", regions, chance={"gate": (0.25, 1)}), seen=(False,))
    grown = engine.scenario.with_region("gate", {"box": [8, 0, 8.2, 4]}, add=True)
    shrunk = engine.scenario.with_region("gate", {"box": [6, 0, 6.1, 4]})
    assert [engine.revised(each).probability for each in (grown, shrunk)] == [Fraction(3, 4), 1]


def test_a_robot_that_is_pushed_off_its_dock_goes_back_and_waits_anew():
    engine = arrived(engine_of("F (dock & (G<=10 dock) & (F lab))", PLACES), time=4)
    pushed = moved(engine, 1, 2, time=6)
    assert pushed.probability == 1
    back = moved(pushed, 3.5, 2, time=15)
    assert max(s.step.not_before for s, _ in back.policy().states() if s.step) >= 25
