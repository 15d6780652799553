"""Runs the search: answers its questions exactly, reports its errors, and reads off the model."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import cast

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.languages.builder import breadth_first, capacity, search_arrays
from pctlbridge.languages.builder.bytecode import UNKNOWN, Memory
from pctlbridge.languages.builder.compiling import CompiledProgram
from pctlbridge.languages.builder.distributions import exact_distribution
from pctlbridge.languages.builder.initial import initial_valuations
from pctlbridge.languages.builder.numbering import add_distinct, empty_numbering, with_room
from pctlbridge.languages.builder.packing import PackedColumns
from pctlbridge.languages.builder.program import STEP_MARK, Assignment, Command, Program
from pctlbridge.languages.builder.rewards import RewardEvaluator
from pctlbridge.languages.expressions.evaluation import exact_number, value_of, values_of
from pctlbridge.languages.expressions.operators import Value
from pctlbridge.languages.expressions.terms import MACHINE_LIMIT, Term
from pctlbridge.languages.imported import Imported, RewardSource, shown_values
from pctlbridge.logic.formulas import Atom
from pctlbridge.logic.syntax import MAX_DEPTH
from pctlbridge.mdp.arranging import ExactRows
from pctlbridge.mdp.model import Graph
from pctlbridge.runtime.arrays import Flags, Indices, Ints
from pctlbridge.runtime.kernels import Kernel

# Limits and Ctrl-C are seen only between calls of the kernel, and so is the need to compile it.
_STATES_PER_CALL = 50_000
_STATES_PER_INTERPRETED_CALL = 50
_MOST_INTERPRETED_STATES = 2000


def explored(program: Program, stop: Term | None = None) -> Imported:
    """The reachable states, the initial ones first. A state where `stop` holds becomes a sink."""
    explorer = _Explorer(program, stop)
    initial = explorer.add_initial_states()
    explorer.explore_all()
    space, rows = explorer.space, explorer.rows()
    columns = PackedColumns(explorer.packing, space.states.keys[: rows.states])
    everywhere = np.arange(rows.states)
    first_tags = rows.tag_of[rows.graph.first_branch[rows.graph.first_choice[:-1]]]
    labels: dict[Atom, Flags] = {
        "init": everywhere < initial,
        "deadlock": first_tags == search_arrays.DEADLOCK,
        **{name: values_of(term, columns, everywhere) for name, term in program.labels.items()},
    }
    mended = (f"{at}: rounded probabilities were mended to sum to 1." for at in explorer.mended)
    names = explorer.value_names
    evaluator = RewardEvaluator(program, explorer.compiled, space.tags.keys, columns, names)
    return Imported(
        rows,
        labels,
        labels["init"],
        lambda: columns,
        (*program.scope.notes(), *mended),
        names,
        [RewardSource(each.name, partial(evaluator.written, each)) for each in program.rewards],
        bool((first_tags == search_arrays.UNEXPLORED).any()),
    )


class _Explorer:
    """The Python side of one search.

    `written` has the row of each probability that the model states itself, and `mended` the places
    of commands whose rounded probabilities were changed.
    """

    def __init__(self, program: Program, stop: Term | None) -> None:
        self.program, self.compiled = program, CompiledProgram(program, stop)
        self.code, self.packing = self.compiled.code, self.compiled.packing
        self.value_names = {at.name: at.value_names for at in program.variables if at.value_names}
        self.capacity = capacity.Capacity(self.packing)
        self.space = self.capacity.empty_space()
        self.written: dict[Fraction, int] = {}
        self.mended: dict[str, None] = {}
        self.outcomes_used = self.questions_asked = 0
        variables, self.modules = (
            len(self.packing.variables),
            int(self.code.modules_of.max(initial=0)),
        )
        self.longest_question = variables + 16
        self.memory = Memory(
            _zeros(variables + 1),
            _zeros(4 * MAX_DEPTH + self.longest_question),
            empty_numbering(2, 2 * self.longest_question),
            np.full(2 * self.longest_question, UNKNOWN),
            _zeros(2),
        )
        # A step begins with the transients at their initial values, which follow the state's key.
        start = [self.packing.code_of(each, each.initial or 0) for each in self.packing.variables]
        self.scratch = search_arrays.ExpansionScratch(
            candidates=_zeros(len(self.code.commands)),
            enabled=_zeros(len(self.code.commands)),
            distributions=_zeros(len(self.code.commands)),
            starts=_zeros(self.modules + 1),
            picked=_zeros(self.modules),
            outcome=_zeros(self.modules),
            source=self.packing.packed(np.array(start, np.int64)[:, None])[0],
            key=_zeros(self.packing.words),
            triple=_zeros(3),
            written=_zeros(variables),
        )
        self._row_of(Fraction(1))
        first_tags = search_arrays.UNEXPLORED + 1 + len(self.compiled.tag_actions)
        tags = with_room(self.space.tags, first_tags)
        tags.keys[:first_tags] = [(-1, tag) for tag in range(first_tags)]
        add_distinct(tags, first_tags)
        self.space = self.space._replace(tags=tags)

    @property
    def state_count(self) -> int:
        return int(self.space.states.used[0])

    def add_initial_states(self) -> int:
        for codes in initial_valuations(self.program, self.packing, self.capacity.most_states):
            keys, first = self.packing.packed(codes), self.state_count
            self.space = self.capacity.with_states(self.space, len(keys))
            self.space.states.keys[first : first + len(keys)] = keys[:, : self.packing.state_words]
            add_distinct(self.space.states, len(keys))
            self.capacity.require_within_limits(self.space)
        if not self.state_count:
            raise InputError("no state satisfies the initial condition")
        return self.state_count

    def explore_all(self) -> None:
        progress = self.space.progress
        while progress[search_arrays.STATE] < self.state_count:
            explore, count = breadth_first.explore, _STATES_PER_INTERPRETED_CALL
            if self.state_count > _MOST_INTERPRETED_STATES:
                explore, count = cast(Kernel, explore).compiled, _STATES_PER_CALL
            until = int(progress[search_arrays.STATE]) + count
            status = explore(self.code, self.memory, self.space, self.scratch, until)
            if status == search_arrays.DONE:
                self.capacity.require_within_limits(self.space)
            elif status == search_arrays.ASKING:
                self._answer()
            elif status == search_arrays.FULL:
                self.space = self.capacity.enlarged(self.space, self.modules)
            else:
                raise self._bad_update(status)

    def rows(self) -> ExactRows:
        """The transitions of the finished search."""
        space, progress = self.space, self.space.progress
        choices, branches = progress[search_arrays.CHOICES], progress[search_arrays.BRANCHES]
        probability_of, probabilities = self._exact(space.probability_of[:branches])
        graph = Graph(
            np.append(space.first_choice[: self.state_count], np.int32(choices)),
            np.append(space.first_branch[:choices], np.int32(branches)),
            space.target[:branches],
            probability_of,
        )
        actions = space.action_of[:choices], self.compiled.actions
        return ExactRows(graph, probabilities, *actions, space.tag_of[:branches])

    def _exact(self, row_of: Indices) -> tuple[Indices, tuple[Fraction, ...]]:
        """From rows of the table of probabilities to the distinct fractions that they stand for."""
        table, written = self.space.probabilities, list(self.written)
        values: list[Fraction] = []
        for how, left, right in table.keys[: table.used[0]].tolist():
            if how == search_arrays.WRITTEN:
                values.append(written[left])
            elif how == search_arrays.SHARE:
                values.append(values[left] / right)
            elif how == search_arrays.SUM:
                values.append(values[left] + values[right])
            else:
                values.append(values[left] * values[right])
        used = np.zeros(len(values), np.bool_)
        used[row_of] = True
        distinct: dict[Fraction, int] = {}
        renumber = np.zeros(len(values), np.int32)
        renumber[used] = [
            distinct.setdefault(values[at], len(distinct)) for at in used.nonzero()[0]
        ]
        return renumber[row_of], tuple(distinct)

    def _answer(self) -> None:
        """Work out what the stack machine asked for, and put it in its memory."""
        index, question = self.memory.asked.tolist()
        site = self.compiled.assembler.sites[index]
        self.questions_asked += 1
        what = "values that need exact arithmetic"
        self.capacity.require_at_most(
            self.space, self.questions_asked, capacity.MAX_EXACT_VALUES, what
        )
        state = self.packing.valuation(self.memory.values)
        try:
            if isinstance(site, Command):
                answer = self._distribution(site, state)
            elif isinstance(site, Assignment):
                real = exact_number(value_of(site.value, state), site.value.syntax)
                variable = self.packing.variables[self.packing.position[site.targets[0]]]
                answer = self.packing.code_of(variable, real)
            else:
                # A value past the limit is out of every variable's range.
                answer = max(-MACHINE_LIMIT, min(MACHINE_LIMIT, int(value_of(site, state))))
        except InputError as error:
            raise type(error)(f"{error} (in state {self._current_state()})") from None
        self.memory.answers[question] = answer
        questions = with_room(self.memory.questions, self.longest_question)
        answers = capacity.extended(self.memory.answers, len(questions.keys), UNKNOWN)
        self.memory = self.memory._replace(questions=questions, answers=answers)

    def _distribution(self, command: Command, state: Mapping[str, Value]) -> int:
        """Append the command's distribution in this state to the outcomes. Returns its position."""
        values = [value_of(update.probability, state) for update in command.updates]
        probabilities, mended = exact_distribution(values, command.place)
        if mended:
            self.mended[command.place] = None
        numbered = enumerate(probabilities, self.compiled.first_update[command])
        pairs = [each for update, p in numbered if p for each in (update, self._row_of(p))]
        start, stop = self.outcomes_used, self.outcomes_used + 1 + len(pairs)
        if stop > len(self.space.outcomes):
            outcomes = capacity.extended(self.space.outcomes, 2 * stop)
            self.space = self.space._replace(outcomes=outcomes)
        self.space.outcomes[start:stop] = len(pairs) // 2, *pairs
        self.outcomes_used = stop
        return start

    def _row_of(self, probability: Fraction) -> int:
        if probability not in self.written:
            self.space = self.capacity.with_probabilities(self.space, 1)
            table = self.space.probabilities
            row = int(table.used[0])
            table.keys[row] = search_arrays.WRITTEN, len(self.written), 0
            add_distinct(table, 1)
            self.written[probability] = row
        return self.written[probability]

    def _bad_update(self, status: int) -> InputError:
        progress = self.space.progress
        command = self.compiled.assigner[progress[search_arrays.CULPRIT]]
        variable = self.packing.variables[progress[search_arrays.BAD_VARIABLE]]
        name, value = variable.name.rstrip(STEP_MARK), int(progress[search_arrays.BAD_VALUE])
        if status == search_arrays.CONFLICT:
            cause = f"{name} is given two different values in one step"
        else:
            shown = f" to {value}," if abs(value) < MACHINE_LIMIT else ""
            cause = (
                f"an update takes {name}{shown} out of its range {variable.low}..{variable.high}"
            )
        return InputError(f"{command.place}: {cause} (in state {self._current_state()})")

    def _current_state(self) -> str:
        key = self.space.states.keys[self.space.progress[search_arrays.STATE]]
        return shown_values(PackedColumns(self.packing, key[None]), 0, self.value_names)


def _zeros(length: int) -> Ints:
    return np.zeros(length, np.int64)
