"""The breadth-first search over packed states."""

from typing import NamedTuple

from pctlbridge.languages.builder.bytecode import UNKNOWN, HashTable, Memory, number_of, run
from pctlbridge.runtime.arrays import Indices, Ints
from pctlbridge.runtime.kernels import inlined, kernel

DONE, ASKING, FULL, OUT_OF_RANGE, CONFLICT = range(5)
"""Why a search stopped. After ASKING and FULL it goes on with the same state."""

STATE, BRANCHES, DROPPED, CULPRIT, BAD_VALUE, STAMP = range(6)
"""The entries of `Search.progress`. DROPPED counts the branches of a state that was cut short."""

WORD, SHIFT, MASK, LOW, HIGH = range(5)
"""The columns of `Code.fields`."""

GUARD, DISTRIBUTION, TESTED, AT_LEAST, AT_MOST = range(5)
"""The columns of `Code.commands`. A guard can hold only with one variable in the given range."""

VARIABLE, ROUTINE, COPIED, ADDED = range(4)
"""The columns of `Code.assignments`. Without a routine, the value is a variable plus a number."""

SOURCE, CHOICE, TARGET, PROBABILITY, ACTION = range(5)
"""The columns of `Search.branches`."""

WRITTEN, PRODUCT, SUM, SHARE = range(4)
"""How a probability arises from the two numbers after it in `Search.probabilities`. Row 0 is 1."""


class Code(NamedTuple):
    """Each `first_*` array has the row starts of the next smaller thing."""

    instructions: Ints
    fields: Ints
    first_party: Ints
    first_command: Ints
    commands: Ints
    action_of: Ints
    first_assignment: Ints
    assignments: Ints
    is_chain: bool


class StateSpace(NamedTuple):
    """A distribution is a place in `outcomes`: a count, then pairs of update and probability."""

    states: HashTable
    probabilities: HashTable
    outcomes: Ints
    branches: Indices
    last_branch_to: Indices
    progress: Ints


class ExpansionScratch(NamedTuple):
    """Party i has the commands `enabled[starts[i]:starts[i+1]]`, and is at `picked[i]` of those."""

    enabled: Ints
    distributions: Ints
    starts: Ints
    picked: Ints
    outcome: Ints
    key: Ints
    triple: Ints
    written: Ints


@kernel
def explore(
    code: Code, memory: Memory, search: StateSpace, scratch: ExpansionScratch, stop: int
) -> int:
    """Add the branches of each state before `stop`. A state that is cut short leaves none."""
    progress, fields, branches = search.progress, code.fields, search.branches
    while progress[STATE] < min(stop, search.states.used[0]):
        state, begin, choices = progress[STATE], progress[BRANCHES], 0
        for variable in range(len(fields)):
            word = search.states.keys[state, fields[variable, WORD]]
            bits = (word >> fields[variable, SHIFT]) & fields[variable, MASK]
            memory.values[variable] = bits + fields[variable, LOW]
        for together in range(len(code.first_party) - 1):
            parties = _find_enabled(code, memory, scratch, together)
            status = ASKING if parties < 0 else DONE
            more = parties > 0
            while more and status == DONE:
                choice = 0 if code.is_chain else choices
                status = _add_choice(code, memory, search, scratch, parties, choice, begin)
                choices += 1
                more = _pick_next(scratch, parties)
            if status != DONE:
                progress[DROPPED], progress[BRANCHES] = progress[BRANCHES] - begin, begin
                return status
        if code.is_chain and choices > 1:
            if _room(search.probabilities) < progress[BRANCHES] - begin:
                progress[DROPPED], progress[BRANCHES] = progress[BRANCHES] - begin, begin
                return FULL
            for branch in range(begin, progress[BRANCHES]):
                whole = branches[branch, PROBABILITY]
                share = _derived(search.probabilities, scratch.triple, SHARE, whole, choices)
                branches[branch, PROBABILITY] = share
        progress[STATE] += 1
    return DONE


@inlined
def _find_enabled(code: Code, memory: Memory, scratch: ExpansionScratch, together: int) -> int:
    """The number of parties if each has an enabled command, else 0. It is -1 for a question."""
    commands, first, count = code.commands, code.first_party[together], 0
    parties: int = code.first_party[together + 1] - first
    for party in range(parties):
        scratch.picked[party] = count
        for at in range(code.first_command[first + party], code.first_command[first + party + 1]):
            tested = memory.values[commands[at, TESTED]]
            if commands[at, AT_LEAST] <= tested <= commands[at, AT_MOST]:
                holds = run(code.instructions, commands[at, GUARD], memory)
                if holds == UNKNOWN:
                    return -1
                scratch.enabled[count] = at
                count += holds
        if count == scratch.starts[party]:
            return 0
        scratch.starts[party + 1] = count
    for position in range(count):
        routine = commands[scratch.enabled[position], DISTRIBUTION]
        scratch.distributions[position] = run(code.instructions, routine, memory)
        if scratch.distributions[position] == UNKNOWN:
            return -1
    return parties


