"""Judges the true paths of a vehicle that holds its moves, against a chain of tasks.

This is the witness for the guarantee, so it shares no code with the abstraction and knows nothing
of uncertainty. An arc is cut wherever a literal may change, and the middle of each part gives one
letter of the path's word. The instant that a time atom names gives a letter of its own. The word is
read by an automaton whose state is the set of tasks that may be under way. Thresholds speak of
probabilities, not of a path, and play no part.
"""

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pctlbridge.execution.collision_geometry import (
    CollisionGeometry,
    CollisionScratch,
    along,
    collision_geometry,
    cut,
    locate,
)
from pctlbridge.logic.formulas import Atom, Clauses, Literal
from pctlbridge.logic.time import stage_end, time_window
from pctlbridge.runtime.arrays import Flags, Floats, Ints
from pctlbridge.runtime.kernels import inlined, kernel
from pctlbridge.world.scenario import Scenario

WORKSPACE = "(workspace)"
UNBROKEN = -1

# Two regions that share an edge are crossed at lengths that differ by rounding alone.
SLIVER = 1e-11
_STANDING = 1e-100  # The curvature of a shorter arc could overflow.


class Verdicts(NamedTuple):
    """Per run: the tasks that may be under way as bits, and the furthest task that it began.

    `furthest` is the number of tasks once the mission is complete. `broken_by` is what ended the
    furthest task, as an index into the monitor's `names`, or UNBROKEN.
    """

    under_way: Ints
    furthest: Ints
    broken_by: Ints

    @classmethod
    def fresh(cls, runs: int) -> "Verdicts":
        return cls(np.ones(runs, np.int64), np.zeros(runs, np.int64), np.full(runs, UNBROKEN))


class _Formulas(NamedTuple):
    """Holds and goals as arrays. Formula 2j is the hold of task j, and 2j + 1 its goal.

    A literal is coded as 2·atom + negated.
    """

    first_clause: Ints
    first_literal: Ints
    literals: Ints
    workspace: int
    body_radius: float


class _Letter(NamedTuple):
    """For each atom, whether it is true of the centre, and the centre's gap to its outline."""

    inside: Flags
    gaps: Floats


class Monitor:
    """The judge of true paths for the regions and the specification of one scenario.

    `a` says that the centre is in `a`, and `!a` that no part of the body touches it. A run ends
    once any part of the body leaves the workspace.
    """

    def __init__(self, scenario: Scenario) -> None:
        specification, vehicle = scenario.specification, scenario.vehicle
        atoms: list[Atom | None] = [*scenario.region_names]
        shapes = [scenario.regions[name] for name in scenario.region_names]
        is_avoided = [
            Literal(name, True) in specification.literals for name in scenario.region_names
        ]
        if scenario.workspace is not None:
            atoms, shapes, is_avoided = (
                [*atoms, None],
                [*shapes, scenario.workspace],
                [*is_avoided, True],
            )
        windows = {atom: time_window(Literal(atom)) for atom in specification.atoms}
        self._windows = [window for window in windows.values() if window]
        atoms += [atom for atom, window in windows.items() if window]
        bounds = (bound for window in self._windows for bound in (window.low, window.high))
        self._instants = {bound for bound in bounds if bound is not None}
        self._duration = stage_end(1, vehicle.stage_duration)
        self.names = [WORKSPACE if atom is None else str(atom) for atom in atoms]
        radii = np.multiply(is_avoided, vehicle.body_radius)
        self._geometry = collision_geometry(
            shapes, radii, vehicle.start, vehicle.range, vehicle.stage_length
        )
        formulas = [part for task in specification.tasks for part in (task.hold, task.goal)]
        self._formulas = _encode(formulas, atoms, vehicle.body_radius)

    def drive(
        self,
        runs: Ints,
        poses: Floats,
        speeds: ArrayLike,
        rates: ArrayLike,
        verdicts: Verdicts,
        stage: int | Fraction,
        share: int | Fraction = 1,
    ) -> None:
        """Move the given runs through one stage, and bring `poses` and `verdicts` up to date.

        The true `speeds` and angular velocities `rates` go with `runs`. `stage` counts the stages
        since the mission began. Only a `share` of a stage is driven: 0 judges the present instant.
        """
        start, end = stage * self._duration, (stage + share) * self._duration
        named = {instant for instant in self._instants if start <= instant <= end}
        # A span that ends where it begins is an instant. The others are open at both ends.
        times = sorted([start, end, *(named - {start, end}), *named])
        for before, after in pairwise(times):
            seconds = float(after - before)
            timed = [(before + after) / 2 in window for window in self._windows]
            lengths, turns = np.multiply(speeds, seconds), np.multiply(rates, seconds)
            self._move(runs, poses, lengths, turns, verdicts, timed)

    def _move(
        self,
        runs: Ints,
        poses: Floats,
        lengths: ArrayLike,
        turns: ArrayLike,
        verdicts: Verdicts,
        timed: list[bool],
    ) -> None:
        arcs = np.empty((len(runs), 2))
        arcs[:, 0], arcs[:, 1] = lengths, turns
        inside = np.array([False] * len(self._geometry.radii) + timed, np.bool_)
        letter, scratch = (
            _Letter(inside, np.full(len(inside), np.inf)),
            CollisionScratch.fresh(self._geometry),
        )
        _move(self._geometry, self._formulas, runs, poses, arcs, verdicts, letter, scratch)


