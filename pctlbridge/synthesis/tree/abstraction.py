"""A scenario made ready for the kernels."""

import cmath
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
import shapely

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.geometry.clock import Windows, bits_at, ticks_of
from pctlbridge.geometry.edges import build_edge_index
from pctlbridge.geometry.field import INSIDE, OUTSIDE, build_field
from pctlbridge.geometry.labelling import Labeller, RegionTest, label_arc, label_point, new_labeller
from pctlbridge.geometry.motion import Trajectory, build_motion, drive, new_trajectory
from pctlbridge.logic.formulas import Atom, Literal
from pctlbridge.logic.time import time_window
from pctlbridge.mdp.model import Label
from pctlbridge.runtime.arrays import Floats, Record
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.tree.pruning import DistanceMaps, build_distance_maps
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Pose

MOST_ATOMS = 31  # A label has two bits for each: surely true, and surely false.
MOST_STAGES = MOST_INTERVALS = 64

Watched = Collection[Atom | Literal] | None


@dataclass(frozen=True, eq=False)
class Arc:
    """One stage of a nominal path. `labels[i]` holds `instants[i]` into the stage."""

    start: Pose
    speed: float
    rate: float
    knots: Floats  # [piece border, x/y/radius]
    labels: tuple[Label, ...]
    instants: tuple[float, ...]


