"""Any order of arrivals, poses, updates, undoing and saving, for a robot that follows paths.

Each figure is held against a fresh solve, and against a walk over the policy that multiplies the
stated risks and measures each stretch's margin with Shapely. PCTLBRIDGE_MACHINE_SECONDS=1200 runs
it for that long with new seeds.
"""

import os
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import pytest
import shapely
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from support.tracked_missions import two_rooms

import pctlbridge as pb
from pctlbridge.logic.updates import applicable_updates

SECONDS = float(os.environ.get("PCTLBRIDGE_MACHINE_SECONDS", 0))
randoms = st.randoms(use_true_random=True)


def is_open(machine):
    return not machine.talk.execution.has_ended


def is_driving(machine):
    return machine.talk.deployed and machine.talk.execution.is_under_way


def walked_probability(state, scenario, avoided):
    """The chance to finish, by the scenario's own tables. No stretch may reach what is avoided."""
    if state.step is None:
        assert state.probability in (0, 1)
        return state.probability
    path, chance = state.step.path, Fraction(1)
    there = [scenario.regions[name] for name in avoided if state.known.get(name, True)]
    for stretch in path.stretches:
        line = shapely.LineString(path.between(stretch.start, stretch.end))
        reach = stretch.radius + scenario.vehicle.body_radius
        assert not any(shapely.dwithin(region, line, reach - 1e-9) for region in there)
        chance *= 1 - dict(scenario.tracking.radii)[stretch.radius]
    total = Fraction(0)
    for seen, _, following in state.outcomes:
        share = Fraction(1)
        for name, is_there in zip(state.step.look, seen, strict=True):
            probability = scenario.chance[name].probability
            share *= probability if is_there else 1 - probability
        total += share * walked_probability(following, scenario, avoided)
    return chance * total


def always_avoided(mission):
    """The regions that a G rules out, or else the hold of every task."""
    names = [
        {
            clause[0].atom
            for clause in task.hold
            if len(clause) == 1 and clause[0].negated and isinstance(clause[0].atom, str)
        }
        for task in mission.tasks
    ]
    pairs = zip(names, mission.tasks, strict=True)
    return set.intersection(*names).union(*(x for x, task in pairs if task.weak and not task.goal))


class PathMission(RuleBasedStateMachine):
    def __init__(self, figures):
        super().__init__()
        self.figures = figures

    @initialize(random=randoms)
    def start(self, random):
        plan = pb.solve(two_rooms(random.randrange(5000 if SECONDS else 12)))
        self.talk, self.controller = pb.Negotiation.start(plan), pb.Controller(plan)
        self.talk = self.talk.deploy() if plan.probability else self.talk
        self.compare()

    @precondition(is_driving)
    @rule(random=randoms)
    def arrive(self, random):
        seen = {name: random.random() < 0.5 for name in self.talk.execution.step.look}
        self.keep(self.talk.arrive(seen))

    @precondition(is_driving)
    @rule(random=randoms)
    def stop_along_the_path(self, random):
        path = self.talk.execution.step.path
        x, y = (
            shapely.LineString(path.corners).interpolate(random.random(), normalized=True).coords[0]
        )
        self.keep(self.talk.relocate((x + random.gauss(0, 0.03), y + random.gauss(0, 0.03), 0)))

    @precondition(is_open)
    @rule(random=randoms, number=st.integers(1, 4))
    def apply_a_rule(self, random, number):
        closed, before = self.talk.execution.closed_tasks, self.talk.probability
        updates = applicable_updates(self.talk.specification, ["wet", "bay"])
        if updates := [x for x in updates if x.rule == number and x.task - 1 not in closed]:
            update = random.choice(updates)
            self.keep(self.talk.update(update))
            after = self.talk.probability
            assert after >= before if update.relaxes else after <= before

    @precondition(is_open)
    @rule(random=randoms)
    def drop_a_pallet(self, random):
        x, y = random.uniform(2, 7), random.uniform(0, 6)
        self.keep(self.talk.update(pb.MapChange("wall", shapely.box(x, y, x + 0.6, y + 0.6), True)))

    @precondition(is_open)
    @rule(random=randoms)
    def accept_an_offer(self, random):
        if random.random() < (1 if SECONDS else 0.3) and (
            offers := self.talk.suggest().relaxations
        ):
            offer = random.choice(offers)
            self.keep(self.talk.accept(offer))
            assert self.talk.probability == offer.probability

    @precondition(lambda self: len(self.talk.steps) > 2)
    @rule()
    def undo(self):
        self.talk = self.talk.undo()
        self.controller.reset()
        for step in self.talk.steps:
            self.repeat(step)
        self.compare()

    @rule()
    def save_and_resume(self):
        driven = self.talk.plan.history
        with tempfile.TemporaryDirectory() as folder:
            self.talk.save(Path(folder, "talk.json"))
            loaded = pb.Negotiation.load(Path(folder, "talk.json"))
            pb.save_policy(self.talk.plan, Path(folder, "policy.json"))
            from_file = pb.Controller(pb.load_policy(Path(folder, "policy.json"))).status
        assert loaded.plan.history == driven
        assert abs(loaded.probability - self.talk.probability) <= Fraction(1, 100)
        assert (from_file.path, from_file.probability) == self.reply()

    def keep(self, talk):
        self.talk = talk
        self.repeat(talk.steps[-1])
        self.compare()

    def repeat(self, step):
        if step.kind == "change":
            self.controller.update(*step.events)
        elif step.path and step.path.pose:
            self.controller.relocate(step.path.pose)
        elif step.path:
            self.controller.arrive(dict(zip(step.path.step.look, step.path.seen, strict=True)))

    def reply(self):
        step = self.talk.execution.policy.step
        return step and step.path.corners, self.talk.probability

    def compare(self):
        execution, plan = self.talk.execution, self.talk.plan
        self.figures.append(execution.probability)
        assert abs(self.controller.status.probability - execution.probability) <= Fraction(1, 100)
        avoided = always_avoided(execution.specification)
        assert walked_probability(execution.policy, plan.scenario, avoided) >= execution.probability
        assert abs(plan.from_scratch().probability - execution.probability) <= Fraction(1, 100)


@pytest.mark.timeout(0 if SECONDS else 300)
def test_every_figure_is_near_a_fresh_solve_and_follows_from_the_paths():
    figures, deadline = [], time.monotonic() + SECONDS
    options = settings(
        max_examples=12 if SECONDS else 5,
        stateful_step_count=12 if SECONDS else 6,
        derandomize=not SECONDS,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    while not figures or time.monotonic() < deadline:
        run_state_machine_as_test(lambda: PathMission(figures), settings=options)
    print(f"{len(figures)} figures, {sum(0 < each < 1 for each in figures)} between 0 and 1")
    # A run that has passed the door is sure, so fewer are in doubt than for stages.
    assert sum(0 < each < 1 for each in figures) >= len(figures) / 4
