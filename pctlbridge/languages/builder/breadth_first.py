"""The breadth-first search over packed states, which writes the model as compressed rows."""

from pctlbridge.languages.builder.bytecode import UNKNOWN, Memory, run
from pctlbridge.languages.builder.guard_index import find_candidates
from pctlbridge.languages.builder.numbering import Numbering, number_of, room_in
from pctlbridge.languages.builder.packing import HIGH, LOW, MASK, SHIFT, WORD
from pctlbridge.languages.builder.search_arrays import (
    ACTION,
    ADDED,
    ASKING,
    BAD_VALUE,
    BAD_VARIABLE,
    BRANCHES,
    CHOICES,
    CHOOSER,
    CONFLICT,
    COPIED,
    CULPRIT,
    DEADLOCK,
    DISTRIBUTION,
    DONE,
    FIRST_TAG,
    FULL,
    GUARD,
    IS_CONSTANT,
    MODULE,
    NO_ROUTINE,
    OUT_OF_RANGE,
    OUTCOMES,
    PRODUCT,
    ROUTINE,
    SHARE,
    STAMP,
    STATE,
    SUM,
    SYNCHRONISATION,
    UNEXPLORED,
    VARIABLE,
    WANTED,
    Code,
    ExpansionScratch,
    StateSpace,
)
from pctlbridge.runtime.arrays import Ints
from pctlbridge.runtime.kernels import inlined, tiered

_COUNTLESS = 2**40


@tiered
def explore(
    code: Code, memory: Memory, space: StateSpace, scratch: ExpansionScratch, until: int
) -> int:
    """Add the choices of each state before `until`. A state that is interrupted leaves none."""
    progress, keys = space.progress, space.states.keys
    while progress[STATE] < min(until, space.states.used[0]):
        state, choices, branches = progress[STATE], progress[CHOICES], progress[BRANCHES]
        for word in range(keys.shape[1]):
            scratch.source[word] = keys[state, word]
        _unpack(code.fields, scratch.source, memory.values)
        space.first_choice[state] = choices
        status = _expand(code, memory, space, scratch)
        if status != DONE:
            progress[WANTED] += progress[BRANCHES] - branches
            progress[CHOICES], progress[BRANCHES] = choices, branches
            return status
        progress[STATE] = state + 1
    return DONE


@inlined
def _expand(code: Code, memory: Memory, space: StateSpace, scratch: ExpansionScratch) -> int:
    """Add the choices of the current state. A chain merges them into one, with equal shares."""
    progress, commands, candidates = space.progress, code.commands, scratch.candidates
    progress[WANTED] = 1
    first = progress[BRANCHES]
    if first == len(space.target):
        return FULL
    stops = 0 if code.stop == NO_ROUTINE else run(code.instructions, code.stop, memory)
    if stops == UNKNOWN:
        return ASKING
    count = 0 if stops else find_candidates(code.guards, memory.values, candidates)
    start = choices = 0
    while start < count:
        synchronisation, end, modules = commands[candidates[start], SYNCHRONISATION], start + 1, 1
        while end < count and commands[candidates[end], SYNCHRONISATION] == synchronisation:
            if commands[candidates[end], MODULE] != commands[candidates[end - 1], MODULE]:
                modules += 1
            end += 1
        more = 0
        if modules == code.modules_of[synchronisation]:
            more = _find_enabled(code, memory, scratch, start, end)
            if more == UNKNOWN:
                return ASKING
        while more:
            status = _add_choice(code, memory, space, scratch, modules, choices == 0)
            if status != DONE:
                return status
            choices += 1
            more = _pick_next(scratch, modules)
        start = end
    if choices == 0:
        _open_choice(space, code.sink_action)
        _append_branch(space, progress[STATE], 0, UNEXPLORED if stops else DEADLOCK)
    elif code.is_chain and choices > 1:
        if room_in(space.probabilities) < progress[BRANCHES] - first:
            return FULL
        for branch in range(first, progress[BRANCHES]):
            whole = space.probability_of[branch]
            share = _numbered(space.probabilities, scratch.triple, SHARE, whole, choices)
            space.probability_of[branch] = share
    return DONE


