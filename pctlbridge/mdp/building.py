"""A model from plain arrays, in any state order."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pctlbridge.errors import InputError, TooLargeError, nearest_hint
from pctlbridge.logic.formulas import Atom
from pctlbridge.mdp.arranging import ExactRows, arranged
from pctlbridge.mdp.model import Graph, Mdp, offsets
from pctlbridge.mdp.policies import SINK_ACTION
from pctlbridge.mdp.probabilities import Probability, exact_distributions
from pctlbridge.mdp.written_rewards import WrittenRewards, exact_rewards
from pctlbridge.runtime.arrays import Flags, Indices, Ints

MAX_STATES = 200_000_000

_REWARD_KEYS = ("state", "action")


@dataclass(frozen=True, eq=False)
class Transitions:
    """A model as a table with one row for each branch, in any order.

    Each `*_of` array indexes the sequence after it. With `literal_first`, decimals that sum to 1 as
    they stand are never taken as rounded.
    """

    states: int
    source: NDArray[Any]
    choice: NDArray[Any]
    target: NDArray[Any]
    probability_of: NDArray[Any]
    probabilities: Sequence[Probability]
    action_of: NDArray[Any] | None = None
    actions: Sequence[str] = ()
    literal_first: bool = False
    rewards: Sequence[WrittenRewards] = ()


def mdp_from_arrays(
    source: ArrayLike,
    choice: ArrayLike | None,
    target: ArrayLike,
    probability: Iterable[Probability],
    labels: Mapping[str, ArrayLike],
    *,
    actions: Iterable[str] | None = None,
    initial: int = 0,
    rewards: Mapping[str, Mapping[str, Iterable[Probability]]] | None = None,
) -> Mdp:
    """A model from one row for each branch: `source`, `choice`, `target`, `probability`.

    `choice` numbers the choices of each state, and is None for a Markov chain. `labels` gives
    the states of each label, as numbers or as a Boolean mask. `actions` names each row's choice.
    A sink has no rows, or only loops. States are renumbered, and unreachable ones are dropped.

    `rewards` maps each name to `{"state": ..., "action": ...}`, with either or both: a reward for
    each state, and a reward for each row, which is earned when that branch is taken.
    """
    sources, targets = _numbers("source", source), _numbers("target", target)
    choices = np.zeros_like(sources) if choice is None else _numbers("choice", choice)
    probability_of, probabilities = _distinct(probability)
    action_of, names = (None, []) if actions is None else _distinct(map(str, actions))
    others = (choices, targets, probability_of, action_of)
    for name, column in zip(("choice", "target", "probability", "actions"), others, strict=True):
        if column is not None and len(column) != len(sources):
            raise InputError(f"{name} has {len(column)} entries, but source has {len(sources)}")
    start = int(_numbers("initial", [initial])[0])
    states = 1 + max(start, int(sources.max(initial=0)), int(targets.max(initial=0)))
    require_few_states(states)
    masks: dict[Atom, Flags] = {name: _mask(name, at, states) for name, at in labels.items()}
    if not isinstance(rewards or {}, Mapping):
        raise InputError('rewards must map each name to {"state": [...], "action": [...]}')
    written = [_rewards(*each, states, len(sources)) for each in (rewards or {}).items()]
    columns = sources, choices, targets, probability_of
    table = Transitions(states, *columns, probabilities, action_of, names, rewards=written)
    return assemble(table, masks, start)[0]


def assemble(
    table: Transitions,
    labels: Mapping[Atom, Flags],
    initial: int | Sequence[int],
    describe: Callable[[int], str] = str,
) -> tuple[Mdp, Indices]:
    """The checked model, and the number that each of its states had. `describe` names a state.

    Of several initial states, the first becomes state 0.
    """
    roots = np.atleast_1d(initial)
    _require_states(roots, table.states)
    tagged = any(each.row_reward_of is not None for each in table.rewards)
    model = arranged(exact_rows(table, describe, tagged), labels, roots.astype(np.int32))
    rewards = (
        exact_rewards(each.on(model), model.mdp, lambda state: describe(int(model.origin[state])))
        for each in table.rewards
    )
    return replace(model.mdp, rewards=tuple(rewards)), model.origin


def require_few_states(states: int) -> None:
    if states > MAX_STATES:
        raise TooLargeError(f"the model has {states:,} states; the limit is {MAX_STATES:,}")


def require_atoms(mdp: Mdp, atoms: Iterable[Atom]) -> None:
    """Refuse an atom that is no label of a model from `assemble`."""
    known = {literal.atom for label in mdp.labels for literal in label}
    for atom in atoms:
        if isinstance(atom, str) and atom not in known:
            names = sorted(each for each in known if isinstance(each, str))
            raise InputError(f"unknown label {atom!r}. {nearest_hint(atom, names)}")
        if atom not in known:
            raise InputError(f"{atom} is not a label of this model; pass it in `atoms` on reading")


def exact_rows(table: Transitions, describe: Callable[[int], str], tagged: bool) -> ExactRows:
    """The table in its own numbering, with exact sums, no impossible branch and no empty state.

    If it is `tagged`, each branch has its row in the table as its tag. The loop that an empty state
    is given has a row past the table's end.
    """
    _require_states(table.source, table.states)
    _require_states(table.target, table.states)
    empty = np.flatnonzero(np.bincount(table.source, minlength=table.states) == 0)
    source, target = np.append(table.source, empty), np.append(table.target, empty)
    choice = np.append(table.choice, np.zeros_like(empty))
    written_of = np.append(table.probability_of, np.full(len(empty), len(table.probabilities)))
    order = np.lexsort((choice, source))
    source, choice = source[order], choice[order]
    opens = np.append(True, (source[1:] != source[:-1]) | (choice[1:] != choice[:-1]))
    first_branch = np.append(np.flatnonzero(opens), len(opens)).astype(np.int32)
    source, choice = source[opens], choice[opens]
    first_choice = offsets(np.bincount(source, minlength=table.states))

    def place(index: int) -> str:
        return f"state {describe(int(source[index]))}, choice {choice[index]}"

    probability_of, probabilities = exact_distributions(
        first_branch, written_of[order], [*table.probabilities, 1], place, table.literal_first
    )
    possible = np.array([bool(each) for each in probabilities])[probability_of]
    first_branch = offsets(possible)[first_branch]
    target = target[order][possible].astype(np.int32)
    graph = Graph(first_choice, first_branch, target, probability_of[possible])

    named = np.zeros_like(table.source) if table.action_of is None else table.action_of
    names = [*(table.actions or [""]), SINK_ACTION]
    name_of = np.append(named, np.full(len(empty), len(names) - 1))[order][opens]
    # A choice without a name is called after its position.
    position = np.arange(len(source)) - first_choice[source]
    name_of = np.where(
        np.array([not name for name in names])[name_of], len(names) + position, name_of
    )
    renumber, actions = _distinct([*names, *(f"c{n}" for n in range(position.max() + 1))])
    tag_of = (order[possible] if tagged else order[:0]).astype(np.int32)
    return ExactRows(graph, probabilities, renumber[name_of], tuple(actions), tag_of)


def _require_states(column: NDArray[Any], states: int) -> None:
    if len(outside := column[(column < 0) | (column >= states)]):
        raise InputError(f"there is no state {outside[0]}: the last is {states - 1}")


def _rewards(
    name: str, given: Mapping[str, Iterable[Probability]], states: int, branches: int
) -> WrittenRewards:
    """One entry of the `rewards` of `mdp_from_arrays`."""
    if not (isinstance(name, str) and isinstance(given, Mapping) and {*given} <= {*_REWARD_KEYS}):
        raise InputError(f'rewards[{name!r}] must be {{"state": [...], "action": [...]}}')
    numbers: list[Probability] = []
    columns: dict[str, Indices] = {}
    for key, count, unit in zip(_REWARD_KEYS, (states, branches), ("states", "rows"), strict=True):
        if key in given:
            place = f"rewards[{name!r}][{key!r}]"
            index_of, distinct = _distinct(given[key], place)
            if len(index_of) != count:
                raise InputError(f"{place} has {len(index_of)} entries for {count} {unit}")
            columns[key] = index_of + np.int32(len(numbers))
            numbers += distinct
    return WrittenRewards(name, numbers, *map(columns.get, _REWARD_KEYS))


def _distinct(items: Iterable[Any], name: str = "probability") -> tuple[Indices, list[Any]]:
    if isinstance(items, np.ndarray) and items.dtype != object:
        values, index_of = np.unique(items, return_inverse=True)
        return index_of.astype(np.int32).ravel(), list(values)
    # 0.1 equals a fraction with the denominator 2**55, but is not read as that one.
    numbers: dict[tuple[type, Any], int] = {}
    try:
        indices = [numbers.setdefault((type(item), item), len(numbers)) for item in items]
    except TypeError:
        raise InputError(f"{name} must be a flat sequence of numbers") from None
    return np.array(indices, np.int32), [item for _, item in numbers]


def _numbers(name: str, values: ArrayLike) -> Ints:
    try:
        array = np.asarray(sorted(values) if isinstance(values, set | frozenset) else values)
    except ValueError:
        array = np.array(None)
    if array.ndim != 1 or (array.size and (array.dtype.kind not in "iu" or array.min() < 0)):
        raise InputError(f"{name} must be a flat sequence of whole numbers, none of them negative")
    return array.astype(np.int64)


def _mask(name: str, where: ArrayLike, states: int) -> Flags:
    if not isinstance(name, str):
        raise InputError(f"labels must map names to states, but has the key {name!r}")
    if (flags := np.asarray(where, object if isinstance(where, set) else None)).dtype == np.bool_:
        if flags.shape != (states,):
            raise InputError(f"label {name!r} has {flags.size} flags for {states} states")
        return flags
    numbers = _numbers(f"label {name!r}", where)
    if numbers.max(initial=0) >= states:
        raise InputError(f"label {name!r}: there is no state {numbers.max()}")
    mask = np.zeros(states, np.bool_)
    mask[numbers] = True
    return mask
