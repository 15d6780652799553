"""Every command works on the present state of a saved negotiation."""

import json
import math
from fractions import Fraction
from pathlib import Path

import pytest
from support.grid_missions import slalom
from support.missions import LANE

from pctlbridge import Negotiation, solve
from pctlbridge.synthesis.grid import refinement


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module", autouse=True)
def coarse_cells():
    """Each command solves the file again, and finer cells would take seconds each time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refinement, "_LEVELS", refinement._LEVELS[:1])
        yield


def without_noise(negotiation):
    readings = negotiation.execution.steering.likely_readings(negotiation.execution.place)
    return negotiation.drive(readings[len(readings) // 2])


def to_the_end(negotiation):
    while negotiation.execution.control is not None:
        negotiation = without_noise(negotiation)
    return negotiation


@pytest.fixture(scope="module")
def states(lane):
    """The lane mid-run after task 1 and an update, and a robot with a fix."""
    start = Negotiation.start(lane)
    moved = start.deploy().drive(lane.engine.policy().rate_at(start.execution.place) + 0.1)
    robot = without_noise(Negotiation.start(solve(slalom(0))).deploy())
    wall = "add-region wall POLYGON ((-1 -1, 9 -1, 9 1, -1 1))"
    assert moved.execution.finished == 1
    return {
        "not deployed": start.update("add-goal 2 near"),
        "under way": moved.update("add-hold 2 !gate | !mud"),
        "lost": moved.update(wall),
        "complete": to_the_end(moved.update("add-goal 2 near")),
        "robot under way": robot,
        "robot complete": to_the_end(robot),
    }


@pytest.fixture(
    params=["not deployed", "under way", "lost", "complete", "robot under way", "robot complete"]
)
def saved(request, states):
    states[request.param].save("talk.json")
    return states[request.param], request.param.removeprefix("robot ")


def asked(run, *arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_solve_simulate_and_drive_state_the_present_probability(run, saved):
    negotiation, state = saved
    solved, runs = (
        asked(run, "solve", "talk.json"),
        asked(run, "simulate", "talk.json", "--runs", 900),
    )
    assert solved["negotiation"]["state"] == state
    for answer in (solved, runs):
        assert Fraction(answer["exact"]["probability"]) == negotiation.probability
    assert runs["broken_promises"] == 0 and runs["interval"][1] >= negotiation.probability
    assert all(each["task"] > negotiation.execution.finished for each in runs["failures"])
    first = json.loads(run("drive", "talk.json", input="").stdout)
    execution = negotiation.execution
    assert (first["stage"], first["control"]) == (execution.stage, execution.control)


@pytest.mark.parametrize("state", ["under way", "lost", "complete"])
def test_export_and_check_are_of_the_plan_in_force(run, states, state):
    states[state].save("talk.json")
    asked(run, "export", "talk.json", "--out", "proof", "--certificate")
    assert run("verify", "proof").exit_code == 0
    assert Path("proof/model.props").read_text().splitlines()[0].count(" U ") == 1  # Task 2 alone.
    assert asked(run, "check", "talk.json")["agreed"]


@pytest.mark.parametrize("state", ["under way", "lost", "complete"])
def test_plot_and_report_show_the_negotiation_as_it_stands(run, states, state):
    states[state].save("talk.json")
    asked(run, "plot", "talk.json", "--runs", 5, "--out", "runs.svg")
    page = asked(run, "report", "talk.json", "--runs", 50, "--no-check")
    assert page["probability"] == float(states[state].probability)
    assert "As it stands" in Path("talk.html").read_text()
    assert Path("runs.svg").read_text().startswith("<?xml")


def test_drive_goes_on_as_the_negotiation_would_and_leaves_the_file(run, states):
    negotiation = states["under way"]
    negotiation.save("talk.json")
    before, reading = Path("talk.json").read_text(), negotiation.execution.control - 0.1
    lines = [{"gyro": reading}, {"update": "add-goal 2 near"}, {"reset": True}]
    result = run("drive", "talk.json", input="\n".join(map(json.dumps, lines)))
    driven = negotiation.drive(reading)
    expected = negotiation, driven, driven.update("add-goal 2 near"), negotiation
    assert [json.loads(line)["probability"] for line in result.stdout.splitlines()] == [
        float(each.probability) for each in expected
    ]
    assert Path("talk.json").read_text() == before


def test_drive_warns_of_other_figures_and_refuses_moves_that_are_not_proved_safe(run, states):
    states["under way"].save("talk.json")
    data = json.loads(Path("talk.json").read_text())
    data["steps"][-1]["probability"] = "1/7"
    Path("talk.json").write_text(json.dumps(data))
    result = run("drive", "talk.json", input="")
    assert result.exit_code == 0 and "was saved with 1/7" in result.stderr
    assert json.loads(result.stdout)["probability"] == float(states["under way"].probability)
    data["steps"].pop()
    data["steps"][-1]["finished"] = len(states["under way"].specification.tasks)
    Path("talk.json").write_text(json.dumps(data))
    result = run("drive", "talk.json", input="")
    assert (result.exit_code, result.stdout) == (2, "") and "do not prove" in result.stderr


def test_a_scheduled_update_numbers_the_tasks_of_the_whole_mission(run, states):
    negotiation = states["under way"]
    negotiation.save("talk.json")
    runs = asked(run, "simulate", "talk.json", "--runs", 10, "--update", "1: add-goal 2 near")
    relaxed = negotiation.update("add-goal 2 near").probability
    assert Fraction(runs["exact"]["probability"]) == relaxed > negotiation.probability
    late = run("simulate", "talk.json", "--update", "1: add-goal 1 near")
    assert "task 1 is finished" in late.stderr


@pytest.mark.parametrize("command", ["solve", "check", "simulate", "plot", "report", "drive"])
@pytest.mark.parametrize("option", [("--stages", 3), ("--spec", "P>0 [ F far ]"), ("--pieces", 2)])
def test_what_the_file_has_fixed_is_refused(run, states, command, option):
    states["under way"].save("talk.json")
    result = run(command, "talk.json", *option)
    assert result.exit_code == 2
    assert f"{option[0]} cannot be used with a saved negotiation" in result.stderr


def test_a_sweep_takes_the_mission_as_negotiated_but_not_a_run(run, states):
    sweep = "sweep", "talk.json", "--vary", "stages", "--values", "4"
    states["not deployed"].save("talk.json")
    assert asked(run, *sweep)["points"][0]["probability"] == states["not deployed"].probability
    states["under way"].save("talk.json")
    assert "the vehicle is at stage 1" in run(*sweep).stderr


def test_the_dialogue_reads_units_as_the_file_does(run, states):
    states["under way"].save("gyro.json")
    rate = states["under way"].execution.control + 0.1
    result = run("negotiate", "gyro.json", "--json", input=f"gyro {math.degrees(rate)} deg/s")
    assert json.loads(result.stdout)["steps"][-1]["gyro"] == pytest.approx(rate)

    states["robot under way"].save("fix.json")
    x, y, heading = states["robot under way"].drive().steps[-1].gyro
    lines = "gyro 0", "pose 1 2", f"pose {x + 5} {y} 0", f"pose {x}, {y}, {math.degrees(heading)}°"
    result = run("negotiate", "fix.json", "--json", input="\n".join(lines))
    assert result.stderr.count("Error:") == 3
    assert json.loads(result.stdout)["steps"][-1]["gyro"] == pytest.approx([x, y, heading])


@pytest.mark.parametrize(
    "command",
    [
        *(["solve"], ["check"], ["simulate"], ["plot"], ["report"], ["suggest"], ["drive"]),
        *(["negotiate"], ["export", "--out", "x"], ["sweep", "--vary", "stages", "--values", "3"]),
    ],
    ids=lambda command: command[0],
)
def test_a_slip_is_named_once_before_the_solving(run, monkeypatch, command):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pctlbridge.synthesis.choice.solve_scenario", interrupted)
    Path("lane.toml").write_text(LANE.replace("start = [0, 0, 0]", "start = [0, 0, 90]"))
    result = run(command[0], "lane.toml", *command[1:], input="")
    assert (result.exit_code, result.stderr.count("Warning:")) == (130, 1)
