"""UMB, the binary format of both tools: a tar of `index.json` and little-endian arrays.

With -exact, PRISM cannot see imported labels, so each is also a Boolean variable.
"""

import json
import tarfile
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctlbridge.formats.matrix import sparse
from pctlbridge.formats.naming import STATE_VARIABLE, NamedModel, Proposition
from pctlbridge.mdp.model import Mdp, owners
from pctlbridge.mdp.rewards import RewardStructure
from pctlbridge.runtime.arrays import Flags, Indices
from pctlbridge.storage.files import atomic_writer

_BLOCK = 1 << 18
_BOOLEAN = {"type": "bool", "size": 1}


class _EncodedNumbers(NamedTuple):
    """The bytes of each number as a row, and their type as the index states it."""

    rows: NDArray[Any]
    type: dict[str, Any]


def write_umb(
    model: NamedModel, path: Path, notes: Sequence[str] = (), *, exact: bool = True
) -> None:
    """Numbers are rationals, or else doubles. `notes` go in the index as its description."""
    matrix = sparse(model.mdp)
    graph = matrix.graph
    chances = _encoded(matrix.probabilities, exact)
    rewards = [_encoded(each.numbers, exact) for each in matrix.rewards]
    actions = [action.encode() for action in model.actions]
    index = _index(model, matrix, chances, rewards, notes)
    with atomic_writer(path) as stream:
        archive = _Archive(stream)
        archive.add_bytes("index.json", json.dumps(index, indent=1).encode())
        if not model.is_chain:
            archive.add_array("state-to-choices.bin", graph.first_choice, "<u8")
        archive.add_array("choice-to-branches.bin", graph.first_branch, "<u8")
        archive.add_array("branch-to-target.bin", graph.target, "<u8")
        archive.add_numbers("branch-to-probability.bin", chances, graph.probability_of)
        states = np.arange(matrix.states, dtype=np.int32)
        archive.add_bits("state-is-initial.bin", model.initial_flags())
        archive.add_array("actions/choices/values.bin", matrix.action_of, "<u4")
        starts = np.cumsum([0, *map(len, actions)])
        archive.add_array("actions/choices/string-mapping.bin", starts, "<u8")
        archive.add_bytes("actions/choices/strings.bin", b"".join(actions))
        for identifier, proposition in _identified(model):
            truth = proposition.truth[matrix.label_of]
            archive.add_bits(f"annotations/aps/{identifier}/states/values.bin", truth)
        for number, structure in enumerate(matrix.rewards):
            for entity, reward_of in _reward_arrays(structure, matrix, model.is_chain).items():
                name = f"annotations/rewards/reward{number}/{entity}/values.bin"
                archive.add_numbers(name, rewards[number], reward_of)
        size = matrix.states * (4 + (len(model.propositions) + 7) // 8)
        archive.add("valuations/states/valuations.bin", size, _valuations(model, states))
        archive.finish()


def _valuations(model: NamedModel, states: Indices) -> Iterator[bytes]:
    """Each state's number in four bytes, then a bit for each proposition."""
    truth = np.array([each.truth for each in model.propositions], np.bool_)
    bits = np.packbits(truth.reshape(-1, len(model.mdp.labels)).T, axis=1, bitorder="little")
    for block in _blocks(states):
        numbers = block.astype("<u4").view(np.uint8).reshape(-1, 4)
        yield np.hstack([numbers, bits[model.mdp.label_of[block]]]).tobytes()


def _identified(model: NamedModel) -> list[tuple[str, Proposition]]:
    """UMB's identifiers are lower case, so a label's own name goes in its alias."""
    return [(f"label{index}", each) for index, each in enumerate(model.propositions)]


def _encoded(numbers: Sequence[Fraction], exact: bool) -> _EncodedNumbers:
    """A rational's numerator and denominator each take as few 64-bit words as hold them all."""
    if not exact:
        doubles = np.array([[float(each)] for each in numbers], "<f8")
        return _EncodedNumbers(doubles, {"type": "double", "size": 64})
    parts = [part for each in numbers for part in each.as_integer_ratio()]
    size = 8 * (max(parts).bit_length() // 64 + 1)
    data = b"".join(part.to_bytes(size, "little") for part in parts)
    rows = np.frombuffer(data, np.uint8).reshape(-1, 2 * size)
    return _EncodedNumbers(rows, {"type": "rational", "size": 16 * size})


def _reward_arrays(rewards: RewardStructure, matrix: Mdp, is_chain: bool) -> dict[str, Indices]:
    """The rewards by what they apply to. In a chain, PRISM ignores those of choices."""
    arrays = {"states": rewards.state_reward_of}
    if rewards.has_choice_rewards and is_chain:
        arrays["branches"] = rewards.choice_reward_of[owners(matrix.graph.first_branch)]
    elif rewards.has_choice_rewards:
        arrays["choices"] = rewards.choice_reward_of
    return arrays


def _index(
    model: NamedModel,
    matrix: Mdp,
    chances: _EncodedNumbers,
    rewards: Sequence[_EncodedNumbers],
    notes: Sequence[str],
) -> dict[str, Any]:
    variables: list[object] = [
        {"name": STATE_VARIABLE, "type": {"type": "uint", "size": 32}},
        *({"name": each.name, "type": _BOOLEAN} for each in model.propositions),
    ]
    if padding := -len(model.propositions) % 8:
        variables.append({"padding": padding})
    index = {
        "format-version": 1,
        "format-revision": 0,
        "model-data": {"description": "\n".join(notes)},
        "file-data": {"tool": "pctlbridge"},
        "transition-system": {
            "time": "discrete",
            "#players": 0 if model.is_chain else 1,
            "#states": matrix.states,
            "#initial-states": len(model.initial),
            "#choices": matrix.choices,
            "#choice-actions": len(model.actions),
            "#branches": len(matrix.graph.target),
            "#branch-actions": 0,
            "#observations": 0,
            "branch-probability-type": chances.type,
        },
        "valuations": {"states": {"unique": True, "classes": [{"variables": variables}]}},
    }
    labels = {
        identifier: {
            "alias": proposition.name,
            "description": proposition.meaning,
            "applies-to": ["states"],
            "type": _BOOLEAN,
        }
        for identifier, proposition in _identified(model)
    }
    structures = {
        f"reward{number}": {
            "alias": each.name,
            "applies-to": list(_reward_arrays(each, matrix, model.is_chain)),
            "type": rewards[number].type,
        }
        for number, each in enumerate(matrix.rewards)
    }
    annotations = {key: group for key, group in (("aps", labels), ("rewards", structures)) if group}
    return index | ({"annotations": annotations} if annotations else {})


def _blocks(array: NDArray[Any]) -> Iterable[NDArray[Any]]:
    return (array[start : start + _BLOCK] for start in range(0, len(array), _BLOCK))


class _Archive:
    """A tar whose members arrive in blocks. `tarfile` makes the headers; it would want files."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def add(self, name: str, size: int, blocks: Iterable[bytes]) -> None:
        member = tarfile.TarInfo(name)
        member.size = size
        self._stream.write(member.tobuf())
        self._stream.writelines(blocks)
        self._stream.write(bytes(-size % tarfile.BLOCKSIZE))

    def add_bytes(self, name: str, data: bytes) -> None:
        self.add(name, len(data), [data])

    def add_array(self, name: str, array: NDArray[Any], dtype: str) -> None:
        blocks = (block.astype(dtype).tobytes() for block in _blocks(array))
        self.add(name, len(array) * np.dtype(dtype).itemsize, blocks)

    def add_numbers(self, name: str, numbers: _EncodedNumbers, index_of: Indices) -> None:
        blocks = (numbers.rows[block].tobytes() for block in _blocks(index_of))
        self.add(name, len(index_of) * numbers.rows[0].nbytes, blocks)

    def add_bits(self, name: str, flags: Flags) -> None:
        data = np.packbits(flags, bitorder="little").tobytes()
        self.add_bytes(name, data + bytes(-len(data) % 8))

    def finish(self) -> None:
        self._stream.write(bytes(2 * tarfile.BLOCKSIZE))
