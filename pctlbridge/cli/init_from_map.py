"""`pctlbridge init --map`: a first mission from flags, with questions for what they leave out."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from pctlbridge.cli.lines import UNREADABLE, input_lines
from pctlbridge.cli.output import note
from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.robot.mission_draft import DraftGoal, MissionDraft
from pctlbridge.robot.profiles import PRESETS, RobotProfile, measured_profile, stated_profile
from pctlbridge.world.bare_map import read_bare_map

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class MapFlags:
    """The flags of `init` that go with --map."""

    robot: str | None
    body_radius: float | None
    speed: float | None
    tracking_error: float | None
    log: Path | None
    localisation_error: float | None
    start: str | None
    goals: tuple[str, ...]
    any_order: bool
    allowed: tuple[str, ...]


def drafted(map_file: Path, flags: MapFlags) -> MissionDraft:
    bare_map = read_bare_map(map_file)
    for each in bare_map.notes:
        note(each)
    draft = MissionDraft(bare_map, _robot(flags), any_order=flags.any_order, allowed=flags.allowed)
    for warning in draft.robot.warnings:
        note(f"Warning: {warning}")
    if flags.start is None or not flags.goals:
        x0, y0, x1, y1 = bare_map.bounds
        note(f"The map spans x from {x0:.2f} to {x1:.2f}, and y from {y0:.2f} to {y1:.2f} metres.")
    # A goal that is one of the map's regions is no obstacle to the start, so the goals come first.
    for text in flags.goals:
        with located(f"--goal {text}"):
            draft = _with_goal(draft, text)
    if flags.start is None:
        question = "Start, as X,Y or X,Y,HEADING in degrees"
        draft = _asked(question, "--start", lambda text: _with_start(draft, text))
    else:
        with located("--start"):
            draft = _with_start(draft, flags.start)
    if not flags.goals:
        return _with_asked_goals(draft)
    for warning in filter(None, map(draft.reach_warning, range(len(draft.goals)))):
        note(f"Warning: {warning}, so the guarantee will be 0.")
    return draft


def _robot(flags: MapFlags) -> RobotProfile:
    kind, log = flags.robot, flags.log
    figures = {"--speed": flags.speed, "--tracking-error": flags.tracking_error}
    given = [flag for flag, value in figures.items() if value is not None]
    if log and given:
        raise InputError(f"{given[0]} cannot be used with --log, which measures that")
    if kind and (given or flags.body_radius is not None):
        raise InputError(f"{[*given, '--body-radius'][0]} cannot be used with --robot")
    if flags.localisation_error is not None and not log:
        raise InputError("--localisation-error goes with --log")
    if not (kind or log or given or flags.body_radius is not None):
        kind = _asked(f"Robot ({', '.join(PRESETS)}, own or log)", "--robot", _robot_kind)
    if kind in PRESETS:
        if log is None:
            return PRESETS[kind]
        radius = PRESETS[kind].body_radius
    else:
        radius = _figure(flags.body_radius, "Radius of the body, in metres", "--body-radius")
    if log:
        return measured_profile(radius, log, flags.localisation_error)
    if kind == "log":
        question = "Log of trial runs, as a CSV file or a ROS bag"
        return _asked(question, "--log", lambda text: measured_profile(radius, Path(text)))
    speed = _figure(flags.speed, "Least mean speed along a path, in m/s", "--speed")
    question = "Greatest distance from its path, in metres"
    return stated_profile(
        radius, speed, _figure(flags.tracking_error, question, "--tracking-error")
    )


def _robot_kind(text: str) -> str:
    kinds, kind = (*PRESETS, "own", "log"), text.lower().replace(" ", "")
    if kind not in kinds:
        raise InputError(f"unknown robot {text!r}. {nearest_hint(kind, kinds)}")
    return kind


def _figure(given: float | None, question: str, flag: str) -> float:
    def read(text: str) -> float:
        if (number := _numbers(text, (1,), "a number such as 0.2")[0]) < 0:
            raise InputError("it cannot be negative")
        return number

    return _asked(question, flag, read) if given is None else given


def _with_start(draft: MissionDraft, text: str) -> MissionDraft:
    x, y, heading = [*_numbers(text, (2, 3), "X,Y or X,Y,HEADING"), 0.0][:3]
    draft = replace(draft, start=(x, y, heading))
    if fault := draft.start_fault():
        raise InputError(fault)
    return draft


def _with_goal(draft: MissionDraft, text: str) -> MissionDraft:
    name, has_name, place = (part.strip() for part in text.rpartition("="))
    if text in draft.map.regions:
        goal = DraftGoal(text)
    else:
        form = "NAME=X,Y or NAME=X,Y,RADIUS, or the name of one of the map's regions"
        x, y, radius = [*_numbers(place, (2, 3), form), draft.robot.goal_radius][:3]
        goal = DraftGoal(name if has_name else f"goal{len(draft.goals) + 1}", (x, y, radius))
    draft = replace(draft, goals=(*draft.goals, goal))
    if fault := draft.goal_fault(len(draft.goals) - 1):
        raise InputError(fault)
    return draft


def _with_asked_goals(draft: MissionDraft) -> MissionDraft:
    def read(text: str) -> MissionDraft | None:
        if draft.goals and not text:
            return None
        longer = _with_goal(draft, text)
        if warning := longer.reach_warning(len(draft.goals)):
            raise InputError(warning)
        return longer

    question = "First goal, as NAME=X,Y or NAME=X,Y,RADIUS"
    while longer := _asked(question, "--goal", read):
        draft, question = longer, "Next goal, or nothing if that is all"
    if len(draft.goals) > 1 and not draft.any_order:
        question = "Must they be visited in this order? [Y/n]"
        return replace(draft, any_order=not _asked(question, "--goal", _is_yes))
    return draft


def _is_yes(text: str) -> bool:
    if text.lower() not in ("", "y", "yes", "n", "no"):
        raise InputError("answer y or n")
    return not text.lower().startswith("n")


def _numbers(text: str, counts: tuple[int, ...], form: str) -> list[float]:
    plain = text.replace("−", "-").strip("()[] ")
    # In "1,5 2,5" the commas may be decimal ones, so commas and spaces do not mix as separators.
    parts = plain.split(",") if "," in plain else re.split(r"\s+", plain)
    try:
        numbers = list(map(float, parts))
    except ValueError:
        numbers = []
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise InputError(f"expected {form}, with decimal points; found {text!r}")
    return numbers


def _asked(question: str, flag: str, read: Callable[[str], Answer]) -> Answer:
    """Ask until the answer can be used. Questions go to standard error, as --json needs."""
    note(f"{question}:")
    for line in input_lines():
        try:
            if line is None:
                raise InputError(UNREADABLE)
            return read(line.strip())
        except InputError as error:
            note(f"Error: {error}\n{question}:")
    raise InputError(f"the input ended before that was answered. Give {flag}.")