class Abstraction:
    """The vehicle's arcs and the map's distance fields.

    It has as many regions as fit, so that a changed specification finds them there. Labels speak
    of the atoms or single literals that are `watched`, or else of all.
    """

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        _require_carried(scenario)
        self.scenario, self.settings = scenario, settings
        room, named = MOST_ATOMS - (scenario.workspace is not None), scenario.specification.atoms
        times = [atom for atom in named if not isinstance(atom, str)]
        if len(named) > room:
            raise TooLargeError(
                f"the specification names {len(named)} regions{' and times' * bool(times)}, and "
                f"the limit is {room}. Put regions that always go together under one name."
            )
        regions = [*dict.fromkeys((*scenario.region_names, *scenario.regions))][: room - len(times)]
        self.names: tuple[Atom, ...] = (*regions, *times)
        self._regions = regions
        shapes = [scenario.regions[name] for name in regions]
        slacks = [scenario.slack_of(name) for name in regions]
        self.workspace = 0
        if scenario.workspace is not None:
            self.workspace = INSIDE << 2 * len(self.names)
            shapes.append(scenario.workspace)
            slacks.append(scenario.workspace_slack)
        self.field = build_field(build_edge_index(shapes), scenario.vehicle)
        self.motion = build_motion(
            scenario.vehicle, scenario.noise, settings.pieces, settings.radius == "paper"
        )
        self._pads = [slack + _rounding(shape) for shape, slack in zip(shapes, slacks, strict=True)]
        self._labels: dict[int, Label] = {}

    @cached_property
    def distance_maps(self) -> DistanceMaps:
        return build_distance_maps(self.field.edges, self.scenario.vehicle)

    @property
    def branches(self) -> int:
        return len(self.motion.arc)

    def bits(self, literals: Iterable[Literal]) -> int:
        sides = {(self.names.index(each.atom), each.negated) for each in literals}
        return sum((OUTSIDE if negated else INSIDE) << 2 * region for region, negated in sides)

    def label(self, bits: int) -> Label:
        if bits not in self._labels:
            self._labels[bits] = frozenset(
                Literal(name, side == OUTSIDE)
                for region, name in enumerate(self.names)
                if (side := bits >> 2 * region & 3)
            )
        return self._labels[bits]

    def new_labeller(self, watched: Watched = None) -> Labeller:
        """A region's inside is judged by the centre, and its outside by the whole body."""
        tests, body = [], self.scenario.vehicle.body_radius
        for region, (name, pad) in enumerate(zip(self._regions, self._pads, strict=False)):
            inside, outside = (self._bit(Literal(name, side), watched) for side in (False, True))
            if body:
                tests += [
                    RegionTest(region, pad, inside, 0),
                    RegionTest(region, pad + body, 0, outside),
                ]
            else:
                tests.append(RegionTest(region, pad, inside, outside))
        if self.workspace:
            tests.append(RegionTest(len(self._regions), self._pads[-1] + body, self.workspace, 0))
        tests = [test for test in tests if test.inside or test.outside]
        return new_labeller(tests, ticks_of(self._windows(watched), self.motion), self.workspace)

    def _bit(self, literal: Literal, watched: Watched) -> int:
        wanted = watched is None or literal.atom in watched or literal in watched
        return self.bits([literal]) if wanted else 0

    def _windows(self, watched: Watched) -> Windows:
        times = self.names[len(self._regions) :]
        literals = (Literal(atom, negated) for atom in times for negated in (False, True))
        pairs = ((self._bit(literal, watched), time_window(literal)) for literal in literals)
        return {bit: window for bit, window in pairs if bit and window}

    def trajectory(self, history: Sequence[int]) -> Trajectory:
        trajectory = new_trajectory(self.motion, self.scenario.vehicle.start)
        for stage, branch in enumerate(history):
            drive(self.motion, trajectory, stage, int(branch))
        return trajectory

    def pose(self, history: Sequence[int]) -> Pose:
        """The nominal pose after a history."""
        return _pose(self.trajectory(history).pose[len(history)])

    def follow(
        self, history: Sequence[int], watched: Watched = None
    ) -> tuple[Trajectory, list[int]]:
        """The trajectory of a history, and the label bits along its last arc, or at the start."""
        trajectory, work = self.trajectory(history), self.new_labeller(watched)
        if not history:
            start = complex(*self.scenario.vehicle.start[:2])
            radius, clock = self.motion.start_error + self.motion.margin, int(work.tick["at"][0])
            return trajectory, [label_point(self.field, work, start, radius, clock)]
        count = label_arc(self.motion, trajectory, self.field, work, len(history) - 1)
        return trajectory, work.labels[:count].tolist()

    def labels_along(self, history: Sequence[int], watched: Watched = None) -> list[Label]:
        return list(map(self.label, self.follow(history, watched)[1]))

    def labels_of_discs(self, discs: Floats, instants: Iterable[Fraction]) -> list[Label]:
        """Each row is x, y and a radius."""
        work, windows = self.new_labeller(), self._windows(None)
        return [
            self.label(label_point(self.field, work, complex(x, y), r, bits_at(windows, instant)))
            for (x, y, r), instant in zip(discs.tolist(), instants, strict=True)
        ]

    def arcs(self, history: Sequence[int], watched: Watched = None) -> list[Arc]:
        trajectory, work, arcs = self.trajectory(history), self.new_labeller(watched), []
        for stage, branch in enumerate(history):
            count = label_arc(self.motion, trajectory, self.field, work, stage)
            points = trajectory.disc["point"]
            arcs.append(
                Arc(
                    _pose(trajectory.pose[stage]),
                    float(self.motion.arc["speed"][branch]),
                    float(self.motion.arc["rate"][branch]),
                    np.column_stack([points.real, points.imag, trajectory.disc["radius"]]),
                    tuple(map(self.label, work.labels[:count].tolist())),
                    tuple(work.instants[:count].tolist()),
                )
            )
        return arcs


def _require_carried(scenario: Scenario) -> None:
    if scenario.fix:
        raise InputError(
            "the tree and the search follow the gyroscope's intervals, and cannot use a [fix]. "
            "Use --method grid with the sound radius, or remove the [fix]."
        )
    for what, count, most in (
        ("stages", scenario.vehicle.stages, MOST_STAGES),
        ("noise intervals", scenario.noise.intervals, MOST_INTERVALS),
    ):
        if count > most:
            raise TooLargeError(
                f"the tree and the search carry at most {most} {what}, not {count}. "
                "Reduce them, or use --method grid with the sound radius."
            )


def _pose(pose: Record) -> Pose:
    return float(pose["point"].real), float(pose["point"].imag), cmath.phase(pose["heading"])


def _rounding(shape: shapely.Geometry) -> float:
    """Far more than floating point can be off in a distance to one of the shape's edges."""
    return 1e-14 * float(np.abs(shapely.get_coordinates(shape)).max(initial=0))
