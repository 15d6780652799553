"""A negotiation: the steps taken so far, each of which can be undone, saved and replayed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import filterfalse

import numpy as np

from pctlbridge.digits import exact_text
from pctlbridge.errors import InputError, located
from pctlbridge.execution.controller import execution_of
from pctlbridge.execution.events import as_event, parse_event
from pctlbridge.logic.specification import Specification
from pctlbridge.negotiation.descriptions import describe_change, describe_path, describe_stage
from pctlbridge.negotiation.negotiation_file import (
    ModelFile,
    SavedStep,
    read_negotiation,
    starting_plan,
    write_negotiation,
)
from pctlbridge.negotiation.replay import UNCONFIRMED, StageReplay
from pctlbridge.negotiation.setting_changes import NewSetting, is_setting, with_settings
from pctlbridge.negotiation.steps import Step
from pctlbridge.negotiation.suggestions import Suggestion, Suggestions, suggest_on
from pctlbridge.planning.plan import Plan
from pctlbridge.storage.files import StrPath
from pctlbridge.synthesis.changes import (
    NO_VEHICLE,
    START_IS_PAST,
    Event,
    NewStart,
    NewTasks,
    repeats_finished,
    whole_mission,
)
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.path_execution import PathExecution, on_paths
from pctlbridge.synthesis.readings import Reading
from pctlbridge.synthesis.stage_execution import in_stages
from pctlbridge.synthesis.stored_paths import driven_from_data
from pctlbridge.world.vehicle import Pose


@dataclass(frozen=True, eq=False)
class Negotiation:
    """The steps of a negotiation. Each move returns a new one, and leaves this one as it is.

    `seed` decides the noise and the chance regions where no reading is given. After `load`,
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
        return cls((Step("start", "as written", execution_of(plan.mission)),), seed, model_file)

    @classmethod
    def load(cls, path: StrPath) -> "Negotiation":
        """Read a saved negotiation, and work out each of its steps again."""
        saved, differences = read_negotiation(path), []
        with located(path):
            negotiation = cls.start(starting_plan(saved), saved.seed, saved.model_file)
        stages = None
        for number, step in enumerate(saved.steps):
            with located(f"{path}: step {number}"):
                if step.kind == "drive" and step.path is None:
                    negotiation._require_deployed()
                    stages = stages or StageReplay(in_stages(negotiation.execution))
                    negotiation = negotiation._then(stages.step(step, saved.steps[number + 1 :]))
                else:
                    negotiation, stages = negotiation._replayed(step), None
            if stages and stages.unconfirmed:
                differences.append(f"step {number} {UNCONFIRMED}")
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

    def update(self, *events: Event | NewSetting | str) -> "Negotiation":
        """Apply rules, a new specification, or changes of the map or of settings, as one step."""
        if not events:
            raise InputError("there is nothing to update")
        settings = tuple(NewSetting.parse(str(each)) for each in events if is_setting(each))
        parsed = tuple(
            self._as_saved(as_event(each))
            for each in events
            if not (isinstance(each, NewSetting) or is_setting(each))
        )
        if self.deployed and any(isinstance(event, NewStart) for event in parsed):
            raise InputError(START_IS_PAST)
        before = self.execution
        after = with_settings(before, settings, parsed) if settings else before.changed(parsed)
        description = describe_change(before, parsed, settings)
        return self._then(Step("change", description, after, parsed, settings=settings))

    def deploy(self) -> "Negotiation":
        if self.deployed:
            raise InputError("the vehicle is deployed already")
        if self.execution.solved.scenario is None:
            raise InputError(NO_VEHICLE)
        if self.execution.lost:
            raise InputError("the probability is 0, so there is no strategy to deploy")
        return self._then(Step("deploy", "deployed", self.execution))

    def drive(self, gyro: Reading | None = None) -> "Negotiation":
        """Drive one stage with this reading, or one path. Without one, chance decides the rest.

        For a robot that follows paths, a reading is a pose, as for `relocate`.
        """
        self._require_deployed()
        if isinstance(self.execution, PathExecution):
            if gyro is None:
                return self.arrive(drawn_sights(self.execution, self.seed))
            if not isinstance(gyro, int | float):
                return self.relocate(gyro)
        before = in_stages(self.execution)
        if gyro is None:
            generator = np.random.default_rng([self.seed, before.stage])
            gyro = before.steering.draw_reading(before.place, generator)
        after = before.read(gyro)
        move, reading = after.driven[-1]
        description = describe_stage(before.steering.controls[move], reading)
        return self._then(Step("drive", description, after, gyro=reading, move=move))

    def arrive(
        self, seen: Mapping[str, bool] | None = None, time: float | None = None
    ) -> "Negotiation":
        """Drive the next path, and report whether each region to look at is there."""
        self._require_deployed()
        return self._after_path(on_paths(self.execution).arrived(seen, time))

    def relocate(self, pose: Pose, time: float | None = None) -> "Negotiation":
        """Leave the path, and plan anew from this pose."""
        self._require_deployed()
        return self._after_path(on_paths(self.execution).relocated(pose, time))

    def undo(self) -> "Negotiation":
        if len(self.steps) == 1:
            raise InputError("there is nothing to undo")
        return replace(self, steps=self.steps[:-1])

    def _require_deployed(self) -> None:
        if not self.deployed:
            raise InputError("the vehicle is not deployed yet; deploy it first")

    def _after_path(self, execution: PathExecution) -> "Negotiation":
        driven = execution.engine.history[-1]
        return self._then(Step("drive", describe_path(driven), execution, path=driven))

    def _then(self, step: Step) -> "Negotiation":
        return replace(self, steps=(*self.steps, step))

    def _as_saved(self, event: Event) -> Event:
        """In a file, a bare specification that repeats the finished tasks is the whole mission."""
        mission, finished = self.specification, self.execution.leading_tasks_done
        if isinstance(event, Specification) and repeats_finished(mission, finished, event):
            is_whole = whole_mission(mission, finished, event) == event
            return event if is_whole else NewTasks(event, whole=False)
        return event

    def _replayed(self, step: SavedStep) -> "Negotiation":
        if step.kind == "drive":
            self._require_deployed()
            before = on_paths(self.execution)
            return self._after_path(
                before.after(driven_from_data(step.path, before.engine.scenario))
            )
        if step.kind != "change":
            # The vehicle did set off, even if today's solver would find no way for it.
            return (
                self._then(Step("deploy", "deployed", self.execution))
                if step.kind == "deploy"
                else self
            )
        mission, finished, events = (
            self.specification,
            self.execution.leading_tasks_done,
            list[Event](),
        )
        for event in map(parse_event, filterfalse(is_setting, step.events)):
            if isinstance(event, Specification) and repeats_finished(mission, finished, event):
                unclear = finished and len(event.tasks) != len(mission.tasks)
                event = NewTasks(event, whole=True) if unclear else event
            events.append(event)
        return self.update(*events, *filter(is_setting, step.events))


def drawn_sights(execution: PathExecution, seed: int) -> dict[str, bool]:
    """Whether each region that the next step looks at is there.

    A draw depends only on the seed, so a door is the same whenever it is looked at.
    """
    chances = execution.engine.scenario.chance
    return {
        name: np.random.default_rng([seed, *name.encode()]).random() < chances[name].probability
        for name in execution.step.look
    }
