"""A path and a fragment of the tree, for pictures."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.geometry.motion import branch_of
from pctlbridge.logic.formulas import Atom
from pctlbridge.logic.time import stage_end
from pctlbridge.mdp.model import Label
from pctlbridge.synthesis.table import TablePolicy
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.views import Action, Fragment, Outcome, Tube
from pctlbridge.world.vehicle import arc_end

_PARTS = np.arange(1, 121) / 120


def tube_along(abstraction: Abstraction, branches: Sequence[int]) -> Tube:
    vehicle, discs = abstraction.scenario.vehicle, np.empty((len(branches), len(_PARTS), 3))
    for stage, arc in zip(discs, abstraction.arcs(branches), strict=True):
        stage[:] = arc_end(arc.start, arc.rate, arc.speed, _PARTS * vehicle.stage_duration)
        stage[:, 2] = np.interp(_PARTS, np.linspace(0, 1, len(arc.knots)), arc.knots[:, 2])
    step = stage_end(1, vehicle.stage_duration) / len(_PARTS)
    instants = (step * (index + 1) for index in range(len(branches) * len(_PARTS)))
    return Tube(discs, abstraction.labels_of_discs(discs.reshape(-1, 3), instants))


def fragment_of(
    abstraction: Abstraction,
    atoms: Sequence[Atom],
    history: tuple[int, ...],
    table: TablePolicy,
    chances_after: Callable[[Sequence[int], int], list[Fraction] | None],
    stage: int | None,
) -> Fragment:
    noise, moves = table.noise, list(table.likeliest_moves(table.start))
    rounded_away = [Outcome(noise.unassigned, (frozenset(),), Fraction(0))] * bool(noise.unassigned)

    def labels(branches: Sequence[int]) -> tuple[Label, ...]:
        return tuple(abstraction.labels_along((*history, *branches), atoms))

    def fragment_at(depth: int) -> Fragment:
        path = [move.branch for move in moves[:depth]]
        node = moves[depth].node if moves else table.start
        task = int(table.task[node]) if moves else 0
        chances, actions = chances_after(path, task), []
        known = [int(table.control[node])] if moves and not chances else range(len(table.controls))
        for control in known:
            outcomes = []
            for interval, probability in enumerate(noise.chances):
                branch = branch_of(control, interval, noise.intervals)
                reached = int(table.next[node, interval]) if moves else node
                chance = chances[branch] if chances else table.probability_of(reached)
                outcomes.append(Outcome(probability, labels([*path, branch]), chance))
            name = f"u = {table.controls[control]:.3g}"
            if moves_given := abstraction.scenario.vehicle.moves:
                name += f", v = {moves_given[control][0]:.3g}"
            actions.append(Action(name.replace("-", "−"), (*outcomes, *rounded_away)))
        title = f"Stage {len(history) + depth + 1}, during task {task + 1}"
        return Fragment(title, labels(path)[-1], actions)

    def variety(fragment: Fragment) -> int:
        best = max(fragment.actions, key=lambda action: action.chance)
        return len({label for outcome in best.outcomes for label in outcome.labels})

    first, depths = len(history) + 1, range(max(len(moves), 1))
    if first > abstraction.motion.stages:
        raise InputError("all stages are driven, so there is no state to draw")
    if stage is None:
        return max(map(fragment_at, depths), key=variety)
    if stage - first not in depths:
        raise InputError(f"the stage must be from {first} to {first + depths[-1]}")
    return fragment_at(stage - first)
