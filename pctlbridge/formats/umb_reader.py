"""UMB: a tar archive, perhaps compressed, of `index.json` and little-endian arrays."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError, located
from pctlbridge.formats.archives import archive_members
from pctlbridge.formats.tokenizer import distinct_spans
from pctlbridge.formats.umb_values import UmbValuations, decoded, is_number, type_size
from pctlbridge.languages.expressions.evaluation import factorised
from pctlbridge.languages.imported import (
    Imported,
    read_table_bytes,
    require_supported,
    table_rewards,
)
from pctlbridge.logic.formulas import Atom
from pctlbridge.mdp.building import Transitions, require_few_states
from pctlbridge.mdp.model import owners
from pctlbridge.mdp.probabilities import Probability, exact_number
from pctlbridge.mdp.written_rewards import WrittenRewards
from pctlbridge.runtime.arrays import Flags, Indices

FORMAT_VERSION = 1

_VALUATIONS = "valuations/states/valuations.bin"

_Numbers = tuple[Indices, list[Probability]]


def read(path: Path) -> Imported:
    """The model in a UMB file."""
    data = read_table_bytes(path)
    with located(path), _reading_index():
        files = archive_members(data, "a UMB file")
        if "index.json" not in files:
            raise InputError("this is not a UMB file: the archive holds no index.json")
        index = json.loads(files["index.json"])
        if index["format-version"] != FORMAT_VERSION:
            raise InputError(
                f"it is UMB version {index['format-version']!r}, "
                f"and only version {FORMAT_VERSION} can be read"
            )
        transitions = _transitions(files, index["transition-system"])
        labels: dict[Atom, Flags] = {}
        for key, about in (index.get("annotations") or {}).get("aps", {}).items():
            if "states" in about["applies-to"]:
                name = f"annotations/aps/{key}/states/values.bin"
                labels[str(about.get("alias") or key)] = _bits(files, name, transitions.states)
        initial = _bits(files, "state-is-initial.bin", transitions.states)
        annotated = (index.get("annotations") or {}).get("rewards", {})
        rewards = [
            table_rewards(
                _reward_name(key, about), partial(_rewards, files, key, about, transitions)
            )
            for key, about in annotated.items()
        ]
        layout = (index.get("valuations") or {}).get("states")
        valuations = UmbValuations(files.get(_VALUATIONS), layout, transitions.states)
        return Imported(
            transitions,
            labels,
            initial,
            valuations.columns,
            rewards=rewards,
            unusable_variables=valuations.unusable,
        )


@contextmanager
def _reading_index() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"index.json lacks the entry {error}") from None
    except (TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"index.json is malformed: {error}") from None


def _transitions(files: dict[str, bytes], system: dict[str, Any]) -> Transitions:
    if system["time"] != "discrete":
        require_supported("continuous-time")
    if system.get("#players", 0) > 1:
        require_supported("game")
    if system.get("#observations"):
        require_supported("POMDP")
    states, choices, branches = (int(system[f"#{n}"]) for n in ("states", "choices", "branches"))
    require_few_states(states)
    target = _array(files, "branch-to-target.bin", "<i8", branches)
    first_branch = _offsets(files, "choice-to-branches.bin", choices, branches)
    first_choice = _offsets(files, "state-to-choices.bin", states, choices)
    choice = owners(first_branch)
    source = owners(first_choice)[choice]
    probability_of, probabilities = _probabilities(files, system, branches)
    action_of, actions = None, []
    if {"actions/choices/values.bin", "actions/choices/strings.bin"} <= files.keys():
        letters, count = files["actions/choices/strings.bin"], system["#choice-actions"]
        cuts = _offsets(files, "actions/choices/string-mapping.bin", count, len(letters))
        actions = [letters[start:stop].decode(errors="replace") for start, stop in pairwise(cuts)]
        action_of = _array(files, "actions/choices/values.bin", "<u4", choices)[choice]
        if action_of.max(initial=0) >= count:
            raise InputError(f"a choice has action {action_of.max()}, but there are only {count}")
    position = choice - first_choice[source]
    return Transitions(
        states, source, position, target, probability_of, probabilities, action_of, actions
    )


def _probabilities(
    files: dict[str, bytes], system: dict[str, Any], branches: int
) -> tuple[Indices, list[Probability]]:
    if "branch-to-probability.bin" not in files:
        return np.zeros(branches, np.int32), [1]
    about = system["branch-probability-type"]
    return _numbers(files, "branch-to-probability.bin", about, branches)


def _rewards(files: dict[str, bytes], key: str, about: Any, table: Transitions) -> WrittenRewards:
    """One structure. The rewards of a branch and of its choice are added up."""
    with _reading_index():
        system = json.loads(files["index.json"])["transition-system"]
        parts = {
            entity: _numbers(
                files,
                f"annotations/rewards/{key}/{entity}/values.bin",
                about["type"],
                int(system[f"#{entity}"]),
            )
            for entity in about["applies-to"]
        }
        if "choices" in parts:
            choices, branches = int(system["#choices"]), len(table.target)
            choice = owners(_offsets(files, "choice-to-branches.bin", choices, branches))
            of_choices = parts["choices"][0][choice], parts["choices"][1]
            parts["branches"] = (
                _sums(of_choices, parts["branches"]) if "branches" in parts else of_choices
            )
    by_state, numbers = parts.get("states", (None, []))
    by_row, of_rows = parts.get("branches", (None, []))
    by_row = None if by_row is None else by_row + np.int32(len(numbers))
    return WrittenRewards(_reward_name(key, about), [*numbers, *of_rows], by_state, by_row)


def _reward_name(key: str, about: Any) -> str:
    """Storm files a structure that has no name under "default"."""
    return str(about.get("alias") or ("" if key == "default" else key))


def _sums(left: _Numbers, right: _Numbers) -> _Numbers:
    index_of, pairs = factorised(left[0].astype(np.int64) * len(right[1]) + right[0])
    positions = (divmod(each, len(right[1])) for each in pairs)
    sums: list[Probability] = [
        exact_number(left[1][a]) + exact_number(right[1][b]) for a, b in positions
    ]
    return index_of.astype(np.int32), sums


def _numbers(files: dict[str, bytes], name: str, about: Any, count: int) -> _Numbers:
    """An array of numbers of the stated type, as each one's index into the distinct ones."""
    kind, bits = about["type"], type_size(about)
    if not is_number(kind, bits) or bits % 8:
        raise InputError(f"{name!r}: numbers of type {kind!r} and {bits} bits are not supported")
    data = _array(files, name, "u1", count * bits // 8)
    start = np.arange(count) * (bits // 8)
    index_of, items = distinct_spans(data, start, start + bits // 8)
    return index_of, [decoded(int.from_bytes(item, "little"), kind, bits) for item in items]


def _array(files: dict[str, bytes], name: str, dtype: str, count: int) -> NDArray[Any]:
    if name not in files:
        raise InputError(f"the archive lacks {name!r}")
    size = count * np.dtype(dtype).itemsize
    # Writers may pad an array to whole 64-bit words.
    if not 0 <= size <= len(files[name]) < size + 8:
        raise InputError(
            f"{name!r} has {len(files[name]):,} bytes, but index.json implies {size:,}"
        )
    return np.frombuffer(files[name], dtype, count)


def _offsets(files: dict[str, bytes], name: str, count: int, total: int) -> Indices:
    """Row starts. Without the file, each row has one entry."""
    if name not in files and count == total:
        return np.arange(count + 1, dtype=np.int32)
    starts = _array(files, name, "<i8", count + 1)
    if starts[0] != 0 or starts[-1] != total or (starts[1:] < starts[:-1]).any():
        raise InputError(f"the offsets in {name!r} do not rise from 0 to {total:,}")
    return starts.astype(np.int32)


def _bits(files: dict[str, bytes], name: str, count: int) -> Flags:
    data = _array(files, name, "u1", (count + 7) // 8)
    return np.unpackbits(data, count=count, bitorder="little").astype(np.bool_)