@inlined
def _find_enabled(
    code: Code, memory: Memory, scratch: ExpansionScratch, start: int, end: int
) -> int:
    """1 if every module has an enabled command among these candidates, else 0, or UNKNOWN."""
    commands, candidates, count = code.commands, scratch.candidates, 0
    for position in range(start, end):
        command = candidates[position]
        guard, module = commands[command, GUARD], commands[command, MODULE]
        holds = 1 if guard == NO_ROUTINE else run(code.instructions, guard, memory)
        if holds == UNKNOWN:
            return UNKNOWN
        scratch.enabled[count] = command
        count += holds
        if position + 1 == end or commands[candidates[position + 1], MODULE] != module:
            if count == scratch.starts[module]:
                return 0
            scratch.picked[module], scratch.starts[module + 1] = scratch.starts[module], count
    for position in range(count):
        command = scratch.enabled[position]
        distribution = commands[command, OUTCOMES]
        if distribution == UNKNOWN:
            distribution = run(code.instructions, commands[command, DISTRIBUTION], memory)
            if distribution == UNKNOWN:
                return UNKNOWN
            if commands[command, IS_CONSTANT]:
                commands[command, OUTCOMES] = distribution
        scratch.distributions[position] = distribution
    return 1


@inlined
def _pick_next(scratch: ExpansionScratch, modules: int) -> int:
    """Go on to the next combination of enabled commands. Returns 0 after the last."""
    for module in range(modules):
        scratch.picked[module] += 1
        if scratch.picked[module] < scratch.starts[module + 1]:
            return 1
        scratch.picked[module] = scratch.starts[module]
    return 0


@inlined
def _add_choice(
    code: Code,
    memory: Memory,
    space: StateSpace,
    scratch: ExpansionScratch,
    modules: int,
    is_first: bool,
) -> int:
    """Add a branch for each way to take one outcome of every picked command."""
    progress, outcomes, triple = space.progress, space.outcomes, scratch.triple
    branches = 1
    for module in range(modules):
        scratch.outcome[module] = 0
        branches = min(branches * outcomes[_distribution(scratch, module)], _COUNTLESS)
    progress[WANTED] = branches
    if min(len(space.target) - progress[BRANCHES], room_in(space.states)) < branches:
        return FULL
    command = scratch.enabled[scratch.picked[0]]
    if is_first or not code.is_chain:
        _open_choice(space, code.commands[command, ACTION])
    for remaining in range(branches, 0, -1):
        if min(room_in(space.probabilities), room_in(space.tags)) <= modules:
            progress[WANTED] = remaining
            return FULL
        status = _find_successor(code, memory, space, scratch, modules)
        if status != DONE:
            return status
        probability, tag, carry = 0, code.commands[command, FIRST_TAG], True
        for module in range(modules):
            distribution = _distribution(scratch, module)
            at = distribution + 2 * scratch.outcome[module]
            update, factor = outcomes[at + 1], outcomes[at + 2]
            if probability and factor:
                probability = _numbered(space.probabilities, triple, PRODUCT, probability, factor)
            else:
                probability += factor  # One of them is row 0, which stands for 1.
            if code.is_tagged[update]:
                tag = _numbered(space.tags, triple, tag, update, 0)
            if carry:  # The outcomes count up like the digits of a number.
                carry = scratch.outcome[module] + 1 == outcomes[distribution]
                scratch.outcome[module] = 0 if carry else scratch.outcome[module] + 1
        _add_branch(space, triple, number_of(space.states, scratch.key), probability, tag)
    return DONE


@inlined
def _distribution(scratch: ExpansionScratch, module: int) -> int:
    return scratch.distributions[scratch.picked[module]]  # type: ignore[no-any-return]


