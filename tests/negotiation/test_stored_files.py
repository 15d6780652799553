"""Files that releases wrote. They are never edited, and must go on giving the same numbers."""

import json
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest

from pctlbridge import Controller, Negotiation, load_policy, simulate, solve
from pctlbridge.synthesis.grid import refinement
from pctlbridge.synthesis.readings import Driven

STORED = Path(__file__).parents[1] / "stored"
PROBABILITY = Fraction(530, 729)


def test_scenario_version_1():
    assert solve(STORED / "scenario-1.toml").probability == PROBABILITY


def test_policy_version_1():
    assert Controller(load_policy(STORED / "policy-1.json")).status.probability == PROBABILITY


def test_negotiation_version_1():
    negotiation = Negotiation.load(STORED / "negotiation-1.json")
    kinds = [step.kind for step in negotiation.steps]
    assert kinds == ["start", "change", "deploy", "drive", "change", "change"]
    assert negotiation.differences == () and negotiation.steps[0].probability == PROBABILITY


def test_policy_version_2():
    controller = Controller(load_policy(STORED / "policy-2.json"))
    assert (controller.status.speed, controller.status.probability) == (1, 1)
    assert controller.measure((1.0, 0.0, 0.0)).probability == 1


def test_negotiation_version_2():
    negotiation = Negotiation.load(STORED / "negotiation-2.json")
    assert [step.kind for step in negotiation.steps][2:] == ["drive", "change", "drive"]
    assert negotiation.differences == () and negotiation.probability == 1
    assert len(negotiation.steps[-1].gyro) == 3


def test_policy_version_3():
    controller = Controller(load_policy(STORED / "policy-3.json"))
    assert (controller.status.probability, controller.status.look) == (Fraction(17, 20), ("north",))
    assert controller.arrive({"north": True}).probability == Fraction(1, 2)


def test_negotiation_version_3_with_paths():
    negotiation = Negotiation.load(STORED / "negotiation-3-paths.json")
    pose, arrival = negotiation.plan.history
    assert (pose.pose, arrival.seen, arrival.time) == ((2.5, 4.2, 0.1), (True,), 12)
    assert arrival.step.path.corners[0] == (2.5, 4.2)
    scenario = negotiation.plan.scenario
    assert scenario.vehicle.speed == 0.4 and "cart" in scenario.chance
    assert negotiation.differences == () and negotiation.probability == Fraction(1, 2)


def driven_stages(negotiation):
    return (*negotiation.execution.engine.history, *negotiation.execution.driven)


@pytest.mark.parametrize("name", ["negotiation-2-turns.json", "negotiation-3.json"])
@pytest.mark.parametrize("levels", [((10, 80),), ((13, 52),)], ids=["80 headings", "52 headings"])
def test_a_grid_run_with_turns_opens_whatever_the_solver_would_do_now(
    name, levels, monkeypatch, tmp_path
):
    monkeypatch.setattr(refinement, "_LEVELS", levels)
    saved = json.loads((STORED / name).read_text())["steps"]
    recorded = [(step["move"], tuple(step["gyro"])) for step in saved if step["kind"] == "drive"]
    assert len({move for move, _ in recorded}) >= 3
    negotiation = Negotiation.load(STORED / name)
    assert any(step.record for step in negotiation.steps), "today's policy made the same moves"
    assert list(driven_stages(negotiation)) == recorded
    assert negotiation.differences == ()
    assert (negotiation.execution.finished, negotiation.probability) == (1, 1)
    assert simulate(negotiation.plan, 200).successes == 200

    earlier = negotiation.undo().undo()
    assert list(driven_stages(earlier)) == recorded[:-2] and earlier.probability == 1
    earlier.save(tmp_path / "again.json")
    assert driven_stages(Negotiation.load(tmp_path / "again.json")) == driven_stages(earlier)


def test_the_tree_replays_any_moves_and_gives_the_figure_of_a_fresh_solve(field, tmp_path):
    """Each pair of moves is written into the file, in place of those that the policy chose."""
    path, controls, figures = tmp_path / "talk.json", field.scenario.vehicle.controls, set()
    negotiation = Negotiation.start(field).deploy()
    for _ in range(2):
        best = max(negotiation.execution.following(), key=lambda each: each.probability)
        negotiation = negotiation.drive(best.driven[-1].reading)
    negotiation.save(path)
    data = json.loads(path.read_text())
    for moves in product(range(len(controls)), repeat=2):
        for step, move in zip(data["steps"][2:], moves, strict=True):
            step.update(move=move, gyro=controls[move])
        path.write_text(json.dumps(data))
        loaded, stages = Negotiation.load(path), [Driven(move, controls[move]) for move in moves]
        assert list(driven_stages(loaded)) == stages
        if not any("not proved safe" in each for each in loaded.differences):
            assert loaded.probability == field.advanced(stages).from_scratch().probability
            figures.add(loaded.probability)
    assert len(figures) > 1
