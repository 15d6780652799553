"""A negotiation: the steps taken so far, each of which can be undone, saved and replayed."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from pctlbridge.digits import exact_text
from pctlbridge.errors import InputError, located
from pctlbridge.execution.events import as_event, parse_event
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.updates import Update, direction, updates_between
from pctlbridge.logic.wording import describe_update
from pctlbridge.negotiation.negotiation_file import (
    ModelFile,
    SavedStep,
    read_negotiation,
    starting_plan,
    write_negotiation,
)
from pctlbridge.negotiation.replay import StageReplay
from pctlbridge.negotiation.steps import Step, describe_stage
from pctlbridge.negotiation.suggestions import Suggestion, Suggestions, suggest_on
from pctlbridge.planning.plan import Plan
from pctlbridge.storage.files import StrPath
from pctlbridge.synthesis.changes import (
    START_IS_PAST,
    Event,
    MapChange,
    NewStart,
    NewTasks,
    repeats_finished,
    whole_mission,
)
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.interface import NO_VEHICLE
from pctlbridge.synthesis.readings import Reading


@dataclass(frozen=True, eq=False)
class Negotiation:
    """Immutable: each move returns a new negotiation, and one that fails leaves this one as it is.

    `seed` decides the noise of stages that are driven without a reading. After `load`,
    `differences` lists the steps that did not give the probability that was saved.
    """

    steps: tuple[Step, ...]
    seed: int = 0
    model_file: ModelFile | None = None
    differences: tuple[str, ...] = ()

    @classmethod
    def start(cls, plan: Plan, seed: int = 0, model_file: ModelFile | None = None) -> "Negotiation":
        if seed < 0:
            raise InputError(f"the seed must be at least 0, not {seed}")
        return cls(
            (Step("start", "as written", ExecutionState.of(plan.mission)),), seed, model_file
        )

    @classmethod
    def load(cls, path: StrPath) -> "Negotiation":
        """Read a saved negotiation, and work out each of its steps again."""
        saved, differences = read_negotiation(path), []
        with located(path):
            negotiation = cls.start(starting_plan(saved), saved.seed, saved.model_file)
        stages = None
        for number, step in enumerate(saved.steps):
            with located(f"{path}: step {number}"):
                if step.kind == "drive":
                    negotiation._require_deployed()
                    stages = stages or StageReplay(negotiation.execution)
                    negotiation = negotiation._then(stages.step(step, saved.steps[number + 1 :]))
                else:
                    negotiation, stages = negotiation._replayed(step), None
            if stages and stages.unconfirmed:
                differences.append(f"step {number} is not proved safe by its reading alone")
            if (now := exact_text(negotiation.steps[-1].probability)) != step.probability:
                differences.append(
                    f"step {number} now gives {now[:80]}, "
                    f"and was saved with {step.probability[:80]}"
                )
        return replace(negotiation, differences=tuple(differences))

    def save(self, path: StrPath) -> None:
        steps = [step.saved() for step in self.steps]
        write_negotiation(
            path, Plan(self.steps[0].execution.here), self.seed, self.model_file, steps
        )

    @property
    def execution(self) -> ExecutionState:
        return self.steps[-1].execution

    course = execution  # The name that earlier releases have.

    @property
    def plan(self) -> Plan:
        """The plan for the unfinished tasks, from the present state."""
        return Plan(self.execution.here)

    @property
    def specification(self) -> Specification:
        """The whole mission, finished tasks included."""
        return self.execution.specification

    @property
    def probability(self) -> Fraction:
        return self.execution.probability

    @property
    def deployed(self) -> bool:
        return any(step.kind == "deploy" for step in self.steps)

    def suggest(self, target: Fraction | float | str | None = None) -> Suggestions:
        return suggest_on(self.execution, target)

    def accept(self, suggestion: Suggestion) -> "Negotiation":
        return self.update(*suggestion.updates)

    def update(self, *events: Event | str) -> "Negotiation":
        """Apply rules, a new specification or changes of the map, as one step."""
        if not events:
            raise InputError("there is nothing to update")
        parsed = tuple(map(self._as_saved, map(as_event, events)))
        if self.deployed and any(isinstance(event, NewStart) for event in parsed):
            raise InputError(START_IS_PAST)
        execution = self.execution.changed(parsed)
        return self._then(Step("change", self._described(parsed), execution, parsed))

    def deploy(self) -> "Negotiation":
        if self.deployed:
            raise InputError("the vehicle is deployed already")
        if self.execution.policy is None:
            raise InputError(NO_VEHICLE)
        if self.execution.lost:
            raise InputError("the probability is 0, so there is no strategy to deploy")
        return self._then(Step("deploy", "deployed", self.execution))

    def drive(self, gyro: Reading | None = None) -> "Negotiation":
        """Drive one stage. With no reading, the noise is drawn at random."""
        self._require_deployed()
        if gyro is None:
            generator = np.random.default_rng([self.seed, self.execution.stage])
            gyro = self.execution.steering.draw_reading(self.execution.place, generator)
        execution = self.execution.read(gyro)
        move, reading = execution.driven[-1]
        description = describe_stage(self.execution.steering.controls[move], reading)
        return self._then(Step("drive", description, execution, gyro=reading, move=move))

    def undo(self) -> "Negotiation":
        if len(self.steps) == 1:
            raise InputError("there is nothing to undo")
        return replace(self, steps=self.steps[:-1])

    def _require_deployed(self) -> None:
        if not self.deployed:
            raise InputError("the vehicle is not deployed yet; deploy it first")

    def _then(self, step: Step) -> "Negotiation":
        return replace(self, steps=(*self.steps, step))

    def _as_saved(self, event: Event) -> Event:
        """In a file, a bare specification that repeats the finished tasks is the whole mission."""
        mission, finished = self.specification, self.execution.finished
        if isinstance(event, Specification) and repeats_finished(mission, finished, event):
            is_whole = whole_mission(mission, finished, event) == event
            return event if is_whole else NewTasks(event, whole=False)
        return event

    def _replayed(self, step: SavedStep) -> "Negotiation":
        if step.kind != "change":
            # The vehicle did set off, even if today's solver would find no way for it.
            return (
                self._then(Step("deploy", "deployed", self.execution))
                if step.kind == "deploy"
                else self
            )
        mission, finished, events = self.specification, self.execution.finished, list[Event]()
        for event in map(parse_event, step.events):
            if isinstance(event, Specification) and repeats_finished(mission, finished, event):
                unclear = finished and len(event.tasks) != len(mission.tasks)
                event = NewTasks(event, whole=True) if unclear else event
            events.append(event)
        return self.update(*events)

    def _described(self, events: tuple[Event, ...]) -> str:
        before, parts = self.specification, []
        for event in events:
            if isinstance(event, MapChange):
                change = "goes" if event.shape is None else "grows" if event.add else "moves"
                if event.shift is not None:
                    change = "moves by ({:.9g}, {:.9g})".format(*event.shift)
                scenario = self.execution.solved.scenario
                new = scenario is not None and event.region not in scenario.regions
                parts.append(f"region {event.region} {'appears' if new else change}")
            elif isinstance(event, NewStart):
                facing = (
                    "" if event.heading is None else f", facing {np.degrees(event.heading):.6g} deg"
                )
                parts.append(f"the start moves to ({event.x:.9g}, {event.y:.9g}){facing}")
            elif isinstance(event, Update):
                parts.append(f"{describe_update(event, before)} (rule {event.rule})")
                before = event.apply(before)
            else:
                after = whole_mission(self.specification, self.execution.finished, event)
                parts.append(_describe_edit(before, after))
                before = after
        return "; ".join(parts)


def _describe_edit(before: Specification, after: Specification) -> str:
    if len(before.tasks) != len(after.tasks):
        return "a new specification, which no rules lead to: the number of tasks differs"
    rules = ", ".join(f"rule {each.rule} ({each})" for each in updates_between(before, after))
    kind = direction(before, after)
    named = {"mixed": "a mixed change", "equivalent": "an equivalent specification"}
    return named.get(kind, f"a {kind}") + (f", by {rules}" if rules else "")
