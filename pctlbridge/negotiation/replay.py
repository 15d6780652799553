"""The stages of a saved negotiation, driven again with the moves that were recorded.

What was driven is a fact, whatever the solver would do now. While today's policy makes the same
moves, it is simply followed. After it parts from the record, the stages are only collected, and the
mission is solved again from where they end.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.execution.events import parse_event
from pctlbridge.logic.updates import Update
from pctlbridge.negotiation.descriptions import describe_stage
from pctlbridge.negotiation.negotiation_file import SavedStep
from pctlbridge.negotiation.steps import Step
from pctlbridge.synthesis.readings import Driven, History, Reading, as_driven, as_reading
from pctlbridge.synthesis.stage_execution import StageExecution
from pctlbridge.world.vehicle import arc_end

UNCONFIRMED = "is not proved safe by its reading alone"


class StageReplay:
    """Replays one row of stages with no change between them.

    `unconfirmed` says that the last stage is taken on the file's word: its readings alone do not
    prove that the hold was kept, or that its tasks were finished.
    """

    def __init__(self, start: StageExecution) -> None:
        self._on_policy = start
        self._off_policy: History = ()
        self._possible = {start.finished}  # How many tasks of the whole mission may be done.
        self.unconfirmed = False

    def step(self, saved: SavedStep, later: Sequence[SavedStep]) -> Step:
        state, driven = self._on_policy, self._driven(saved)
        goes_on = bool(later) and later[0].kind == "drive"
        gave_up = saved.probability == "0" and not goes_on
        description = describe_stage(state.engine.scenario.vehicle.controls[driven[0]], driven[1])
        step = partial(Step, "drive", description, gyro=driven.reading, move=driven.control)
        if not self._off_policy and state.move == driven.control:
            after = state.read(driven.reading)
            ends_early = (after.lost and not gave_up) or (after.complete and bool(later))
            if saved.finished in (None, after.tasks_done) and not ends_early:
                self._on_policy, self._possible = after, {after.finished}
                return step(after)
        self._off_policy += (driven,)
        if gave_up:
            return step(state.given_up_after(self._off_policy, max(self._possible)))
        outcome = partial(state.after_moves, self._off_policy, self._finished(saved, later))
        return step(outcome, record=saved) if goes_on else step(outcome())

    def _driven(self, saved: SavedStep) -> Driven:
        if saved.gyro is None:
            raise InputError("damaged negotiation file: a stage has no reading")
        reading = as_reading(saved.gyro)
        move = self._likeliest_move(reading) if saved.move is None else saved.move
        return as_driven(self._on_policy.engine.scenario, Driven(move, reading))

    def _likeliest_move(self, reading: Reading) -> int:
        """For the earliest files, which record none: the policy's, if that fits the reading."""
        state, vehicle = self._on_policy, self._on_policy.engine.scenario.vehicle
        if not self._off_policy and state.move is not None:
            with suppress(InputError):
                state.steering.require_possible(state.place, reading)
                return state.move
        if not isinstance(reading, tuple):
            return int(np.abs(np.subtract(vehicle.controls, reading)).argmin())
        history = (*state.engine.history, *state.driven, *self._off_policy)
        pose = history[-1].reading if history else vehicle.start
        ends = arc_end(pose, vehicle.controls, vehicle.speeds, vehicle.stage_duration)
        off = ends - reading
        turned = np.abs(np.angle(np.exp(1j * off[:, 2])))
        return int((np.hypot(off[:, 0], off[:, 1]) + turned * vehicle.stage_length).argmin())

    def _finished(self, saved: SavedStep, later: Sequence[SavedStep]) -> int:
        """How many tasks are done after the stage. Files before version 3 do not say."""
        state = self._on_policy
        driven, dropped = (*state.driven, *self._off_policy), len(state.dropped)
        count = len(state.specification.tasks)
        proved = {
            dropped + task
            for before in self._possible
            for task in state.engine.views.tasks_after(driven, before - dropped)
        }
        if saved.finished is None:
            most = _first_task_changed(later, count) - 1 if later else count
            possible = {each for each in proved if each <= most} or {min(self._possible)}
        elif min(self._possible) <= saved.finished <= count - bool(later):
            possible = {saved.finished}
        else:
            raise InputError(f"damaged negotiation file: {saved.finished} tasks cannot be finished")
        self._possible, self.unconfirmed = possible, not possible <= proved
        return max(possible)


def _first_task_changed(steps: Sequence[SavedStep], count: int) -> int:
    """The first task that a later rule changes, which so was not finished. It counts from 1."""
    events = (parse_event(text) for step in steps for text in step.events)
    return min((event.task for event in events if isinstance(event, Update)), default=count)
