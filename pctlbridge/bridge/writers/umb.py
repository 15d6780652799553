"""UMB, the binary format of both tools: a tar of `index.json` and little-endian arrays."""

import json
import tarfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from pctlbridge.bridge.naming import STATE_VARIABLE, NamedModel
from pctlbridge.bridge.writers.matrix import sparse
from pctlbridge.files import atomic_writer
from pctlbridge.kernels import Flags
from pctlbridge.mdp.model import Mdp

_BLOCK = 1 << 18


def write_umb(model: NamedModel, path: Path, notes: Sequence[str] = ()) -> None:
    matrix = sparse(model.mdp)
    graph, rationals = matrix.graph, _rationals(matrix)
    actions = [action.encode() for action in model.actions]
    index = _index(model, matrix, 8 * rationals.shape[1], notes)
    with atomic_writer(path) as stream:
        archive = _Archive(stream)
        archive.add_bytes("index.json", json.dumps(index, indent=1).encode())
        if not model.is_chain:
            archive.add_array("state-to-choices.bin", graph.first_choice, "<u8")
        archive.add_array("choice-to-branches.bin", graph.first_branch, "<u8")
        archive.add_array("branch-to-target.bin", graph.target, "<u8")
        archive.add(
            "branch-to-probability.bin",
            len(graph.target) * rationals.shape[1],
            (rationals[block].tobytes() for block in _blocks(graph.probability_of)),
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
        archive.add_array("valuations/states/valuations.bin", states, "<u4")
        archive.finish()


def _identified(model: NamedModel) -> list[tuple[str, Any]]:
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


def _index(model: NamedModel, matrix: Mdp, bits: int, notes: Sequence[str]) -> dict[str, Any]:
    variable = {"name": STATE_VARIABLE, "type": {"type": "uint", "size": 32}}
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
            "branch-probability-type": {"type": "rational", "size": bits},
        },
        "valuations": {"states": {"unique": True, "classes": [{"variables": [variable]}]}},
    }
    labels = {
        identifier: {
            "alias": proposition.name,
            "description": proposition.meaning,
            "applies-to": ["states"],
            "type": {"type": "bool", "size": 1},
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
