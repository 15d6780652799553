"""Room for the search, within the limits on a model's size and on memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import TooLargeError
from pctlbridge.languages.builder.numbering import empty_numbering, with_room
from pctlbridge.languages.builder.packing import PackedColumns, Packing
from pctlbridge.languages.builder.search_arrays import BRANCHES, STATE, WANTED, StateSpace
from pctlbridge.runtime.memory import memory_limit_in_bytes, require_memory

MAX_STATES = 10_000_000
MAX_STATE_WORDS = 80_000_000
MAX_BRANCHES = 60_000_000
MAX_EXACT_VALUES = 1_000_000

# What building and arranging a model need at their peak, beside the states' keys.
_BYTES_PER_STATE = 70
_BYTES_PER_BRANCH = 40
_SAMPLE = 10_000
_BY_BRANCH = ("first_branch", "action_of", "target", "probability_of", "tag_of")


class Capacity:
    """Makes and enlarges the arrays of a `StateSpace`, and refuses a model that is too large."""

    def __init__(self, packing: Packing) -> None:
        self.packing = packing
        self.most_states = min(MAX_STATES, MAX_STATE_WORDS // packing.state_words)

    def empty_space(self) -> StateSpace:
        """Its arrays are short, so that a small model is explored without compiled kernels."""
        states, branches = 256, 1024
        return StateSpace(
            empty_numbering(self.packing.state_words, states),
            empty_numbering(3, 64),
            empty_numbering(2, 64),
            np.zeros(256, np.int64),
            np.zeros(states, np.int32),
            np.zeros(states, np.int32),
            **{name: np.zeros(branches, np.int32) for name in _BY_BRANCH},
            progress=np.zeros(8, np.int64),
        )

    def enlarged(self, space: StateSpace, modules: int) -> StateSpace:
        """With room for the branches that the interrupted state wants."""
        wanted = int(space.progress[WANTED])
        self.require_within_limits(space, wanted)
        space = self.with_states(space, wanted)
        space = self.with_probabilities(space, wanted + modules + 1)
        space = space._replace(tags=with_room(space.tags, len(space.tags.keys) // 4 + modules + 1))
        branches = int(space.progress[BRANCHES])
        if branches + wanted > len(space.target):
            length = 2 * (branches + wanted)
            longer = {name: extended(getattr(space, name), length) for name in _BY_BRANCH}
            space = space._replace(**longer)  # type: ignore[arg-type]
        return space

    def with_states(self, space: StateSpace, count: int) -> StateSpace:
        states = with_room(space.states, count, self.most_states + count + 1)
        return space._replace(
            states=states,
            first_choice=extended(space.first_choice, len(states.keys)),
            last_branch_to=extended(space.last_branch_to, len(states.keys)),
        )

    def with_probabilities(self, space: StateSpace, count: int) -> StateSpace:
        used = int(space.probabilities.used[0])
        self.require_at_most(space, used, MAX_EXACT_VALUES, "different probabilities")
        return space._replace(probabilities=with_room(space.probabilities, count))

    def require_within_limits(self, space: StateSpace, more_branches: int = 0) -> None:
        states, branches = int(space.states.used[0]), int(space.progress[BRANCHES]) + more_branches
        per_state = _BYTES_PER_STATE + 16 * self.packing.state_words
        size = states * per_state + branches * _BYTES_PER_BRANCH
        if size > memory_limit_in_bytes():
            require_memory(size, "the part of the model that was found", self._growth(space))
        self.require_at_most(space, states, self.most_states, "states")
        self.require_at_most(space, branches, MAX_BRANCHES, "transitions")

    def require_at_most(self, space: StateSpace, count: int, limit: int, what: str) -> None:
        if count > limit:
            cause = f"the model has more than the limit of {limit:,} {what}"
            raise TooLargeError(f"{cause}. {self._growth(space)}".rstrip(" ."))

    def _growth(self, space: StateSpace) -> str:
        """A sentence on the variable with the most values that only the later states have."""
        keys = space.states.keys[: space.states.used[0]]
        if space.progress[STATE] < 2:
            return ""
        latest_first = keys[::-1][:: len(keys) // _SAMPLE + 1]
        columns = PackedColumns(self.packing, latest_first)
        growth = {}
        for variable in self.packing.state_variables:
            if variable.type != "bool" and not variable.value_names:
                values = columns[variable.name].tolist()
                growth[variable.name] = len(set(values) - set(values[len(values) // 2 :]))
        name = max(growth, key=growth.__getitem__, default="")
        if growth.get(name, 0) < 2:
            return ""
        reached = max(columns[name].tolist(), key=abs)
        return f"The variable {name} keeps taking new values, and has reached {str(reached)[:40]}."


def extended(array: NDArray[Any], length: int, filling: int = 0) -> NDArray[Any]:
    """The array, or a copy that is filled up to the length."""
    if length <= len(array):
        return array
    longer = np.zeros(length, array.dtype)
    longer[: len(array)] = array
    if filling:
        longer[len(array) :] = filling
    return longer
