"""Everything that a mission is planned from."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import shapely
from shapely import Geometry

from pctlbridge.drawable import Drawable
from pctlbridge.errors import InputError, TooLargeError, located, nearest_hint
from pctlbridge.logic.formulas import And, Atom, Clauses, Literal
from pctlbridge.logic.normal_forms import to_cnf
from pctlbridge.logic.parser import parse_proposition, parse_specification
from pctlbridge.logic.specification import Arrangement, Specification, TaskNode
from pctlbridge.logic.time import TIME, time_window
from pctlbridge.world.noise import Noise
from pctlbridge.world.quantities import LEFT_OUT, read_fields, read_list, read_number
from pctlbridge.world.regions import MAX_VERTICES
from pctlbridge.world.shapes import Layout, Shape, enlarged, shape_from_data
from pctlbridge.world.tracking import Chance, Tracking, read_chances, read_tracking
from pctlbridge.world.vehicle import PoseError, Vehicle, beside_tracking, read_pose_error

_KINDS = {"vehicle": Vehicle, "regions": Mapping, "stand_ins": Mapping}


@dataclass(frozen=True)
class Scenario(Drawable):
    """A vehicle with its errors, named regions, and the mission.

    Outside the `workspace`, if there is one, nothing holds. Suggestions never drop a hold clause
    that is `locked`. `stand_ins` names, for a goal region, the regions that may take its place.
    With a `fix`, the vehicle is told its pose after each stage, and the gyroscope is not used.

    A robot that follows paths has `tracking` instead, and its `noise` is None. Only then may some
    regions be there by `chance`.

    A polygon may stand for a curved shape. The two differ only within the region's slack of the
    polygon's boundary, so a disc that is larger by that is surely in, or surely out, of the true
    shape. As an argument, `slack` is the least slack of every shape. As an attribute, it is the
    largest that any shape has.
    """

    vehicle: Vehicle
    noise: Noise = LEFT_OUT
    regions: Mapping[str, Geometry] = LEFT_OUT
    specification: Specification = LEFT_OUT
    workspace: Geometry | None = None
    locked: Clauses = ()
    stand_ins: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    slack: float = 0.0
    files: tuple[Path, ...] = field(default=(), compare=False)  # What it was read from.
    warnings: tuple[str, ...] = field(default=(), compare=False, kw_only=True)  # Likely mistakes.
    fix: PoseError | None = None
    tracking: Tracking | None = field(default=None, kw_only=True)
    chance: Mapping[str, Chance] = field(default_factory=dict, kw_only=True)
    # Carries each shape's own slack through `replace`, and spares it a second validation.
    layout: Layout = field(default=Layout({}), repr=False, kw_only=True)

    def __post_init__(self) -> None:
        read_fields(self, slack=read_number, specification=_read_specification, locked=_read_locks)
        read_fields(self, fix=lambda fix: None if fix is None else read_pose_error(fix))
        for name, kind in _KINDS.items():
            if not isinstance(value := getattr(self, name), kind):
                raise InputError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")
        read_fields(self, tracking=read_tracking, chance=read_chances)
        self._require_one_kind_of_vehicle()
        if self.slack < 0:
            raise InputError(f"slack must be finite and not negative, not {self.slack}")
        stand_ins = {goal: _listed(others) for goal, others in self.stand_ins.items()}
        vars(self).update(layout_fields(self._read_layout()), stand_ins=stand_ins)
        self._require_known_atoms()
        with located("chance"):
            for name in self.chance:
                self._require_known(str(name))

    def _require_one_kind_of_vehicle(self) -> None:
        if self.tracking is not None:
            if not self.vehicle.follows_paths:
                raise beside_tracking("a vehicle with moves or stages")
            for name in ("noise", "fix"):
                if getattr(self, name) is not None:
                    raise beside_tracking(name)
        elif self.vehicle.follows_paths:
            raise InputError("a vehicle without moves and stages follows paths, and needs tracking")
        elif self.chance:
            raise InputError("[chance] needs [tracking]: only a robot that follows paths looks")
        elif not isinstance(self.noise, Noise):
            raise InputError(f"noise must be a Noise, not {type(self.noise).__name__}")

    def _require_known_atoms(self) -> None:
        with located("specification"):
            for atom in self.specification.atoms:
                self._require_known(atom)

    def _require_known(self, atom: Atom) -> None:
        if isinstance(atom, str):
            if atom not in self.regions:
                raise InputError(f"unknown region {atom!r}. {nearest_hint(atom, self.regions)}")
        elif time_window(Literal(atom)) is None:
            raise InputError(
                f"{atom} compares variables, which only imported models have. A scenario has only "
                f"{TIME}<=T, {TIME}<T, {TIME}>=T and {TIME}>T, where T is a number of seconds."
            )

    def _read_layout(self) -> Layout:
        known = self.layout if self.slack == self.layout.slack else Layout({}, None, self.slack)

        def read(value: object, before: Shape | None, place: str) -> Shape:
            with located(place):
                unchanged = before and value is before.polygon
                return before if before and unchanged else shape_from_data(value, self.slack)

        regions, workspace = {}, None
        for name, value in self.regions.items():
            if not isinstance(name, str):
                raise InputError(f"the name of a region must be text, not {name!r}")
            regions[name] = read(value, known.regions.get(name), f"region {name!r}")
        if shapely.count_coordinates([each.polygon for each in regions.values()]) > MAX_VERTICES:
            raise TooLargeError(f"the regions together may have at most {MAX_VERTICES:,} vertices")
        if self.workspace is not None:
            workspace = read(self.workspace, known.workspace, "workspace")
            if shapely.is_empty(workspace.polygon):
                raise InputError("workspace: it is empty")
        return Layout(regions, workspace, known.least_slack)

    @property
    def region_names(self) -> tuple[str, ...]:
        """The specification's atoms that are regions, in the order of first use."""
        return tuple(atom for atom in self.specification.atoms if isinstance(atom, str))

    def require_clear_start(self) -> None:
        """Refuse a body that breaks the first hold where it stands.

        A robot that follows paths also needs room for its least tracking error. This is for a
        fresh mission. Under way, the map may well change where the start was.
        """
        radius, (x, y, _) = self.vehicle.body_radius, self.vehicle.start
        body = f"vehicle: at the start ({x:.9g}, {y:.9g}) the body, of body_radius {radius:g},"
        if self.tracking is not None:
            error = self.tracking.radii[0][0]
            body += f" with the least tracking error of {error:g} m around it,"
            radius += error
        elif radius == 0:
            return
        centre, tasks = shapely.Point(x, y), self.specification.tasks
        first = _first_tasks(self.specification.structure)
        for clause in (each for task in first for each in tasks[task].hold):
            match clause:
                case (Literal(str(name), True),) if name not in self.chance:
                    if (gap := shapely.distance(centre, self.regions[name])) <= radius:
                        where = f"{gap:.3g} m from it" if gap else "inside it"
                        raise InputError(f"{body} touches {name!r}: its centre is {where}")
        if self.workspace is not None:
            gap = shapely.distance(centre, shapely.boundary(self.workspace))
            if not (inside := shapely.intersects(self.workspace, centre)) or gap < radius:
                where = f"{gap:.3g} m from the edge" if inside else "outside"
                raise InputError(f"{body} leaves the workspace: its centre is {where}")

    def slack_of(self, name: str) -> float:
        return self.layout.regions[name].slack

    @property
    def workspace_slack(self) -> float:
        return self.layout.workspace.slack if self.layout.workspace else 0.0

    def with_specification(self, specification: Specification) -> "Scenario":
        """With another mission. Unlike `replace`, this does not check the map again."""
        changed = copy.copy(self)
        vars(changed)["specification"] = specification
        changed._require_known_atoms()
        return changed

    def with_region(self, name: str, value: object, *, add: bool = False) -> "Scenario":
        """With that region added or replaced: a Shapely polygon, or any form of a scenario file.

        With `add`, the shape joins what the region has. `[]` empties it, and keeps its name.
        """
        known, shape = self.layout.regions, shape_from_data(value, self.layout.least_slack)
        shape = enlarged(known[name], shape) if add and name in known else shape
        return replace(self, **layout_fields(replace(self.layout, regions={**known, name: shape})))


