"""UMB, the binary format of both tools: a tar of `index.json` and little-endian arrays.

With -exact, PRISM cannot see imported labels, so each is also a Boolean variable.
"""

import json
import tarfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from pctlbridge.formats.matrix import sparse
from pctlbridge.formats.naming import STATE_VARIABLE, NamedModel, Proposition
from pctlbridge.mdp.model import Mdp
from pctlbridge.runtime.arrays import Flags, Indices
from pctlbridge.storage.files import atomic_writer

_BLOCK = 1 << 18
_BOOLEAN = {"type": "bool", "size": 1}


def write_umb(
    model: NamedModel, path: Path, notes: Sequence[str] = (), *, exact: bool = True
) -> None:
    matrix = sparse(model.mdp)
    graph = matrix.graph
    chances = (
        _rationals(matrix) if exact else np.array([[float(p)] for p in matrix.probabilities], "<f8")
    )
    number_type = {"type": "rational" if exact else "double", "size": 8 * chances[0].nbytes}
    actions = [action.encode() for action in model.actions]
    index = _index(model, matrix, number_type, notes)
    with atomic_writer(path) as stream:
        archive = _Archive(stream)
        archive.add_bytes("index.json", json.dumps(index, indent=1).encode())
        if not model.is_chain:
            archive.add_array("state-to-choices.bin", graph.first_choice, "<u8")
        archive.add_array("choice-to-branches.bin", graph.first_branch, "<u8")
        archive.add_array("branch-to-target.bin", graph.target, "<u8")
        archive.add(
            "branch-to-probability.bin",
            len(graph.target) * chances[0].nbytes,
            (chances[block].tobytes() for block in _blocks(graph.probability_of)),
        )
        states = np.arange(matrix.states, dtype=np.int32)
        archive.add_bits("state-is-initial.bin", states == 0)
        archive.add_array("actions/choices/values.bin", matrix.action_of, "<u4")
        starts = np.cumsum([0, *map(len, actions)])
        archive.add_array("actions/choices/string-mapping.bin", starts, "<u8")
        archive.add_bytes("actions/choices/strings.bin", b"".join(actions))
        for identifier, proposition in _identified(model):
            truth = proposition.truth[matrix.label_of]
            archive.add_bits(f"annotations/aps/{identifier}/states/values.bin", truth)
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


def _rationals(matrix: Mdp) -> NDArray[np.uint8]:
    """Numerator and denominator, each in as few 64-bit words as hold them all."""
    bits = max(probability.denominator for probability in matrix.probabilities).bit_length()
    size = 8 * (bits // 64 + 1)
    data = b"".join(
        part.to_bytes(size, "little")
        for probability in matrix.probabilities
        for part in probability.as_integer_ratio()
    )
    return np.frombuffer(data, np.uint8).reshape(-1, 2 * size)


def _index(
    model: NamedModel, matrix: Mdp, number_type: object, notes: Sequence[str]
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
            "#initial-states": 1,
            "#choices": matrix.choices,
            "#choice-actions": len(model.actions),
            "#branches": len(matrix.graph.target),
            "#branch-actions": 0,
            "#observations": 0,
            "branch-probability-type": number_type,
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
    return index | ({"annotations": {"aps": labels}} if labels else {})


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

    def add_bits(self, name: str, flags: Flags) -> None:
        data = np.packbits(flags, bitorder="little").tobytes()
        self.add_bytes(name, data + bytes(-len(data) % 8))

    def finish(self) -> None:
        self._stream.write(bytes(2 * tarfile.BLOCKSIZE))
