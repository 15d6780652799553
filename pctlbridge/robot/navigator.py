"""The logic of the ROS node, without ROS: poses and reports in, paths and velocities out."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import Any, Protocol

from pctlbridge.errors import Error, InputError, nearest_hint
from pctlbridge.execution.controller import Controller
from pctlbridge.execution.events import event_from_data, parse_event
from pctlbridge.logic.time import time_window
from pctlbridge.robot.follower import PathFollower, Velocity
from pctlbridge.robot.progress import Point, Polyline
from pctlbridge.robot.trial_tour import TrialTour
from pctlbridge.storage.stored_json import parse_json
from pctlbridge.synthesis.changes import Event
from pctlbridge.synthesis.path_engine import PathEngine
from pctlbridge.synthesis.path_execution import on_paths
from pctlbridge.synthesis.paths import PathStep
from pctlbridge.world.vehicle import Pose

POSE_TIMEOUT = 0.3
_BRAKING_SECONDS = 0.5  # From a command of zero until the pose is that of a robot at rest.
_RETRY_SECONDS = 1.0
_PUNCTUAL = 0.15  # Seconds, a few ticks, by which a departure may be late.
_PLANNING_SECONDS = 0.25  # The first guess. It doubles whenever it was too short.
_LEAST_RADIUS = 0.02  # Metres. No estimate is steadier than this.


class Phase(StrEnum):
    """What the robot is doing. It moves only while DRIVING."""

    WAITING = "waiting"  # For a pose, or for the time at which the path may be started.
    DRIVING = "driving"
    ARRIVING = "arriving"
    LOOKING = "looking"
    REPLANNING = "replanning"
    COMPLETE = "complete"
    GIVEN_UP = "given up"


class RobotLink(Protocol):
    """Where the navigator's output goes."""

    def command(self, velocity: Velocity) -> None: ...

    def show_path(self, corners: Sequence[Point]) -> None:
        """The path to follow now. No corners means that the robot must stop."""

    def show_status(self, status: dict[str, Any]) -> None: ...

    def warn(self, text: str) -> None: ...