@inlined
def _find_successor(
    code: Code, memory: Memory, space: StateSpace, scratch: ExpansionScratch, modules: int
) -> int:
    """Apply the current outcome of every module to `key`, one level of assignments at a time."""
    key, first_assignment = scratch.key, code.first_assignment
    for word in range(len(key)):
        key[word] = scratch.source[word]
    has_assigned = has_unpacked = False
    for level in range(code.levels):
        space.progress[STAMP] += 1
        values_are_stale = has_assigned
        for module in range(modules):
            at = _distribution(scratch, module) + 2 * scratch.outcome[module]
            row = space.outcomes[at + 1] * code.levels + level
            for assignment in range(first_assignment[row], first_assignment[row + 1]):
                if values_are_stale:
                    _unpack(code.fields, key, memory.values)
                    values_are_stale, has_unpacked = False, True
                status = _assign(code, memory, scratch, space.progress, assignment)
                if status != DONE:
                    return status
                has_assigned = True
    if has_unpacked:
        _unpack(code.fields, scratch.source, memory.values)
    return DONE


@inlined
def _assign(code: Code, memory: Memory, scratch: ExpansionScratch, progress: Ints, at: int) -> int:
    """Write the value of one assignment into `key`."""
    fields, assignments, key = code.fields, code.assignments, scratch.key
    variable = assignments[at, VARIABLE]
    if assignments[at, CHOOSER] != NO_ROUTINE:
        chosen = run(code.instructions, assignments[at, CHOOSER], memory)
        if chosen == UNKNOWN:
            return ASKING
        variable = code.targets[variable + chosen]
    if assignments[at, ROUTINE] == NO_ROUTINE:
        value = memory.values[assignments[at, COPIED]] + assignments[at, ADDED]
    else:
        value = run(code.instructions, assignments[at, ROUTINE], memory)
        if value == UNKNOWN:
            return ASKING
    word, shift, low = fields[variable, WORD], fields[variable, SHIFT], fields[variable, LOW]
    change = (key[word] >> shift & fields[variable, MASK]) ^ (value - low)
    in_range = low <= value <= fields[variable, HIGH]
    if not in_range or (change != 0 and scratch.written[variable] == progress[STAMP]):
        progress[CULPRIT], progress[BAD_VARIABLE], progress[BAD_VALUE] = at, variable, value
        return CONFLICT if in_range else OUT_OF_RANGE
    scratch.written[variable] = progress[STAMP]
    key[word] ^= change << shift
    return DONE


@inlined
def _unpack(fields: Ints, key: Ints, values: Ints) -> None:
    for variable in range(len(fields)):
        bits = key[fields[variable, WORD]] >> fields[variable, SHIFT] & fields[variable, MASK]
        values[variable] = bits + fields[variable, LOW]


@inlined
def _open_choice(space: StateSpace, action: int) -> None:
    choice = space.progress[CHOICES]
    space.first_branch[choice], space.action_of[choice] = space.progress[BRANCHES], action
    space.progress[CHOICES] = choice + 1


@inlined
def _add_branch(space: StateSpace, triple: Ints, target: int, probability: int, tag: int) -> None:
    """Append a branch, or add its probability to one of this choice with that target and tag."""
    twin, progress = space.last_branch_to[target], space.progress
    in_this_choice = space.first_branch[progress[CHOICES] - 1] <= twin < progress[BRANCHES]
    if in_this_choice and space.target[twin] == target and space.tag_of[twin] == tag:
        earlier = space.probability_of[twin]
        total = _numbered(space.probabilities, triple, SUM, earlier, probability)
        space.probability_of[twin] = total
    else:
        space.last_branch_to[target] = progress[BRANCHES]
        _append_branch(space, target, probability, tag)


@inlined
def _append_branch(space: StateSpace, target: int, probability: int, tag: int) -> None:
    branch = space.progress[BRANCHES]
    space.target[branch], space.probability_of[branch] = target, probability
    space.tag_of[branch] = tag
    space.progress[BRANCHES] = branch + 1


@inlined
def _numbered(table: Numbering, triple: Ints, first: int, second: int, third: int) -> int:
    triple[0], triple[1], triple[2] = first, second, third
    return number_of(table, triple)
