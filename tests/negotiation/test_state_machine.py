"""Any order of readings, updates, undoing and saving, against a fresh solve and the monitor.

PCTLBRIDGE_MACHINE_SECONDS=1200 runs it for that long with new seeds, and no time-out.
"""

import os
import tempfile
import time
from dataclasses import replace
from fractions import Fraction
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from shapely.affinity import translate
from support.engine_list import ENGINES
from support.random_scenarios import aimed, assert_half_are_uncertain
from support.seam_missions import crafted
from support.true_account import (
    TRUE_VEHICLES,
    Truth,
    fresh_figure,
    mean_of_fresh_solves,
    monitored,
    pose_errors,
    shares,
    tasks_left_open,
)

import pctlbridge as pb
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.updates import ADD_GOAL, ADD_HOLD, Update, applicable_updates
from pctlbridge.synthesis.changes import NewTasks
from pctlbridge.synthesis.stage_execution import StageExecution
from pctlbridge.world.vehicle import arc_end

SECONDS = float(os.environ.get("PCTLBRIDGE_MACHINE_SECONDS", 0))
NAMES = ("wall", "wet", "a", "b", "c", "pit")

randoms = st.randoms(use_true_random=True)


def changeable(machine):
    execution = machine.talk.execution
    return not (execution.beyond_repair or (execution.complete and execution.driven))


def on_a_map(machine):
    return machine.way.drives and changeable(machine)