class Navigator:
    """Drives a mission or a tour of trials. Call `tick` steadily, with the clock of `take_pose`.

    With `goal_tolerance`, another controller follows the paths, and has arrived once it is that
    near the end. Planning can take seconds, so it happens only after the robot was told to stop.
    """

    def __init__(
        self,
        source: Controller | TrialTour,
        follower: PathFollower,
        link: RobotLink,
        *,
        pose_timeout: float = POSE_TIMEOUT,
        goal_tolerance: float | None = None,
    ) -> None:
        self._source, self._follower, self._link = source, follower, link
        self._pose_timeout, self._goal_tolerance = pose_timeout, goal_tolerance
        self._pose: Pose | None = None
        self._pose_time = self._resume_at = -math.inf
        self._arrival_due, self._planning_seconds = math.inf, _PLANNING_SECONDS
        self._mission_begun: float | None = None
        self._updates: list[Event] = []
        self._progress = 0.0  # Metres along the present path.
        self._seen: dict[str, bool] = {}
        self._is_displaced = False  # Whether the plan no longer starts where the robot is.
        self._has_no_plan = False
        self._await_next_step()

    @property
    def has_ended(self) -> bool:
        return self.phase in (Phase.COMPLETE, Phase.GIVEN_UP)

    def take_pose(self, now: float, pose: Pose) -> None:
        self._pose, self._pose_time = pose, now
        if self._mission_begun is None:
            is_mission = isinstance(self._source, Controller)
            self._mission_begun = now - (float(self._engine.views.clock) if is_mission else 0.0)

    def take_sighting(self, text: str) -> None:
        """JSON such as {"north": false}. It counts only while the robot stands and looks."""
        try:
            seen = parse_json(text)
            if not isinstance(seen, dict) or any(type(each) is not bool for each in seen.values()):
                raise InputError('it must be like {"north": true}, where true means "is there"')
            known = self._engine.scenario.chance
            if unknown := [name for name in seen if name not in known]:
                hint = nearest_hint(unknown[0], known)
                raise InputError(f"{unknown[0][:40]!r} is no chance region. {hint}")
        except Error as error:
            self._link.warn(f"A sighting was ignored: {error}")
            return
        if self.phase is Phase.LOOKING:
            self._seen |= seen

    def take_update(self, now: float, text: str) -> None:
        """A rule, a specification or a change of the map, as text or as a line of `drive`."""
        try:
            data = parse_json(text) if text.lstrip().startswith("{") else None
            event = parse_event(text) if data is None else event_from_data(data)
            if isinstance(self._source, TrialTour) or self.phase is Phase.COMPLETE:
                raise InputError("no mission is under way")
        except Error as error:
            self._link.warn(f"An update was ignored: {error}")
            return
        self._updates.append(event)
        if self.phase is not Phase.REPLANNING:
            self._is_displaced = self.phase is not Phase.WAITING
            self._stop_to_replan(now)

    def tick(self, now: float) -> None:
        is_fresh = 0 <= now - self._pose_time <= self._pose_timeout
        if self.phase is Phase.DRIVING:
            self._link.command(self._drive(now) if is_fresh else self._halt(now, "poses stopped"))
            return
        self._link.command(Velocity())
        if not is_fresh or now < self._resume_at:
            return
        if self.phase is Phase.WAITING:
            self._set_off(now)
        elif self.phase is Phase.ARRIVING:
            self._enter(Phase.LOOKING)
        elif self.phase is Phase.REPLANNING:
            self._replan(now)
        if self.phase is Phase.LOOKING and self._seen.keys() >= set(self._step.look):
            self._arrive(now)

    @property
    def _engine(self) -> PathEngine:
        if isinstance(self._source, TrialTour):
            raise InputError("no mission is under way")
        return on_paths(self._source.execution).engine

    @property
    def _step(self) -> PathStep:
        step = self._source.status.step
        assert step is not None
        return step

    def _mission_time(self, now: float) -> float:
        assert self._mission_begun is not None
        return max(0.0, now - self._mission_begun)

    def _distance_to(self, point: Point) -> float:
        assert self._pose is not None
        return math.dist(self._pose[:2], point)

    def _radius_at(self, progress: float) -> float:
        """The error that the plan allows so far along the path."""
        path = self._step.path
        radii = (each.radius for each in path.stretches if progress <= each.end)
        return max(next(radii, path.end_radius), _LEAST_RADIUS)

    def _set_off(self, now: float) -> None:
        step, departure = self._step, self._latest_departure()
        if (off := self._distance_to(step.path.corners[0])) > self._radius_at(0):
            self._halt(now, f"it is {off:.2f} m from the start of its path")
        elif self._mission_time(now) > departure + _PUNCTUAL:
            # It is at rest already, so it need not brake.
            self._is_displaced, self._planning_seconds = True, 2 * self._planning_seconds
            self._replan(now)
        elif self._mission_time(now) >= step.not_before:
            self._follower.follow(step.path.corners)
            self._link.show_path(step.path.corners)
            self._arrival_due = departure + float(step.path.seconds)
            self._planning_seconds = _PLANNING_SECONDS
            self._enter(Phase.DRIVING)

    def _drive(self, now: float) -> Velocity:
        follower, path = self._follower, self._step.path
        assert self._pose is not None
        velocity = follower.step(now, self._pose)
        self._progress = follower.progress
        off, allowed = (
            self._distance_to(follower.point or (0, 0)),
            self._radius_at(follower.progress),
        )
        if off > allowed:
            return self._halt(
                now, f"it is {off:.2f} m off its path, where {allowed:g} m is allowed"
            )
        if self._goal_tolerance is None:
            has_arrived = follower.arrived
        else:
            has_arrived = follower.progress >= path.length - self._goal_tolerance
        if has_arrived:
            follower.stop()
            self._seen, self._resume_at = {}, now + _BRAKING_SECONDS
            self._enter(Phase.ARRIVING)
            return Velocity()
        if self._mission_time(now) > self._arrival_due:
            return self._halt(now, "it is slower than the scenario says")
        return velocity

    def _latest_departure(self) -> float:
        """The mission time by which the plan counts on the robot to set off."""
        if not self._has_time_limits():
            return math.inf
        return float(max(self._step.not_before, self._engine.views.clock))

    def _has_time_limits(self) -> bool:
        if isinstance(self._source, TrialTour):
            return False
        mission = self._engine.specification
        is_bounded = any(task.within is not None for task in mission.tasks)
        return is_bounded or any(map(time_window, mission.literals))

    def _arrive(self, now: float) -> None:
        path = self._step.path
        if (off := self._distance_to(path.corners[-1])) > max(path.end_radius, _LEAST_RADIUS):
            self._halt(now, f"it has come to rest {off:.2f} m from the end of its path")
            return
        self._source.arrive(self._seen, self._mission_time(now))
        self._await_next_step()

    def _halt(self, now: float, reason: str) -> Velocity:
        self._is_displaced = True
        self._stop_to_replan(now)
        self._link.warn(f"The robot is stopped, and will get a new plan: {reason}.")
        return Velocity()

    def _stop_to_replan(self, now: float) -> None:
        self._follower.stop()
        self._link.command(Velocity())
        self._link.show_path(())
        self._resume_at = now + _BRAKING_SECONDS
        self._enter(Phase.REPLANNING)

    def _replan(self, now: float) -> None:
        """Plan from the pose, and then apply the updates.

        An update may be what makes room for the robot, so it is tried even if the pose is refused.
        """
        is_placed = self._relocated(now)
        for event in self._updates:
            try:
                assert isinstance(self._source, Controller)
                self._source.update(event)
            except Error as error:
                self._link.warn(f"An update was refused: {error}")
        self._updates.clear()
        if is_placed:
            self._await_next_step()
        else:
            self._resume_at = now + _RETRY_SECONDS

    def _relocated(self, now: float) -> bool:
        if not self._is_displaced:
            return True
        # Planning takes time, so the plan starts a little later, and the robot waits for that.
        self._resume_at = now + (self._planning_seconds if self._has_time_limits() else 0)
        try:
            self._source.relocate(self._place(), self._mission_time(self._resume_at))
        except Error as error:
            if not self._has_no_plan:
                self._has_no_plan = True
                self._link.warn(f"There is no plan from here, so the robot stays: {error}")
                self._enter(Phase.REPLANNING)
            return False
        self._is_displaced = self._has_no_plan = False
        return True

    def _place(self) -> Pose:
        """Where the next plan starts: on the old path, if the robot is within its allowed error.

        A path may have no room to spare beside that error. Planning from the estimate would count
        the error twice, and give up in the middle of a door.
        """
        assert self._pose is not None
        if (step := self._source.status.step) is not None:
            x, y, heading = self._pose
            along, point = Polyline(step.path.corners).nearest(x, y, self._progress)
            if self._distance_to(point) <= self._radius_at(along):
                return *point, heading
        return self._pose

    def _await_next_step(self) -> None:
        self._progress = 0.0
        if not (status := self._source.status).done:
            self._enter(Phase.WAITING)
            return
        self._link.show_path(())
        self._enter(Phase.COMPLETE if status.probability == 1 else Phase.GIVEN_UP)

    def _enter(self, phase: Phase) -> None:
        self.phase, status = phase, self._source.status
        probability = None
        if isinstance(self._source, Controller):
            exact = 0 if self._has_no_plan else status.probability
            rounded = float(exact)
            probability = math.nextafter(rounded, 0) if rounded > exact else rounded
        self._link.show_status(
            {
                "state": str(phase),
                "stage": status.stage,
                "probability": probability,
                "look": list(status.look),
                "not_before": status.not_before,
            }
        )
