"""The grid through the public interface: driving, updates, files and Storm."""

import json
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import shapely
from support.grid_missions import NOISES, slalom

import pctlbridge as pb
from pctlbridge.synthesis.grid import checking, storing

SMALL = {"method": "grid", "memory_limit": 120}  # So little that refinement ends soon.
both_sensors = pytest.mark.parametrize("fix", [True, False], ids=["fix", "gyro"])

HALLWAY = """
version = 1
specification = "Pmax=? [ !wall U (shelf & P>0 [ !wall U dock ]) ]"
workspace = { box = [0, 0, 14, 7] }

[regions]
wall = { box = [6, 2.5, 7, 4.5] }
shelf = { box = [3, 0.5, 5, 6.5] }
dock = { box = [10, 2, 13, 5] }

[vehicle]
start = [1.5, 3, 0]
body_radius = 0.2
moves = [[1, 0], [1, -0.5], [1, 0.5], [0.5, 0], [-0.5, 0], [0, -0.8], [0, 0.8]]
speed_error = 0.03
start_error = { position = 0.05, heading = "2 deg" }
stage_duration = 1
stages = 30

[noise]
max = 0.06

[fix]
position = 0.05
heading = "2 deg"
"""


@cache
def uncertain(fix, noise="uniform", seed=2):
    plan = pb.solve(slalom(seed, fix, noise, intervals=15), **SMALL)
    assert 0 < plan.probability < 1
    return plan


@pytest.fixture(scope="module")
def hallway_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("hallway") / "hallway.toml"
    path.write_text(HALLWAY)
    return path


@pytest.fixture(scope="module")
def hallway(hallway_file):
    return pb.solve(hallway_file)


def assert_kept(result):
    assert result.broken_promises == result.crashes == 0
    assert result.promised / result.runs >= result.probability - Fraction(1, 25)


def driven(plan, stages, seed=0):
    talk = pb.Negotiation.start(plan, seed).deploy()
    for _ in range(stages):
        talk = talk.drive()
    return talk


@both_sensors
@pytest.mark.parametrize("noise", NOISES)
def test_no_promise_is_broken_and_every_failure_is_a_declared_stop(fix, noise):
    result = pb.simulate(uncertain(fix, noise), 3000)
    assert_kept(result)
    assert result.stops == result.runs - result.successes > 0


def test_a_robot_with_a_fix_gets_the_grid_by_itself_and_is_told(run, hallway_file):
    result = run("solve", hallway_file, "--json")
    assert "grid" in result.stderr
    figures = json.loads(result.stdout)
    assert (figures["method"], figures["probability"], figures["complete"]) == ("grid", 1, True)


def test_errors_are_drawn_at_their_bounds_and_inside(hallway):
    result = pb.simulate(hallway, 600)
    assert result.successes == result.promised == 600
    starts, speeds = result.sample.starts[:, 0] - (1.5, 3, 0), result.sample.speeds
    shares = np.hypot(*starts.T[:2]) / 0.05, np.abs(speeds[np.abs(speeds - 1) < 0.1] - 1) / 0.03
    for share in shares:
        assert share.max() < 1 + 1e-9 and 0.5 < np.isclose(share, 1).mean() < 0.8


@both_sensors
def test_storm_confirms_it_exactly_and_in_slices_and_under_way(fix, monkeypatch):
    pytest.importorskip("stormpy")
    plan = uncertain(fix)
    exact = pb.check(plan, format="umb")
    assert exact.agreed and exact.exact
    assert 0 <= exact.details[0].theirs - plan.probability < Fraction(1, 10_000)
    assert pb.check(driven(plan, 1).plan).agreed
    monkeypatch.setattr(checking, "MOST_EXACT_BRANCHES", 0)
    monkeypatch.setattr(checking, "_BRANCHES_IN_A_SLICE", 1000)
    sliced = pb.check(plan)
    assert sliced.agreed and not sliced.exact and "slices" in sliced.notes[-1]
    assert abs(sliced.details[0].theirs - plan.probability) < Fraction(1, 10_000)


def test_storm_refuses_a_figure_that_is_too_high():
    pytest.importorskip("stormpy")
    engine = uncertain(False).engine
    boastful = replace(engine.steering, stated=engine.steering.stated + 10)
    assert not pb.check(pb.Plan(replace(engine, steering=boastful))).agreed


@pytest.mark.parametrize("format", ["prism", "umb", "drn", "explicit"])
def test_the_export_gives_storm_the_guarantee(format, tmp_path):
    stormpy = pytest.importorskip("stormpy")
    from pctlbridge.checkers.storm_child import load_model

    plan = uncertain(False)
    written = pb.export(plan, tmp_path, format)
    assert "// RESULT: true\nP>=" in (tmp_path / "model.props").read_text()
    if format == "explicit":
        assert pb.read_model(written.files[0]).states == written.states
        return
    model, _ = load_model(written.files[0], exact=False)
    least = stormpy.model_checking(model, stormpy.parse_property(checking.QUERY))
    assert least.get_value_vector()[0] == pytest.approx(plan.probability, abs=1e-4)


@both_sensors
@pytest.mark.parametrize("stages", [0, 1])
def test_each_rule_keeps_its_direction_and_its_promise(fix, stages):
    talk, moved = driven(uncertain(fix), stages), 0
    for text in ("add-goal 2 wet", "remove-hold 2 !post", "add-hold 2 !wet", "raise 2 0.9"):
        after = talk.update(text)
        low, high = (talk, after) if pb.parse_update(text).relaxes else (after, talk)
        assert low.probability <= high.probability
        moved += low.probability < high.probability
        assert_kept(pb.simulate(after.plan, 1000))
    assert moved


