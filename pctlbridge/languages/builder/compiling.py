"""From a program to the arrays that the search reads."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from pctlbridge.languages.builder.bytecode import UNKNOWN
from pctlbridge.languages.builder.guard_index import indexed_guards
from pctlbridge.languages.builder.packing import Packing
from pctlbridge.languages.builder.program import Assignment, Command, Program, WeightedUpdate
from pctlbridge.languages.builder.routines import Assembler
from pctlbridge.languages.builder.search_arrays import NO_ROUTINE, UNEXPLORED, Code
from pctlbridge.languages.expressions.terms import Term
from pctlbridge.mdp.policies import SINK_ACTION
from pctlbridge.runtime.arrays import Ints

_CHAIN_ACTION = "c0"  # As the only choice of a state is called in any model without names.


class CompiledProgram:
    """The `code` of a program, and what its numbers stand for.

    `updates` lists all updates, those of a command from its `first_update`. `assigner` has the
    command of each row of `code.assignments`. The first tags are those of the two kinds of loop,
    and then one for each of `tag_actions`, where None is any action that no reward names.
    """

    def __init__(self, program: Program, stop: Term | None) -> None:
        uses = [
            (number, module, synchronisation.action, command)
            for number, synchronisation in enumerate(program.synchronisations)
            for module, commands in enumerate(synchronisation.modules)
            for command in commands
        ]
        commands = [command for *_, command in uses]
        self.updates: list[WeightedUpdate] = []
        self.first_update: dict[Command, int] = {}
        for command in dict.fromkeys(commands):
            self.first_update[command] = len(self.updates)
            self.updates += command.updates
        everything = [each for update in self.updates for each in update.assignments]
        needed = _with_inputs({each.name for each in program.variables}, everything)
        passed = [each for each in program.transients if each.name in needed]
        self.packing = Packing(program.variables, passed)
        self.assembler = Assembler(self.packing.position)
        self.assigner: list[Command] = []
        self._targets: list[int] = []

        guards, rests = indexed_guards(commands, self.packing)
        routines = {command: self._routines(command, rest) for command, rest in rests.items()}
        is_chain = program.kind == "dtmc"
        names = [_CHAIN_ACTION if is_chain else action or each.name for *_, action, each in uses]
        actions = {name: number for number, name in enumerate(dict.fromkeys([*names, SINK_ACTION]))}
        self.actions = tuple(actions)
        self.tag_actions = [None, *sorted(program.rewarded_actions)]
        tags = {action: tag for tag, action in enumerate(self.tag_actions, UNEXPLORED + 1)}
        rows = [
            (*routines[command], number, module, actions[name], tags.get(action, tags[None]))
            for (number, module, action, command), name in zip(uses, names, strict=True)
        ]
        levels = sorted({each.level for each in everything if needed.issuperset(each.targets)})
        first_assignment, assignments = self._assignments(levels, needed)
        stop_routine = NO_ROUTINE if stop is None else self.assembler.routine(stop)
        self.code = Code(
            self.assembler.instructions(),
            self.packing.fields,
            guards,
            _table(rows, 8),
            np.array([len(each.modules) for each in program.synchronisations], np.int64),
            first_assignment,
            assignments,
            np.array(self._targets, np.int64),
            self._tagged_updates(program, everything),
            len(levels),
            stop_routine,
            actions[SINK_ACTION],
            is_chain,
        )

    def _routines(self, command: Command, guard: Term) -> tuple[int, int, int, int]:
        """The first columns of a command's rows."""
        probabilities = [update.probability for update in command.updates]
        return (
            NO_ROUTINE if guard.is_literal and guard.value else self.assembler.routine(guard),
            self.assembler.question(command, probabilities),
            not any(each.reads for each in probabilities),
            UNKNOWN,
        )

    def _assignments(self, levels: Sequence[int], needed: set[str]) -> tuple[Ints, Ints]:
        starts, rows = [0], []
        for command in self.first_update:
            for update in command.updates:
                for level in levels:
                    for each in update.assignments:
                        if each.level == level and needed.issuperset(each.targets):
                            rows.append((*self._target(each), *self._value(each)))
                            self.assigner.append(command)
                    starts.append(len(rows))
        return np.array(starts, np.int64), _table(rows, 5)

    def _target(self, assignment: Assignment) -> tuple[int, int]:
        positions = [self.packing.position[name] for name in assignment.targets]
        if assignment.chosen is None:
            return positions[0], NO_ROUTINE
        self._targets += positions
        return len(self._targets) - len(positions), self.assembler.routine(assignment.chosen)

    def _value(self, assignment: Assignment) -> tuple[int, int, int]:
        term, position = assignment.value, self.packing.position
        if self.packing.variables[position[assignment.targets[0]]].type == "double":
            return self.assembler.question(assignment, [term]), 0, 0
        if term.range and term.is_literal:
            return NO_ROUTINE, len(position), int(term.value)  # The value after the last is 0.
        if term.range and term.operator == "variable":
            return NO_ROUTINE, position[term.value], 0
        shape = [each.operator for each in term.operands]
        if term.range and term.operator == "+" and shape == ["variable", "literal"]:
            return NO_ROUTINE, position[term.operands[0].value], term.operands[1].value
        return self.assembler.routine(term), 0, 0

    def _tagged_updates(self, program: Program, everything: Sequence[Assignment]) -> Ints:
        """Which updates can affect the final value of a transient variable."""
        lowest = min((each.level for each in everything), default=0)
        later = [each for each in everything if each.level > lowest]
        relevant = _with_inputs({each.name for each in program.transients}, later)
        flags = [
            any(not relevant.isdisjoint(each.targets) for each in update.assignments)
            for update in self.updates
        ]
        return np.array(flags, np.int64)


def _with_inputs(names: Iterable[str], assignments: Collection[Assignment]) -> set[str]:
    """The names, and all variables from which the assignments can compute their values."""
    found, count = set(names), -1
    while count < len(found):
        count = len(found)
        for each in assignments:
            if not found.isdisjoint(each.targets):
                found.update(each.reads, each.targets)
    return found


def _table(rows: Sequence[Any], width: int) -> Ints:
    return np.array(rows, np.int64).reshape(-1, width)
