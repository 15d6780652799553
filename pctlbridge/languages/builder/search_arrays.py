"""The arrays of the breadth-first search: the program, what was found, and working space."""

from typing import NamedTuple

from pctlbridge.languages.builder.guard_index import GuardIndex
from pctlbridge.languages.builder.numbering import Numbering
from pctlbridge.runtime.arrays import Indices, Ints

DONE, ASKING, FULL, OUT_OF_RANGE, CONFLICT = range(5)
"""Why a search stopped. After ASKING and FULL it starts the same state again."""

STATE, CHOICES, BRANCHES, WANTED, CULPRIT, BAD_VARIABLE, BAD_VALUE, STAMP = range(8)
"""The entries of `StateSpace.progress`. After FULL, the state needs at least WANTED branches."""

GUARD, DISTRIBUTION, IS_CONSTANT, OUTCOMES, SYNCHRONISATION, MODULE, ACTION, FIRST_TAG = range(8)
"""The columns of `Code.commands`. OUTCOMES is filled in once a constant distribution is known."""

VARIABLE, CHOOSER, ROUTINE, COPIED, ADDED = range(5)
"""The columns of `Code.assignments`. Without a routine, the value is a variable plus a number.

With a routine as CHOOSER, the variable that is assigned is `targets[VARIABLE + its result]`.
"""

WRITTEN, PRODUCT, SUM, SHARE = range(4)
"""How a row of `StateSpace.probabilities` arises from the two numbers after it. Row 0 is 1."""

DEADLOCK, UNEXPLORED = range(2)
"""The tags of the loops that are given to states without choices."""

NO_ROUTINE = -1


class Code(NamedTuple):
    """A program as arrays.

    `commands` has a row for each use of a command, ordered by synchronisation and then by module.
    Synchronisation s has `modules_of[s]` modules. The assignments of update u at level l start at
    `first_assignment[u * levels + l]`. An update `is_tagged` if a reward may depend on it. A state
    in which the routine `stop` holds is not explored.
    """

    instructions: Ints
    fields: Ints
    guards: GuardIndex
    commands: Ints
    modules_of: Ints
    first_assignment: Ints
    assignments: Ints
    targets: Ints
    is_tagged: Ints
    levels: int
    stop: int
    sink_action: int
    is_chain: bool


class StateSpace(NamedTuple):
    """What the search has found so far.

    A distribution is a position in `outcomes`: a count, then pairs of update and probability. A
    branch's tag says what its rewards depend on: a row of `tags` is an earlier tag and an update.
    """

    states: Numbering
    probabilities: Numbering
    tags: Numbering
    outcomes: Ints
    first_choice: Indices
    last_branch_to: Indices
    first_branch: Indices
    action_of: Indices
    target: Indices
    probability_of: Indices
    tag_of: Indices
    progress: Ints


class ExpansionScratch(NamedTuple):
    """Working space for one state, whose key is `source`. A successor's is built in `key`.

    Module m has the commands `enabled[starts[m] : starts[m + 1]]`, with their `distributions`. The
    current branch takes position `picked[m]` of those, and its outcome number `outcome[m]`.
    `written` has, for each variable, the STAMP of the last level that assigned it.
    """

    candidates: Ints
    enabled: Ints
    distributions: Ints
    starts: Ints
    picked: Ints
    outcome: Ints
    source: Ints
    key: Ints
    triple: Ints
    written: Ints