@inlined
def _pick_next(scratch: ExpansionScratch, parties: int) -> bool:
    for party in range(parties):
        scratch.picked[party] += 1
        if scratch.picked[party] < scratch.starts[party + 1]:
            return True
        scratch.picked[party] = scratch.starts[party]
    return False


@inlined
def _add_choice(
    code: Code,
    memory: Memory,
    search: StateSpace,
    scratch: ExpansionScratch,
    parties: int,
    choice: int,
    begin: int,
) -> int:
    """A branch for each way to take one outcome of every picked command, merged by target."""
    progress, branches, outcomes = search.progress, search.branches, search.outcomes
    state, derived, triple = progress[STATE], search.probabilities, scratch.triple
    for party in range(parties):
        scratch.outcome[party] = 0
    while True:
        end = progress[BRANCHES]
        if end == len(branches) or not _room(search.states) or _room(derived) <= parties:
            return FULL
        progress[STAMP] += 1
        for word in range(len(scratch.key)):
            scratch.key[word] = search.states.keys[state, word]
        probability = 0
        for party in range(parties):
            at = scratch.distributions[scratch.picked[party]] + 2 * scratch.outcome[party]
            status = _assign(code, memory, scratch, progress, outcomes[at + 1])
            if status != DONE:
                return status
            if probability and outcomes[at + 2]:
                probability = _derived(derived, triple, PRODUCT, probability, outcomes[at + 2])
            else:
                probability += outcomes[at + 2]
        target = number_of(search.states, scratch.key)
        twin = search.last_branch_to[target]
        in_this_choice = begin <= twin < end and branches[twin, CHOICE] == choice
        if in_this_choice and branches[twin, TARGET] == target:
            earlier = branches[twin, PROBABILITY]
            branches[twin, PROBABILITY] = _derived(derived, triple, SUM, earlier, probability)
        else:
            branches[end, SOURCE], branches[end, CHOICE] = state, choice
            branches[end, TARGET], branches[end, PROBABILITY] = target, probability
            branches[end, ACTION] = code.action_of[scratch.enabled[scratch.picked[0]]]
            search.last_branch_to[target] = end
            progress[BRANCHES] = end + 1
        party = 0
        while party < parties:
            scratch.outcome[party] += 1
            if scratch.outcome[party] < outcomes[scratch.distributions[scratch.picked[party]]]:
                break
            scratch.outcome[party] = 0
            party += 1
        if party == parties:
            return DONE


@inlined
def _assign(
    code: Code, memory: Memory, scratch: ExpansionScratch, progress: Ints, update: int
) -> int:
    """Write an update into `key`. All of its values are those of the old state."""
    fields, assignments, key = code.fields, code.assignments, scratch.key
    for at in range(code.first_assignment[update], code.first_assignment[update + 1]):
        variable = assignments[at, VARIABLE]
        value = memory.values[assignments[at, COPIED]] + assignments[at, ADDED]
        if assignments[at, ROUTINE] >= 0:
            value = run(code.instructions, assignments[at, ROUTINE], memory)
            if value == UNKNOWN:
                return ASKING
        progress[CULPRIT], progress[BAD_VALUE] = at, value
        if not fields[variable, LOW] <= value <= fields[variable, HIGH]:
            return OUT_OF_RANGE
        word, shift = fields[variable, WORD], fields[variable, SHIFT]
        change = ((key[word] >> shift) & fields[variable, MASK]) ^ (value - fields[variable, LOW])
        if change and scratch.written[variable] == progress[STAMP]:
            return CONFLICT
        scratch.written[variable] = progress[STAMP]
        key[word] ^= change << shift
    return DONE


@inlined
def _derived(probabilities: HashTable, triple: Ints, how: int, left: int, right: int) -> int:
    triple[0], triple[1], triple[2] = how, left, right
    return number_of(probabilities, triple)


@inlined
def _room(table: HashTable) -> int:
    return len(table.keys) - table.used[0]  # type: ignore[no-any-return]
