"""UMB: a tar archive, perhaps compressed, of `index.json` and little-endian arrays."""

import io
import json
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError, TooLargeError, located
from pctlbridge.formats.tokenizer import distinct_spans
from pctlbridge.languages.expressions.evaluation import Columns
from pctlbridge.languages.imported import MAX_FILE_BYTES, Imported, require_supported
from pctlbridge.logic.formulas import Atom
from pctlbridge.mdp.building import Transitions, require_few_states
from pctlbridge.mdp.model import owners
from pctlbridge.mdp.probabilities import Probability
from pctlbridge.runtime.arrays import Flags, Indices
from pctlbridge.storage.files import read_unpacked

FORMAT_VERSION = 1

_VALUATIONS = "valuations/states/valuations.bin"


def read(path: Path) -> Imported:
    data = read_unpacked(path, MAX_FILE_BYTES)
    with located(path), _reading_index():
        files = _members(data)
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
        layout = (index.get("valuations") or {}).get("states")
    variables = partial(_variables, files.get(_VALUATIONS), layout, transitions.states)
    return Imported(transitions, labels, initial, variables)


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


def _members(data: bytes) -> dict[str, bytes]:
    files, total = {}, 0
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            for member in archive:
                name = member.name.removeprefix("./")
                if not member.isfile() or name.startswith("annotations/rewards/"):
                    continue
                total += member.size
                if total > MAX_FILE_BYTES:
                    raise TooLargeError("the archive unpacks to more than the limit of 2 GB")
                if stream := archive.extractfile(member):
                    files[name] = stream.read()
    except (tarfile.TarError, EOFError, OSError):
        raise InputError("this is not a UMB file, or it is cut short or damaged") from None
    return files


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
    kind = about["type"]
    width = int(about.get("size") or (64 if kind == "double" else 128)) // 8
    if not ((kind == "double" and width == 8) or (kind == "rational" and width % 2 == 0 < width)):
        raise InputError(f"probabilities of type {kind!r} and {width} bytes are not supported")
    data = _array(files, "branch-to-probability.bin", "u1", branches * width)
    start = np.arange(branches) * width
    index_of, items = distinct_spans(data, start, start + width)
    if kind == "double":
        return index_of, np.frombuffer(b"".join(items), "<f8").tolist()
    tops = [int.from_bytes(item[: width // 2], "little", signed=True) for item in items]
    bottoms = [int.from_bytes(item[width // 2 :], "little") for item in items]
    if not all(bottoms):
        raise InputError("a probability has the denominator 0")
    return index_of, list(map(Fraction, tops, bottoms))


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


def _variables(data: bytes | None, layout: Any, states: int) -> Columns:
    """The integers and Booleans of one bit-packed record per state, lowest bit first."""
    with _reading_index():
        if data is None or not layout or len(layout["classes"]) != 1:
            return {}
        fields = layout["classes"][0]["variables"]
        sizes = [each["padding"] if "padding" in each else _field_size(each) for each in fields]
        width = (sum(sizes) + 7) // 8
        records = _array({_VALUATIONS: data}, _VALUATIONS, "u1", states * width)
        variables, position = {}, 0
        for field, size in zip(fields, sizes, strict=True):
            start, position = position, position + size
            kind = field.get("type", {}).get("type")
            if kind not in ("bool", "int", "uint") or field.get("is-optional"):
                continue
            value = np.zeros(states, np.int64 if size < 63 else object)
            for bit in range(size):
                byte, shift = divmod(start + bit, 8)
                weight = -(2**bit) if kind == "int" and bit == size - 1 else 2**bit
                value += (records[byte::width] >> shift & 1).astype(value.dtype) * weight
            variables[field["name"]] = (
                value != 0 if kind == "bool" else value + field.get("offset", 0)
            )
        return variables


def _field_size(field: dict[str, Any]) -> int:
    default = {"bool": 1, "rational": 128}.get(field["type"]["type"], 64)
    return int(field["type"].get("size") or default) + bool(field.get("is-optional"))
