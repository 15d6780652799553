"""Runs the search: gives it room, answers its questions exactly, and reads off the model."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.languages.builder import breadth_first
from pctlbridge.languages.builder.bytecode import UNKNOWN, HashTable, Memory, add_all, number_of
from pctlbridge.languages.builder.compiling import Compiled
from pctlbridge.languages.builder.distributions import exact_distribution
from pctlbridge.languages.builder.initial import initial_valuations
from pctlbridge.languages.builder.program import Command, Program
from pctlbridge.languages.expressions.evaluation import value_of, values_of
from pctlbridge.languages.expressions.operators import Value
from pctlbridge.languages.expressions.syntax import MAX_DEPTH
from pctlbridge.languages.expressions.terms import MACHINE_LIMIT
from pctlbridge.languages.imported import Imported, shown_values
from pctlbridge.logic.formulas import Atom
from pctlbridge.mdp.building import Transitions
from pctlbridge.runtime.arrays import Flags, Ints

MAX_STATES = 10_000_000
MAX_STATE_WORDS = 80_000_000
MAX_BRANCHES = 60_000_000
MAX_EXACT_VALUES = 1_000_000

_BETWEEN_PAUSES = 50_000  # Ctrl-C is seen only between calls of a kernel.


def explored(program: Program) -> Imported:
    """The reachable states. The initial ones come first."""
    explorer = _Explorer(program)
    initial = explorer.start()
    explorer.finish()
    states, transitions = explorer.state_count, explorer.transitions()
    columns = _Unpacked(program, explorer.code.fields, explorer.search.states.keys[:states].copy())
    everywhere = np.arange(states)
    labels: dict[Atom, Flags] = {
        "init": everywhere < initial,
        "deadlock": np.bincount(transitions.source, minlength=states) == 0,
        **{name: values_of(term, columns, everywhere) for name, term in program.labels.items()},
    }
    mended = (f"{at}: rounded probabilities were mended to sum to 1." for at in explorer.mended)
    return Imported(
        transitions,
        labels,
        everywhere < initial,
        lambda: columns,
        (*program.scope.notes(), *mended),
        {each.name: each.value_names for each in program.variables if each.value_names},
    )


class _Unpacked(Mapping[str, NDArray[Any]]):
    """Each variable's column, unpacked when it is first read."""

    def __init__(self, program: Program, fields: Ints, keys: Ints) -> None:
        self._keys = keys
        self._layout = {
            each.name: (each.type, field)
            for each, field in zip(program.variables, fields.tolist(), strict=True)
        }
        self._columns: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            type, (word, shift, mask, low, high) = self._layout[name]
            dtype = np.bool_ if type == "bool" else np.min_scalar_type(min(low, -high - 1))
            self._columns[name] = ((self._keys[:, word] >> shift & mask) + low).astype(dtype)
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._layout)

    def __len__(self) -> int:
        return len(self._layout)


