import json
from fractions import Fraction

import pytest
from support.missions import FIELD, uncertain_plans

from pctlbridge.errors import InputError
from pctlbridge.execution.controller import Controller
from pctlbridge.execution.policy_file import load_policy, save_policy
from pctlbridge.logic.updates import parse_update
from pctlbridge.planning.solving import solve
from pctlbridge.synthesis.readings import branches_of
from pctlbridge.synthesis.stage_execution import StageExecution


def chance_by_driving(controller, noise, readings=()):
    """Every sequence of readings in turn. Each status must be the mean of those after it."""
    status = controller.reset()
    for reading in readings:
        status = controller.measure(reading)
    assert status.stage == len(readings)
    if status.done:
        assert status.probability in (0, 1)
        return status.probability
    total = sum(
        chance * chance_by_driving(controller, noise, (*readings, status.control + middle))
        for chance, middle in zip(noise.chances, noise.midpoints, strict=True)
    )
    assert total == status.probability > 0
    return total


def test_the_controller_and_its_file_deliver_the_probability(tmp_path):
    for plan in uncertain_plans(12):
        noise = plan.scenario.noise
        for policy, expected in (("optimal", plan.probability), ("paper", plan.paper.probability)):
            save_policy(plan, tmp_path / "policy.json", policy)
            assert chance_by_driving(Controller(plan, policy), noise) == expected
            loaded = Controller(load_policy(tmp_path / "policy.json"))
            assert chance_by_driving(loaded, noise) == expected


def test_a_search_result_drives_and_takes_updates(field):
    found = solve(FIELD, method="search")
    assert chance_by_driving(Controller(found), field.scenario.noise) == field.probability
    execution = StageExecution.of(found.engine).following()[1]
    execution = (
        execution
        if execution.control is not None
        else StageExecution.of(found.engine).following()[0]
    )
    changed = execution.changed([])
    assert changed.engine.statistics.method == "search"
    on_tree = field.advanced(execution.driven, execution.task)
    assert changed.probability == on_tree.probability


def test_borders_are_fine_and_readings_beyond_them_change_nothing(lane):
    controller = Controller(lane)
    start = controller.status
    for offset in (-0.15, -0.05, 0.05, 0.15):
        assert controller.measure(start.control + offset).stage == 1
        assert controller.reset() == start
    for reading in (start.control + 0.1500001, start.control - 0.16, float("nan"), 10**400):
        with pytest.raises(InputError, match="outside the noise model"):
            controller.measure(reading)
        assert controller.status == start


def test_finished_tasks_drop_off_and_keep_their_numbers(lane):
    controller = Controller(lane)
    before = controller.measure(controller.status.control)
    with pytest.raises(InputError, match="task 1 is finished"):
        controller.update("add-hold 1 !mud")
    with pytest.raises(InputError, match="unknown region"):
        controller.update("add-hold 2 !mud", "add-hold 2 !nowhere")
    assert controller.status == before
    assert controller.update("add-hold 2 !mud").probability == 0
    assert controller.update("remove-hold 2 !mud") == before
    assert controller.reset().probability == lane.probability


def test_a_map_change_keeps_the_uncertainty_gathered(lane):
    controller = Controller(lane)
    for _ in range(2):
        status = controller.measure(controller.status.control)
    assert status.probability > 0
    # The nominal position is (2, 0), and after two stages the radius is about 0.1.
    assert controller.update('add-region wall {"box": [1.9, 0.04, 2.1, 1]}').probability == 0
    assert controller.update("remove-region wall").probability == 1


def test_a_lost_run_is_revived_only_if_its_hold_was_intact():
    outcomes = set()
    for plan in uncertain_plans(12):
        executions = [StageExecution.of(plan.engine)]
        for execution in executions:
            if execution.control is not None:
                executions += execution.following()
            elif execution.lost:
                tasks, abstraction = plan.specification.tasks, plan.engine.abstraction
                begun = {execution.task}
                for bits in abstraction.follow(branches_of(plan.scenario, execution.driven))[1]:
                    label = abstraction.label(bits)
                    for number, task in enumerate(tasks[:-1]):
                        begun |= {number + 1} if number in begun and task.goal_in(label) else set()
                    begun = {number for number in begun if tasks[number].holds_in(label)}
                intact = bool(begun)
                outcomes.add(intact)
                if intact:
                    assert execution.changed([]).probability == 0
                else:
                    with pytest.raises(InputError, match="no update can change the past"):
                        execution.changed([])
    assert outcomes == {True, False}


def test_a_policy_file_holds_only_what_is_reached(field):
    policy = field.engine.policy()
    assert {policy.start, *policy.next.ravel()} >= set(range(len(policy.control)))
    assert all(policy.probability_of(node) > Fraction(0) for node in range(len(policy.control)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "needs a newer pctlbridge"),
        ({"format": "pctlbridge negotiation"}, "not a policy file"),
        ({"probability": "1"}, "does not give the probability"),
        ({"start": 10**30}, "later node"),
        ({"control": [0]}, "one entry for each node"),
        ({"controls": []}, "control that does not exist"),
        ({"next": "x"}, "damaged policy file: 'next'"),
        ({"control": [0], "task": [0], "next": [[0, 0, 0]]}, "later node"),
    ],
)
def test_a_damaged_policy_file_is_refused(field, tmp_path, change, message):
    path = tmp_path / "policy.json"
    save_policy(field, path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_policy(path)


def test_a_policy_replaces_no_other_kind_of_file(field, tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    with pytest.raises(InputError, match="not a policy file"):
        save_policy(field, path)
    assert path.read_text() == "mine"


def test_a_relaxation_before_the_last_stage(lane):
    execution = StageExecution.of(lane.engine).following()[1].following()[1].following()[1]
    relaxed = execution.changed([parse_update("remove-hold 2 !wall")])
    assert (
        relaxed.probability
        == relaxed.engine.from_scratch().probability
        >= execution.probability
        > 0
    )
