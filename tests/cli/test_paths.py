"""The commands, for a robot that follows paths."""

import json
from pathlib import Path

import pytest

from pctlbridge import Negotiation, solve
from pctlbridge.negotiation.candidates import clause_relaxations

SCENARIOS = Path(__file__).parents[1] / "scenarios" / "robots"
DOORS, NARROW = SCENARIOS / "doors.toml", SCENARIOS / "narrow.toml"


def replies(run, file, *lines):
    typed = "".join((each if isinstance(each, str) else json.dumps(each)) + "\n" for each in lines)
    result = run("drive", file, input=typed)
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def driven(run, file, there):
    """Each reply of a whole run in a world where just these regions are there."""
    lines = []
    while not (found := replies(run, file, *lines))[-1]["done"]:
        lines.append({"arrived": True, "seen": {name: name in there for name in found[-1]["look"]}})
    return found


@pytest.mark.parametrize("shut", [(), ("north",), ("south",), ("north", "south")])
def test_the_robot_gets_through_unless_both_doors_are_shut(run, shut, tmp_path):
    run("solve", DOORS, "--save-policy", tmp_path / "policy.json")
    found = driven(run, DOORS, shut)
    assert found == driven(run, tmp_path / "policy.json", shut)
    assert (found[0]["probability"], found[-1]["probability"]) == (0.85, len(shut) < 2)
    ends = [[2, 4], *(each["path"][-1] for each in found[:-1])]
    assert [each["path"][0] for each in found[:-1]] == ends[:-1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ({"arrived": True}, "must say whether"),
        ({"arrived": False}, "arrived must be true"),
        ({"arrived": True, "seen": {"nort": True}}, "Did you mean"),
        ({"arrived": True, "seen": {"north": 1, "south": 1}}, "must be true if it is there"),
        ({"arrived": True, "seen": ["north"]}, "seen must name"),
        ({"arrived": True, "seen": {"north": True, "south": True}, "time": -1}, "time"),
        ({"pose": [1, 1, 0], "time": "noon"}, "time must be a number"),
        ({"pose": [1, 1]}, "the pose"),
        ({"gyro": 0.1}, "follows paths"),
        ('{"pose": [NaN, 1, 0]}', "JSON|pose|number"),
    ],
)
def test_a_bad_line_names_its_cause_and_changes_nothing(run, line, cause):
    arrival = {"arrived": True, "seen": {"north": False, "south": False}}
    first, error, after = replies(run, DOORS, line, arrival)
    assert any(each in error["error"] for each in cause.split("|")), error
    assert [first, after] == replies(run, DOORS, arrival)


def test_a_pose_gives_a_path_from_there_and_reset_goes_back(run):
    first, moved, again = replies(run, DOORS, {"pose": [8, 4, 0], "time": 3}, {"reset": True})
    assert (moved["path"][0], moved["probability"]) == ([8, 4], 1)
    assert again == first


def test_suggest_offers_the_wet_floor_and_values_a_wider_door(run):
    offers = json.loads(run("suggest", NARROW, "--json").stdout)
    gains = {tuple(each["updates"]): each["probability"] for each in offers["suggestions"]}
    assert (offers["probability"], gains[("remove-hold 1 !wet",)]) == (0.9, 1)
    assert offers["improvements"] and all(x["probability"] > 0.9 for x in offers["improvements"])


def test_a_deadline_is_put_off_to_the_first_whole_second_that_serves(run):
    def probability(seconds):
        spec = f"Pmax=? [ !wall U (lab & time<={seconds}) ]"
        return json.loads(run("solve", NARROW, "--spec", spec, "--json").stdout)["probability"]

    spec = "Pmax=? [ !wall U (lab & time<=5) ]"
    offers = json.loads(run("suggest", NARROW, "--spec", spec, "--target", 1, "--json").stdout)
    (update,) = (x["updates"][0] for x in offers["suggestions"] if "lab" in x["updates"][0])
    seconds = int(update.rpartition("<=")[2])
    assert probability(seconds - 1) < probability(seconds) == 1


def test_a_dialogue_is_resumed_with_the_paths_that_were_driven(run, tmp_path):
    script, saved = tmp_path / "script", tmp_path / "talk.json"
    script.write_text(
        'deploy\narrived north=yes south=yes\nadd-region wall {"box": [0, 0, 1, 1]}\n'
    )
    first = run("negotiate", DOORS, "--script", script, "--save", saved, "--json")
    assert "is there" in first.stderr
    again = run("negotiate", saved, "--replay", "--json")
    assert again.exit_code == 0 and json.loads(again.stdout) == json.loads(first.stdout)
    assert json.loads(again.stdout)["steps"][2]["path"]["step"]["corners"][0] == [2, 4]
    assert replies(run, saved)[0]["probability"] == json.loads(first.stdout)["probability"]
    for command in ("solve", "check", "suggest", "simulate"):
        assert run(command, saved).exit_code == 0


def test_a_sweep_varies_the_chance_of_a_door(run):
    result = run(
        "sweep", DOORS, "--vary", "chance.north.probability", "--values", "0,1/3,1", "--json"
    )
    points = json.loads(result.stdout)["points"]
    assert [each["exact"]["probability"] for each in points] == ["1", "5/6", "1/2"]
    assert all(each["expected_time"] > 0 for each in points)


def test_storm_confirms_each_rule_at_the_start_and_under_way(run):
    pytest.importorskip("stormpy")
    result = json.loads(run("check", DOORS, "--updates", "--json").stdout)
    assert result["agreed"] and len(result["details"]) >= 8


def test_a_door_that_was_seen_open_cannot_be_reported_shut(run):
    open_doors, shut_doors = (
        {"arrived": True, "seen": {"north": there, "south": there}} for there in (False, True)
    )
    _, sure, refused = replies(run, DOORS, open_doors, shut_doors)
    assert sure["probability"] == 1 and "reported otherwise before" in refused["error"]


def test_no_region_that_the_whole_run_must_avoid_is_tried_as_a_goal():
    plan = solve(NARROW, "Pmax=? [ (G !wall) & (F lab) ]")
    assert list(map(str, clause_relaxations(plan))) == ["remove-hold 1 !wall", "add-goal 2 wet"]


def test_a_saved_negotiation_counts_the_errands_that_are_done(run, tmp_path):
    plan = solve(NARROW, "Pmax=? [ (G !wall) & (F wet) & (F lab) ]")
    negotiation = Negotiation.start(plan).deploy().drive()
    negotiation.save(tmp_path / "talk.json")
    state = json.loads(run("solve", tmp_path / "talk.json", "--json").stdout)["negotiation"]
    assert (state["state"], state["finished"]) == ("under way", 1)