class Mission(RuleBasedStateMachine):
    def __init__(self, way, figures):
        super().__init__()
        self.way, self.figures = way, figures

    @initialize(random=randoms)
    def start(self, random):
        seeds = 5000 if SECONDS else 12 if self.way.exact else 4
        candidates = (crafted(self.way, random, seeds) for _ in count())
        solve = pb.solve if self.way.exact else self.way.solve
        scenario = aimed(candidates, lambda each: solve(each).probability, 3)
        plan = self.way.solve(scenario)
        self.talk = pb.Negotiation.start(plan)
        if self.way.drives:
            self.controller = pb.Controller(plan)
            self.talk = self.talk.deploy() if plan.probability else self.talk
        # A fix tells of one vehicle, so then they are all the same.
        self.vehicles = 1 if scenario.fix else TRUE_VEHICLES
        errors = pose_errors(random, scenario.vehicle.start_error, self.vehicles)
        poses = np.tile(scenario.vehicle.start, (TRUE_VEHICLES, 1)) + errors
        self.truths = [Truth(scenario, poses, np.ones(TRUE_VEHICLES, np.int64))]
        self.compare()
        if self.talk.deployed and self.talk.execution.control is not None:
            # The seams lie in the first stages, which a random order of rules soon leaves behind.
            self.schedule_an_update(random)
            for seam in (self.lose_and_relax, self.drive_and_restate):
                seam(random)
                while len(self.truths) > 1:
                    self.undo()

    def drive_and_restate(self, random):
        self.read(random, 4)
        if changeable(self) and self.talk.execution.finished:
            self.restate_the_mission(whole=False)

    @precondition(lambda self: self.talk.deployed and self.talk.execution.control is not None)
    @rule(random=randoms, stages=st.integers(1, 2))
    def drive(self, random, stages):
        for _ in range(stages):
            if self.talk.execution.control is not None:
                self.read(random, random.choice([1, 4, 4]))

    @precondition(lambda self: self.talk.deployed and self.talk.execution.control is not None)
    @rule(random=randoms)
    def lose_and_relax(self, random):
        """The seam where goals were forgotten: a reading that loses, then a new last goal."""
        if any(each.lost for each in self.talk.execution.following()):
            self.read(random, 9, lambda talk: Fraction(talk.execution.lost, 2))
            mission = self.talk.specification
            goals = [(Literal("c"),), (Literal("pit", True),)]
            goals = [each for each in goals if each not in mission.tasks[-1].goal]
            if changeable(self) and goals:
                self.change(
                    Update(ADD_GOAL, len(mission.tasks), random.choice(goals)) for _ in count()
                )

    @precondition(changeable)
    @rule(random=randoms, number=st.integers(1, 6))
    def apply_a_rule(self, random, number):
        self.mostly_back_to_doubt(random)
        updates = list(
            applicable_updates(self.talk.specification, NAMES, self.talk.execution.finished)
        )
        updates = [each for each in updates if each.rule == number] or updates
        self.change(random.choice(updates) for _ in count())

    @precondition(changeable)
    @rule(random=randoms)
    def give_a_new_specification(self, random):
        self.mostly_back_to_doubt(random)
        seeds = 12 if self.way.exact else 4
        others = (self.way.uncertain(random.randrange(seeds)).specification for _ in count())
        self.change(NewTasks(each, whole=False) for each in others)

    @precondition(changeable)
    @rule(whole=st.booleans())
    def restate_the_mission(self, whole):
        mission = self.talk.specification
        self.change(iter([mission if whole else mission.after(self.talk.execution.finished)]))

    @precondition(on_a_map)
    @rule(random=randoms)
    def change_the_map(self, random):
        self.mostly_back_to_doubt(random)
        self.change(self.map_change(random) for _ in count())

    @precondition(lambda self: self.way.drives and self.talk.execution.control is not None)
    @rule(random=randoms)
    def schedule_an_update(self, random):
        plan = self.talk.plan
        stage = min(
            len(plan.history) + random.choice([0, 1, 1, 1, 2]), plan.scenario.vehicle.stages - 1
        )
        updates = list(applicable_updates(plan.specification, NAMES))
        pits = [u for u in updates if (u.rule, u.argument) == (ADD_HOLD, "!pit")] or updates
        event = random.choice([*map(random.choice, (updates, pits, pits)), self.map_change(random)])
        result = pb.simulate(plan, 300, updates=[(stage, event)])
        assert result.broken_promises == 0
        if self.way.exact:
            assert result.probability == mean_of_fresh_solves(
                StageExecution.of(plan.engine), stage, event
            )
        self.figures.append(result.probability)

    @precondition(lambda self: changeable(self) and "r0" not in self.truths[0].scenario.regions)
    @rule(random=randoms)
    def accept_an_offer(self, random):
        asks = random.random() < (1 if SECONDS else 0.2 * self.way.exact)
        if asks and (offers := self.talk.suggest().relaxations):
            offer = random.choice(offers)
            self.change(iter(offer.updates))
            assert not self.way.exact or self.talk.probability == offer.probability

    @precondition(lambda self: len(self.truths) > 1)
    @rule()
    def undo(self):
        self.talk = self.talk.undo()
        self.truths.pop()
        if self.way.drives:
            self.controller.reset()
            for step in self.talk.steps:
                self.repeat(step)
        self.compare()

    @precondition(lambda self: self.way.drives and len(self.truths) > 1)
    @rule()
    def save_and_resume(self):
        with tempfile.TemporaryDirectory() as folder:
            self.talk.save(Path(folder, "talk.json"))
            self.talk = pb.Negotiation.load(Path(folder, "talk.json"))
        assert self.talk.differences == ()
        self.compare()

    def mostly_back_to_doubt(self, random):
        """From a sure success or failure, few changes lead back between 0 and 1."""
        if random.random() < 0.7:
            while len(self.truths) > 1 and not 0 < self.talk.probability < 1:
                self.undo()

    def map_change(self, random):
        name, regions = random.choice(NAMES), self.truths[0].scenario.regions
        shape = translate(regions[name], *(random.gauss(0, 0.15) for _ in "xy"))
        return pb.MapChange(name, *random.choice([(shape,), (shape, True), (shape,), ()]))

    def read(self, random, tries, figure=lambda talk: talk.probability):
        truth, rate = self.truths[-1], self.talk.execution.control
        noise, vehicle = truth.scenario.noise, truth.scenario.vehicle
        speed, fix = self.talk.execution.speed, truth.scenario.fix
        move = list(zip(vehicle.speeds, vehicle.controls, strict=True)).index((speed, rate))
        speeds = speed * (1 + vehicle.speed_error * shares(random, self.vehicles))

        def after(turning):
            if fix is None:
                return self.talk.drive(turning), turning
            pose = arc_end(truth.poses[0], turning, speeds[0], vehicle.stage_duration)
            return self.talk.drive(pose + pose_errors(random, fix, 1)[0]), turning

        turnings = (rate + random.uniform(-noise.max, noise.max) for _ in count())
        self.talk, rates = aimed(map(after, turnings), lambda pair: figure(pair[0]), tries)
        reading, execution = self.talk.steps[-1].gyro, self.talk.execution
        if fix is None:
            middle = min(rate + noise.midpoints, key=lambda each: abs(each - reading))
            rates = middle + noise.half_width * shares(random, TRUE_VEHICLES)
        truth = monitored(truth, speeds, rates, 1)
        truth = truth._replace(history=(*truth.history, (move, reading)))
        begun = {execution.finished}
        if execution.lost and self.way.exact:
            begun = tasks_left_open(truth, execution.finished)
        elif execution.lost:  # It stops before it breaks a hold.
            assert (truth.under_way >> execution.finished).all()
        self.keep(truth._replace(finished=execution.finished, open_tasks=frozenset(begun)))

    def change(self, events):
        truth, before = self.truths[-1], self.talk.probability
        self.talk, event = aimed(
            ((self.talk.update(each), each) for each in events),
            lambda pair: pair[0].probability,
            5 if self.way.exact else 2,
        )
        scenario, old, finished = truth.scenario, truth.scenario.specification, truth.finished
        if isinstance(event, pb.MapChange):
            scenario = event.apply(scenario)
        elif isinstance(event, Update):
            scenario = replace(scenario, specification=event.apply(old))
            now = self.talk.probability
            assert now >= before if event.relaxes else now <= before
        elif isinstance(event, NewTasks):
            tasks = old.tasks[:finished] + event.specification.tasks
            scenario = replace(scenario, specification=Specification(tasks))
        new = scenario.specification.tasks
        kept = frozenset(
            task
            for task in truth.open_tasks
            if task < len(new)
            and all(old.tasks[n].demands_as_much_as(new[n]) for n in range(finished, task))
        )
        under_way = truth.under_way & (2 << max(truth.open_tasks)) - 1
        truth = truth._replace(scenario=scenario, open_tasks=kept, under_way=under_way)
        if self.way.exact and self.way.drives:
            assert self.talk.probability == fresh_figure(truth)
        if not self.talk.execution.lost:
            finished = self.talk.execution.finished
            assert finished in kept
            truth = truth._replace(finished=finished, open_tasks=frozenset([finished]))
        self.keep(truth)

    def keep(self, truth):
        self.truths.append(truth)
        if self.way.drives:
            self.repeat(self.talk.steps[-1])
        self.compare()

    def repeat(self, step):
        if step.kind == "drive":
            self.controller.measure(step.gyro)
        elif step.kind == "change":
            self.controller.update(*step.events)

    def compare(self):
        truth, execution = self.truths[-1], self.talk.execution
        self.figures.append(execution.probability)
        assert self.talk.specification == truth.scenario.specification
        if not self.way.drives:
            assert execution.probability == self.talk.plan.from_scratch().probability
            return
        status = self.controller.status
        assert (status.control, status.speed) == (execution.control, execution.speed)
        assert status.probability == execution.probability
        if self.way.exact and not (execution.complete and execution.driven):
            assert execution.probability == fresh_figure(truth)
        if not execution.lost:
            due = len(execution.specification.tasks) if execution.complete else execution.finished
            assert (monitored(truth, 0, 0, 0).under_way >> due).all()


@pytest.mark.usefixtures("coarse_grid")
@pytest.mark.timeout(0 if SECONDS else 300)
@pytest.mark.parametrize("way", ENGINES.values(), ids=ENGINES)
def test_every_figure_is_that_of_a_fresh_solve_and_no_promise_is_broken(way):
    figures, deadline = [], time.monotonic() + SECONDS / len(ENGINES)
    options = settings(
        max_examples=12 if SECONDS else 5 if way.exact else 3,
        stateful_step_count=12 if SECONDS else 5,
        derandomize=not SECONDS,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    while not figures or time.monotonic() < deadline:
        run_state_machine_as_test(lambda: Mission(way, figures), settings=options)
    print(f"{len(figures)} figures, {sum(0 < each < 1 for each in figures)} between 0 and 1")
    assert_half_are_uncertain(figures)