def _encode(formulas: list[Clauses], atoms: list[Atom | None], body_radius: float) -> _Formulas:
    number = {atom: index for index, atom in enumerate(atoms)}
    clauses = [clause for formula in formulas for clause in formula]
    codes = [2 * number[each.atom] + each.negated for clause in clauses for each in clause]
    return _Formulas(
        np.cumsum([0, *map(len, formulas)]),
        np.cumsum([0, *map(len, clauses)]),
        np.array(codes, np.int64),
        number.get(None, -1),
        body_radius,
    )


@kernel
def _move(
    geometry: CollisionGeometry,
    formulas: _Formulas,
    runs: Ints,
    poses: Floats,
    arcs: Floats,
    verdicts: Verdicts,
    letter: _Letter,
    scratch: CollisionScratch,
) -> None:
    """Drive each run along its row of `arcs`: a length, negative in reverse, and an angle."""
    cuts, number = scratch.cuts, 0
    for index, run in enumerate(runs):
        length, turn = arcs[index, 0], arcs[index, 1]
        x, y, heading = poses[run, 0], poses[run, 1], poses[run, 2] + math.pi * (length < 0)
        # Under half a turn, a point of the circle has one position along the arc.
        pieces = int(abs(turn) / 3) + 1
        step = abs(length) / pieces
        curvature = turn / abs(length) if abs(length) > _STANDING else 0.0
        for _ in range(pieces):
            end = along(x, y, heading, curvature, step)
            if verdicts.under_way[run]:
                number += 1
                count = cut(geometry, (x, y, heading), end, curvature, step, number, scratch)
                for part in range(count - 1):
                    if verdicts.under_way[run] and cuts[part + 1] - cuts[part] >= SLIVER * step:
                        at = along(x, y, heading, curvature, (cuts[part] + cuts[part + 1]) / 2)
                        locate(geometry, at[0], at[1], letter.inside, letter.gaps)
                        _read_letter(formulas, letter, verdicts, run)
            (x, y), heading = end, heading + turn / pieces
        poses[run, 0], poses[run, 1], poses[run, 2] = x, y, poses[run, 2] + turn


@inlined
def _read_letter(formulas: _Formulas, letter: _Letter, verdicts: Verdicts, run: int) -> None:
    """A task whose goal holds starts the next at once, and goes on itself while its hold does."""
    under_way, furthest, broken_by = verdicts
    first_clause, first_literal, literals, workspace, body_radius = formulas
    tasks = len(first_clause) // 2
    on_map = workspace < 0 or (letter.inside[workspace] and letter.gaps[workspace] >= body_radius)
    for task in range(tasks):
        if not under_way[run] >> task & 1:
            continue
        for clause in range(first_clause[2 * task + 1], first_clause[2 * task + 2]):
            size = first_literal[clause + 1] - first_literal[clause]
            if _true_literals(formulas, clause, letter) * on_map == size:
                under_way[run] |= 2 << task
                if task + 1 >= furthest[run]:
                    furthest[run], broken_by[run] = task + 1, UNBROKEN
        holds, culprit = on_map, workspace
        for clause in range(first_clause[2 * task], first_clause[2 * task + 1]):
            if holds and _true_literals(formulas, clause, letter) == 0:
                first, holds = first_literal[clause], False
                culprit = literals[first] // 2 if first < first_literal[clause + 1] else UNBROKEN
        if not holds:
            under_way[run] &= ~(1 << task)
            if task == furthest[run]:
                broken_by[run] = culprit
    if furthest[run] == tasks:
        under_way[run] = 0


@inlined
def _true_literals(formulas: _Formulas, clause: int, letter: _Letter) -> int:
    count = 0
    for index in range(formulas.first_literal[clause], formulas.first_literal[clause + 1]):
        atom, negated = divmod(formulas.literals[index], 2)
        clear = not letter.inside[atom] and letter.gaps[atom] > formulas.body_radius
        count += clear if negated else letter.inside[atom]
    return count