class _Explorer:
    def __init__(self, program: Program) -> None:
        self.program, self.compiled = program, Compiled(program)
        self.code = code = self.compiled.code
        self.words = 1 + int(code.fields[:, breadth_first.WORD].max(initial=0))
        self.most_states = min(MAX_STATES, MAX_STATE_WORDS // self.words)
        self.written: dict[Fraction, int] = {}
        self.mended: dict[str, None] = {}
        self.outcomes_used = self.asked = 0
        variables, commands = len(program.variables), len(code.commands)
        self.longest_question = variables + 16
        self.memory = Memory(
            _zeros(variables + 1),
            _zeros(4 * MAX_DEPTH + self.longest_question),
            _table(2, 2 * self.longest_question),
            np.full(2 * self.longest_question, UNKNOWN),
            _zeros(2),
        )
        self.search = breadth_first.StateSpace(
            _table(self.words, 1024),
            _table(3, 1024),
            _zeros(1024),
            np.empty((4096, 5), np.int32),
            np.zeros(1024, np.int32),
            _zeros(6),
        )
        lengths = (*[commands + len(code.first_command)] * 5, self.words, 3, variables)
        self.scratch = breadth_first.ExpansionScratch(*map(_zeros, lengths))
        self._number(Fraction(1))

    @property
    def state_count(self) -> int:
        return int(self.search.states.used[0])

    def start(self) -> int:
        for values in initial_valuations(self.program, self.most_states):
            keys = np.zeros((values.shape[1], self.words), np.int64)
            for row, (word, shift, _, low, _) in zip(values, self.code.fields, strict=True):
                keys[:, word] |= (row - low) << shift
            self._room_for_states(len(keys))
            add_all(self.search.states, keys)
        if not self.state_count:
            raise InputError("no state satisfies the initial condition")
        return self.state_count

    def finish(self) -> None:
        progress = self.search.progress
        while progress[breadth_first.STATE] < self.state_count:
            stop = int(progress[breadth_first.STATE]) + _BETWEEN_PAUSES
            status = breadth_first.explore(self.code, self.memory, self.search, self.scratch, stop)
            if status == breadth_first.ASKING:
                self._answer()
            elif status == breadth_first.FULL:
                self._grow()
            elif status != breadth_first.DONE:
                raise self._bad_update(status)

    def transitions(self) -> Transitions:
        table, written = self.search.probabilities, list(self.written)
        values: list[Fraction] = []
        for how, left, right in table.keys[: table.used[0]].tolist():
            if how == breadth_first.WRITTEN:
                values.append(written[left])
            elif how == breadth_first.SHARE:
                values.append(values[left] / right)
            elif how == breadth_first.SUM:
                values.append(values[left] + values[right])
            else:
                values.append(values[left] * values[right])
        rows = self.search.branches[: self.search.progress[breadth_first.BRANCHES]]
        source, choice, target, derived, action_of = np.ascontiguousarray(rows.T)
        used = np.flatnonzero(np.bincount(derived, minlength=len(values)))
        distinct: dict[Fraction, int] = {}
        renumber = np.zeros(len(values), np.int32)
        renumber[used] = [distinct.setdefault(values[each], len(distinct)) for each in used]
        columns = source, choice, target, renumber[derived]
        actions = self.compiled.actions
        return Transitions(self.state_count, *columns, list(distinct), action_of, actions)

    def _answer(self) -> None:
        index, question = self.memory.asked.tolist()
        site = self.compiled.sites[index]
        self.asked += 1
        _require_at_most(self.asked, MAX_EXACT_VALUES, "values that need exact arithmetic")
        values = self.memory.values.tolist()
        state: dict[str, Value] = dict(zip(self.compiled.position, values, strict=False))
        try:
            if isinstance(site, Command):
                answer = self._distribution(site, state)
            else:
                # A value past the limit is out of every variable's range.
                answer = max(-MACHINE_LIMIT, min(MACHINE_LIMIT, int(value_of(site, state))))
        except InputError as error:
            raise type(error)(f"{error} (in state {self._state()})") from None
        self.memory.answers[question] = answer
        questions = _with_room(self.memory.questions, self.longest_question)
        if questions is not self.memory.questions:
            answers = _extended(self.memory.answers, len(questions.keys), UNKNOWN)
            self.memory = self.memory._replace(questions=questions, answers=answers)

    def _distribution(self, command: Command, state: Mapping[str, Value]) -> int:
        values = [value_of(update.probability, state) for update in command.updates]
        probabilities, mended = exact_distribution(values, command.place)
        if mended:
            self.mended[command.place] = None
        numbered = enumerate(probabilities, self.compiled.first_update[command])
        pairs = [each for update, p in numbered if p for each in (update, self._number(p))]
        start, stop = self.outcomes_used, self.outcomes_used + 1 + len(pairs)
        if stop > len(self.search.outcomes):
            self.search = self.search._replace(outcomes=_extended(self.search.outcomes, 2 * stop))
        self.search.outcomes[start:stop] = len(pairs) // 2, *pairs
        self.outcomes_used = stop
        return start

    def _number(self, probability: Fraction) -> int:
        self._room_for_probabilities(1)
        key = breadth_first.WRITTEN, self.written.setdefault(probability, len(self.written)), 0
        return number_of(self.search.probabilities, np.array(key, np.int64))

    def _grow(self) -> None:
        branches, wanted = self.search.branches, int(self.search.progress[breadth_first.DROPPED])
        self._room_for_states(1)
        self._room_for_probabilities(wanted + len(self.code.first_command))
        if self.search.progress[breadth_first.BRANCHES] + wanted >= len(branches):
            _require_at_most(len(branches), MAX_BRANCHES, "transitions")
            rows = min(2 * len(branches), MAX_BRANCHES + 1)
            self.search = self.search._replace(branches=_extended(branches, rows))

    def _room_for_states(self, count: int) -> None:
        _require_at_most(self.state_count, self.most_states, "states")
        states = _with_room(self.search.states, count, self.most_states + count)
        last = _extended(self.search.last_branch_to, len(states.keys))
        self.search = self.search._replace(states=states, last_branch_to=last)

    def _room_for_probabilities(self, count: int) -> None:
        table = self.search.probabilities
        if table.used[0] + count > len(table.keys):
            _require_at_most(int(table.used[0]), MAX_EXACT_VALUES, "different probabilities")
            self.search = self.search._replace(probabilities=_with_room(table, count))

    def _bad_update(self, status: int) -> InputError:
        command, name = self.compiled.assigned[self.search.progress[breadth_first.CULPRIT]]
        variable = self.program.variables[self.compiled.position[name]]
        value = int(self.search.progress[breadth_first.BAD_VALUE])
        if status == breadth_first.CONFLICT:
            cause = f"{name} is given two different values in one step"
        else:
            shown = f" to {value}," if abs(value) < MACHINE_LIMIT else ""
            cause = (
                f"an update takes {name}{shown} out of its range {variable.low}..{variable.high}"
            )
        return InputError(f"{command.place}: {cause} (in state {self._state()})")

    def _state(self) -> str:
        key = self.search.states.keys[self.search.progress[breadth_first.STATE]]
        return shown_values(_Unpacked(self.program, self.code.fields, key[None]), 0, {})


def _require_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TooLargeError(f"the model has more than the limit of {limit:,} {what}")


def _zeros(length: int) -> Ints:
    return np.zeros(length, np.int64)


def _extended(array: NDArray[Any], length: int, filling: int = 0) -> NDArray[Any]:
    if length == len(array):
        return array
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    if filling:
        longer[len(array) :] = filling
    return longer


def _table(width: int, rows: int) -> HashTable:
    slots = np.zeros(2 << (rows - 1).bit_length(), np.int32)
    return HashTable(np.empty((rows, width), np.int64), slots, _zeros(1))


def _with_room(table: HashTable, count: int, most: int = 2**31) -> HashTable:
    used = int(table.used[0])
    if used + count <= len(table.keys):
        return table
    larger = _table(table.keys.shape[1], min(most, 4 * used + count))
    add_all(larger, table.keys[:used])
    return larger
