"""A scenario's model as files for a checker, with the vehicle's pose at each state."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.formats.naming import NamedModel
from pctlbridge.formats.text_lines import Column, TokenTable, blocks, only
from pctlbridge.mdp.actions import PASS_ACTION, control_action, control_of
from pctlbridge.mdp.graph.quotient import tree_size
from pctlbridge.mdp.histories import entries
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.policies import SINK_ACTION, Chain
from pctlbridge.modelcheck.export import Export, policy_note, write_task_export
from pctlbridge.runtime.arrays import Flags, Floats, Indices
from pctlbridge.runtime.kernels import kernel
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.provenance import provenance
from pctlbridge.synthesis.readings import steps_of
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import arc_end

Steps = Sequence[tuple[int, int]]


def write_export(
    engine: StageEngine,
    source: Mdp | Chain,
    owner: str | None,
    folder: Path,
    format: str,
    merge: bool,
) -> Export:
    """`owner` says whose policy a chain is under."""
    scenario, settings, notes = (
        engine.scenario,
        engine.settings,
        [policy_note(owner)] if owner else [],
    )
    notes.append(provenance(engine))
    if settings.radius == "paper":
        notes.append("The labels use the paper's radius, which is no guarantee.")
    if not merge:
        states, _, branches = tree_size(source.mdp if isinstance(source, Chain) else source)
        if states > settings.most_states or branches >= 2**31:
            raise TooLargeError(
                f"the unmerged tree has {states:,.0f} states, which would pass the memory limit of "
                f"{settings.memory_limit:g} MB. Export it merged, or under a history."
            )
    steps = steps_of(scenario, engine.history)
    return write_task_export(
        folder,
        source,
        engine.specification,
        format,
        merge=merge,
        unfolded=not merge,
        notes=notes,
        legend=list(_legend(scenario, steps)),
        state_map=partial(_poses, scenario, steps),
    )


def _history_text(history: Steps) -> str:
    return " ".join(f"{control_action(control)}:{interval}" for control, interval in history)


def _legend(scenario: Scenario, history: Steps) -> Iterator[str]:
    if history:
        yield f"State 0 is the end of the history {_history_text(history)}."
    yield "A state is a stretch of a nominal arc on which the labels stay the same. Actions:"
    for index, rate in enumerate(scenario.vehicle.controls):
        speed = f" at speed {scenario.vehicle.speeds[index]:.6g}" * bool(scenario.vehicle.moves)
        turn = f"turn at {rate:.6g} rad per unit of time{speed}"
        yield f"  {control_action(index)}: {turn} for one stage"
    yield f"  {PASS_ACTION}: go on to the next labels of the same arc"
    yield f"  {SINK_ACTION}: loop in a sink, at the horizon or where the outcome is settled"
    yield f"A turn has a branch for each of the gyroscope's {scenario.noise.intervals} intervals."
    yield "Near the edge of a region, neither its in_ label nor its out_ label holds."


def _poses(scenario: Scenario, history: Steps, model: NamedModel) -> Iterator[bytes]:
    """`states.csv`, with where the vehicle is. Of a merged state's histories it gives one."""
    mdp = model.mdp
    vehicle, intervals = scenario.vehicle, scenario.noise.intervals
    parent, choice, outcome = entries(mdp)
    controls = [-1 if (index := control_of(action)) is None else index for action in mdp.actions]
    control = np.array(controls, np.int8)[mdp.action_of[choice]]
    head, stage = np.zeros(mdp.states, np.int32), np.zeros(mdp.states, np.int32)
    _find_arcs(parent, control >= 0, head, stage)
    earlier = head[parent]

    # The last column is the branch that takes what rounded probabilities leave over.
    rates = np.add.outer(np.array(vehicle.controls), np.append(scenario.noise.midpoints, np.nan))
    speeds, pose = np.array(vehicle.speeds), np.zeros((mdp.states, 3))
    pose[0] = vehicle.start
    for step in history:
        pose[0] = arc_end(pose[0], rates[step], speeds[step[0]], vehicle.stage_duration)

    words, start = TokenTable(), _history_text(history)
    steps = np.array(
        [
            words.tokens(f"{gap}{control_action(index)}:{at}" for at in range(intervals + 1))
            for gap in (" " if start else "", " ")
            for index in range(len(vehicle.controls))
        ]
    ).reshape(2, *rates.shape)
    yield b"state,history,stage,x,y,heading\n"
    for state in blocks(mdp.states):
        arcs = state[(head[state] == state) & (state > 0)]
        for depth in np.unique(stage[arcs]):
            at = arcs[stage[arcs] == depth]
            rate = rates[control[at], outcome[at]]
            pose[at] = arc_end(pose[earlier[at]], rate, speeds[control[at]], vehicle.stage_duration)
        arc, path = head[state], []
        while (driven := arc > 0).any():
            later = (stage[arc] > 1).astype(np.intp)
            path.append(only(driven, steps[later, control[arc], outcome[arc]]))
            arc = earlier[arc]
        figures = [part for axis in pose[head[state]].T for part in _decimals(words, axis)]
        stages = stage[state] + len(history)
        yield words.lines(state, f",{start}", *reversed(path), ",", stages, *figures, "\n")


def _decimals(words: TokenTable, numbers: Floats) -> list[Column]:
    """A comma and six places, or nothing after the comma for NaN."""
    known = ~np.isnan(numbers)
    whole, places = np.divmod(np.round(np.abs(np.nan_to_num(numbers)) * 1e6).astype(int), 10**6)
    digits = words.tokens(f"{group:03}" for group in range(1000))
    return [
        ",",
        only((numbers < 0) & (whole + places > 0), words.token("-")),
        *(
            only(known, part)
            for part in (whole, words.token("."), digits[places // 1000], digits[places % 1000])
        ),
    ]


@kernel
def _find_arcs(parent: Indices, opens_arc: Flags, head: Indices, stage: Indices) -> None:
    """`head` is the first state of the arc that a state lies on."""
    for state in range(1, len(parent)):
        head[state] = state if opens_arc[state] else head[parent[state]]
        stage[state] = stage[parent[state]] + opens_arc[state]