@both_sensors
def test_updates_at_given_stages_keep_their_promise(fix):
    plan, figures = uncertain(fix), []
    tighter, easier = (1, "add-hold 2 !wet"), (2, "add-goal 2 !post")
    for updates in [tighter], [tighter, easier], [easier], [(1, "remove-hold 2 !post")]:
        result = pb.simulate(plan, 3000, updates=updates)
        assert_kept(result)
        figures.append(result.probability)
    assert 0 < figures[0] < min(figures[1], plan.probability)
    assert plan.probability <= min(figures[2:]) < max(figures[2:])


def test_a_pallet_on_the_route_is_driven_round_and_the_talk_is_saved(hallway, tmp_path):
    ahead = driven(hallway, 8).steps[-1].gyro
    pallet = pb.MapChange("wall", shapely.Point(ahead[:2]).buffer(0.5), add=True)
    talk = driven(hallway, 2).update(pallet)
    assert talk.probability == 1
    assert pb.simulate(talk.plan, 500).successes == 500
    while talk.course.control is not None:
        talk = talk.drive()
        assert shapely.Point(talk.steps[-1].gyro[:2]).distance(pallet.shape) > 0.2
    assert talk.course.complete
    talk.save(tmp_path / "talk.json")
    resumed = pb.Negotiation.load(tmp_path / "talk.json")
    assert resumed.differences == () and resumed.course.complete


def test_a_deadline_is_a_horizon_and_a_door_is_waited_for(hallway):
    scenario = hallway.scenario
    for stages in (11, 30):
        deadline = pb.solve(scenario, f"P>0 [ !wall U (dock & time<={stages}) ]", **SMALL)
        horizon = pb.solve(scenario, "P>0 [ !wall U dock ]", stages=stages, **SMALL)
        assert deadline.probability == horizon.probability
    door = pb.solve(scenario, "P>0 [ !wall & (!shelf | time>=6.5) & time<=29 U dock ]")
    result = pb.simulate(door, 1000)
    assert door.probability == 1 and result.successes == 1000
    assert not (result.sample.starts[:, 6, 0] > 3).all()


@both_sensors
@pytest.mark.parametrize("stages", [0, 1])
def test_a_policy_file_drives_as_the_plan_does(fix, stages, tmp_path, monkeypatch):
    monkeypatch.setattr(storing, "_KEYS_AT_A_TIME", 37)  # So that it is read in many pieces.
    plan = driven(uncertain(fix), stages).plan
    pb.save_policy(plan, tmp_path / "policy.json")
    loaded = pb.load_policy(tmp_path / "policy.json")
    for seed in range(5):
        controller, talk = pb.Controller(loaded), driven(plan, 0, seed)
        while not controller.status.done:
            talk = talk.drive()
            status = controller.measure(talk.steps[-1].gyro)
            course = talk.course
            assert (status.speed, status.control) == (course.speed, course.control)
            assert status.probability == course.probability


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("frame", [0, 0, 3, 3], "edge of the frame"),
        ("keys", "AAAA", "unpacked"),
        ("entries", 1, "wrong length"),
        ("first_move", 9, "does not exist"),
        ("first_move", 3, "does not give the probability"),
        ("cell", 1e-9, "out of range"),
    ],
)
def test_a_damaged_policy_file_is_refused(key, value, cause, tmp_path):
    pb.save_policy(uncertain(True), path := tmp_path / "policy.json")
    data = json.loads(path.read_text())
    data["table"][key] = value
    path.write_text(json.dumps(data))
    with pytest.raises(pb.InputError, match=cause):
        pb.load_policy(path)


def test_drive_reads_poses_and_names_what_is_wrong_with_a_reading(run, hallway, hallway_file):
    pose = driven(hallway, 1).steps[-1].gyro
    lines = [{"gyro": 0}, {"pose": [9, 9, 0]}, {"pose": [1, 2]}, {"pose": pose}]
    result = run("drive", hallway_file, input="\n".join(map(json.dumps, lines)))
    first, gyro, far, short, moved = map(json.loads, result.stdout.splitlines())
    assert (first["speed"], first["control"]) in hallway.scenario.vehicle.moves
    assert "reads a pose" in gyro["error"] and "from the expected pose" in far["error"]
    assert "pose" in short["error"]
    assert (moved["stage"], moved["probability"]) == (1, 1)
    with pytest.raises(pb.InputError, match="reads a gyroscope"):
        pb.Controller(uncertain(False)).measure((0, 0, 0))


def test_limits_end_with_the_best_policy_or_a_refusal(hallway):
    with pytest.raises(pb.TooLargeError, match="memory limit"):
        pb.solve(hallway.scenario, memory_limit=1)
    hurried = pb.solve(slalom(0), time_limit=1e-6)
    assert (hurried.probability, hurried.upper_bound) == (0, 1)
    assert "time limit" in hurried.statistics.remarks[-1]
    assert pb.solve(hallway.scenario, stages=5).upper_bound == 0


@both_sensors
@pytest.mark.parametrize("kind", ["runs", "path", "mdp"])
def test_pictures(fix, kind):
    assert pb.plot(driven(uncertain(fix), 1).plan, kind).axes
