import json
import subprocess
import sys

import pytest
from support.missions import FIELD, LANE

MODEL = """mdp
module m
  s : [0..3] init 0;
  [safe]  s=0 -> 0.5:(s'=2) + 0.5:(s'=3);
  [risky] s=0 -> (s'=1);
  [on]    s=1 -> (s'=2);
  [stay]  s>1 -> true;
endmodule
label "mud" = s=1;
label "goal" = s=2;
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lane.toml").write_text(LANE)
    return tmp_path


def answers(result):
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_suggest(run):
    (offers,) = answers(run("suggest", FIELD, "--json"))
    for offer in offers["suggestions"]:
        (solved,) = answers(run("solve", FIELD, "--json", "--spec", offer["specification"]))
        assert solved["probability"] == offer["probability"] > offers["probability"]
        assert offer["rules"] in ([1], [3], [5])
    assert "Relaxations, best first" in run("suggest", FIELD).stdout
    assert "met already" in run("suggest", FIELD, "--target", "0.1").stdout
    short = "lane.toml", "--target", 1, "--spec", "P>0 [ !wall U far & !gate ]", "--stages", 1
    assert "No combination reaches 1" in run("suggest", *short).stdout
    assert run("suggest", FIELD, "--target", "2").exit_code == 2


def test_an_imported_model_is_negotiated_but_not_driven(run, folder):
    pytest.importorskip("stormpy")
    (folder / "m.prism").write_text(MODEL)
    model = "m.prism", "--spec", "P>0 [ !mud U goal ]"
    (offers,) = answers(run("suggest", *model, "--json"))
    assert [each["sentence"] for each in offers["suggestions"]] == ["allow mud before goal"]
    result = run("negotiate", *model, "--json", input="accept 1\ndeploy\n")
    assert "no vehicle" in result.stderr
    (replayed,) = answers(run("negotiate", answers(result)[0]["saved"], "--replay", "--json"))
    assert [step["probability"] for step in replayed["steps"]] == [0.5, 1]


def test_simulate(run):
    update = "1: add-goal 2 near"
    (result,) = answers(run("simulate", "lane.toml", "--runs", 500, "--update", update, "--json"))
    assert (result["runs"], result["broken_promises"]) == (500, 0)
    assert result["successes"] >= result["promised"] > 0
    assert "Broken promises  0" in run("simulate", FIELD, "--policy", "paper").stdout
    assert "begin with the stage" in run("simulate", FIELD, "--update", "lower 2 0").stderr


def test_drive_answers_every_line_and_bad_ones_change_nothing(run):
    bad = [
        b"",
        b"[1]",
        b"\xff",
        b"[" * 100_000,
        b'{"gyro": true}',
        b'{"gyro": "0"}',
        b'{"gyro": NaN}',
        b'{"gyro": 0.2}',
        b'{"gyro": 0, "reset": true}',
        b'{"reset": 1}',
        b'{"rule": 9, "task": 1}',
        b'{"rule": 3, "task": 1, "clause": "!mud"}',
        b'{"rule": 5, "task": 1, "clause": "a"}',
        b'{"region": "wal", "shape": null}',
        b'{"region": "wall", "shape": 3}',
        b'{"specification": "P>0 [ F nowhere ]"}',
    ]
    good = [b'{"gyro": 0}'] * 2
    plain = answers(run("drive", "lane.toml", input=b"\n".join(good)))
    mixed = answers(run("drive", "lane.toml", input=b"\n".join([*bad, *good])))
    assert [set(each) for each in mixed[1:-2]] == [{"error"}] * len(bad)
    assert [mixed[0], *mixed[-2:]] == plain
    assert [each["stage"] for each in plain] == [0, 1, 2]


def test_drive_is_done_once_the_mission_is_complete(run):
    lines = '{"gyro": 0}\n{"update": "add-goal 2 !far"}\n{"gyro": 0}\n'
    *_, done, late = answers(run("drive", "lane.toml", input=lines))
    assert done == {"stage": 1, "control": None, "speed": None, "probability": 1, "done": True}
    assert "is complete" in late["error"]


def test_drive_takes_updates_and_resets(run):
    lines = [
        {"gyro": 0},
        {"rule": 4, "task": 2, "clause": "!mud"},
        {"region": "mud", "shape": None},
        {"rule": 6, "task": 2, "threshold": 0.5},
        {"region": "mud", "add": {"box": [2, -1, 2.1, 1]}},
        {"update": "remove-hold 2 !mud"},
        {"reset": True},
    ]
    told = answers(run("drive", "lane.toml", input="\n".join(map(json.dumps, lines))))
    assert [each["done"] for each in told] == [False, False, True, False, False, True, False, False]
    assert told[-1] == told[0]


def test_drive_from_a_policy_file(run):
    lines = '{"gyro": 0.1}\n{"update": "add-hold 2 !mud"}\n'
    solved = answers(run("drive", "lane.toml", "--save-policy", "p.json", input=lines))
    loaded = answers(run("drive", "p.json", input=lines))
    assert loaded[:2] == solved[:2]
    assert "cannot be updated" in loaded[2]["error"]
    assert "--stages cannot be used" in run("drive", "p.json", "--stages", 3).stderr


def test_a_script_stops_at_its_first_error_and_keeps_what_came_before(run, folder):
    (folder / "s.txt").write_text(
        "# try\nadd-hold 2 !mud\nremove-region mud\ndeploy\nstep\nlower 1 0\nstep\n"
    )
    result = run("negotiate", "lane.toml", "--script", "s.txt")
    assert result.exit_code == 2
    assert "s.txt: line 6: task 1 is finished" in result.stderr
    (saved,) = answers(run("negotiate", "lane.negotiation.json", "--replay", "--json"))
    assert [step["kind"] for step in saved["steps"]] == [
        "start",
        "change",
        "change",
        "deploy",
        "drive",
    ]


def test_the_dialogue_survives_mistakes_and_overwrites_nothing(run, folder):
    lines = "halp\nhelp\naccept 99\nstep\nremove-hold 1 !wall\nundo\nsimulate 100\ndeploy\nstep 9\n"
    result = run("negotiate", "lane.toml", input=lines + "status\nhistory\noffers\n")
    assert result.exit_code == 0
    for words in ("Did you mean 'help'", "no offer 99", "not deployed", "locked clause !wall"):
        assert words in result.stderr
    assert "Task 1 is finished." in result.stdout
    before = (folder / "lane.negotiation.json").read_text()
    assert "lane-2.negotiation.json" in run("negotiate", "lane.toml", input="deploy\n").stdout
    assert run("negotiate", "lane.toml", "--save", "lane.negotiation.json").exit_code == 2
    assert (folder / "lane.negotiation.json").read_text() == before


def test_a_killed_dialogue_loses_no_step_that_it_showed(run):
    arguments = [sys.executable, "-m", "pctlbridge", "negotiate", "lane.toml", "--save", "n.json"]
    with subprocess.Popen(arguments, stdin=-1, stdout=-1, text=True) as child:
        child.stdin.write("add-goal 2 near\ndeploy\nstep\n")
        child.stdin.flush()
        assert any(line.startswith("Stage 1") for line in child.stdout)
        child.kill()
    (resumed,) = answers(run("negotiate", "n.json", "--json", input="step\n"))
    assert (resumed["stage"], len(resumed["steps"]), resumed["differences"]) == (2, 5, [])