def layout_fields(layout: Layout) -> dict[str, Any]:
    """The fields of a scenario that a layout settles."""
    regions = {name: shape.polygon for name, shape in layout.regions.items()}
    workspace = layout.workspace.polygon if layout.workspace else None
    return {"regions": regions, "workspace": workspace, "slack": layout.slack, "layout": layout}


def _first_tasks(part: Arrangement) -> list[int]:
    """The tasks that begin at the start, whichever alternative is taken."""
    if isinstance(part, And):
        return [task for each in part.operands for task in _first_tasks(each)]
    return [part.index] if isinstance(part, TaskNode) else []


def _read_specification(value: object) -> Specification:
    if value is None:
        raise InputError("it is missing")
    return value if isinstance(value, Specification) else parse_specification(str(value))


def _listed(value: object) -> tuple[Any, ...]:
    return (value,) if isinstance(value, str) else read_list(value, lambda item: item)


def _read_locks(value: object) -> Clauses:
    clauses: Clauses = ()
    for lock in _listed(value):
        clauses += to_cnf(parse_proposition(lock)) if isinstance(lock, str) else (_listed(lock),)
    if not all(isinstance(literal, Literal) for clause in clauses for literal in clause):
        raise InputError('expected hold clauses, such as ["!wall"]')
    return clauses
