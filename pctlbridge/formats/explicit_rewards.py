"""The reward files beside an explicit model: `.srew` for states, and `.trew` for transitions.

PRISM calls them `model.srew`, or `model1.srew`, `model2.srew` and so on if there are several
structures. We write `model.NAME.srew`, and state each one's position in a comment.
"""

import re
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pctlbridge.errors import InputError, located
from pctlbridge.formats.tokenizer import Tokens, text_bytes, uncommented
from pctlbridge.languages.imported import RewardSource, require_count, table_rewards
from pctlbridge.mdp.building import Transitions
from pctlbridge.mdp.probabilities import Probability
from pctlbridge.mdp.written_rewards import WrittenRewards
from pctlbridge.runtime.arrays import Indices, Ints
from pctlbridge.storage.files import without_packing

_SUFFIXES = (".srew", ".trew")


class _RewardFiles(NamedTuple):
    """The files of one structure by their suffix, with the name and position that they state."""

    paths: dict[str, Path]
    name: str
    position: int


def reward_sources(main: Path, table: Transitions, has_header: bool) -> list[RewardSource]:
    """The structures beside the transitions file `main`. Storm's dialect has no header line."""
    by_stem: dict[str, dict[str, Path]] = {}
    models = set()
    with suppress(OSError):
        for path in sorted(main.parent.iterdir()):
            if (plain := without_packing(path)).suffix.lower() in _SUFFIXES:
                by_stem.setdefault(plain.stem, {}).setdefault(plain.suffix.lower(), path)
            elif plain.suffix.lower() == ".tra":
                models.add(plain.stem)
    stem = without_packing(main).stem
    own = stem, stem.removesuffix(".exact")
    # If there is a `model1.tra`, then `model1.srew` is its file, and not the first of `model.tra`.
    by_stem = {key: paths for key, paths in by_stem.items() if key in own or key not in models}
    found = _named_as_by_prism(stem, by_stem) or _named_by_us(stem, by_stem)
    if not found and stem.endswith(".exact"):
        found = _named_as_by_prism(stem.removesuffix(".exact"), by_stem)
    return [table_rewards(each.name, partial(_read, each, table, has_header)) for each in found]


def _named_as_by_prism(stem: str, by_stem: dict[str, dict[str, Path]]) -> list[_RewardFiles]:
    if stem in by_stem:
        return [_described(by_stem[stem])]
    found = []
    for number in count(1):
        if f"{stem}{number}" not in by_stem:
            break
        found.append(_described(by_stem[f"{stem}{number}"]))
    return found


def _named_by_us(stem: str, by_stem: dict[str, dict[str, Path]]) -> list[_RewardFiles]:
    base = stem.removesuffix(".exact")
    pattern = re.escape(base) + r"\.(\w+)" + re.escape(stem[len(base) :])
    found = []
    for other, paths in by_stem.items():
        # The name in the file tells it from the rewards of another model, such as `model.big.tra`.
        if (match := re.fullmatch(pattern, other)) and (files := _described(paths)).name == match[
            1
        ]:
            found.append(files)
    return sorted(found, key=lambda each: each.position)


def _described(paths: dict[str, Path]) -> _RewardFiles:
    head = b""
    with suppress(InputError):  # It is reported if these rewards are asked for.
        head = text_bytes(min(paths.values()))[:1000]
    name = re.search(rb'^# Reward structure:? "?(\w+)', head, re.M)
    position = re.search(rb"^# Number ([0-9]{1,9})", head, re.M)
    return _RewardFiles(
        paths, name[1].decode() if name else "", int(position[1]) if position else 0
    )


def _read(files: _RewardFiles, table: Transitions, has_header: bool) -> WrittenRewards:
    numbers: list[Probability] = [0]
    columns: dict[str, Indices] = {}
    for suffix, path in files.paths.items():
        words = uncommented(text_bytes(path))
        with located(path.name):
            if has_header:
                _skip_header(words, table.states)
            is_of_states = suffix == ".srew"
            line_of = (_line_of_state if is_of_states else _line_of_row)(words, table)
            index_of, texts = words.distinct(words.first + words.count - 1, 1)
        columns[suffix] = np.append(index_of + np.int32(len(numbers)), np.int32(0))[line_of]
        numbers += texts
    return WrittenRewards(files.name, numbers, *map(columns.get, _SUFFIXES))


def _skip_header(words: Tokens, states: int) -> None:
    """Check the line of counts, which begins with the states and ends with the entries."""
    if not len(words.first):
        raise InputError("the file is empty")
    header = words.integers(words.first[0] + np.arange(words.count[0]), "a count", 2**62)
    if header[0] != states:
        raise words.error(words.first[0], f"expected a header for the model's {states:,} states")
    words.keep_lines(slice(1, None))
    require_count("rewards", len(words.first), int(header[-1]))


def _line_of_state(words: Tokens, table: Transitions) -> Ints:
    """For each state, the line that has its reward, or -1."""
    words.require(words.count == 2, words.first, "expected 'state reward'")
    state = words.integers(words.first, "a state", table.states)
    return _matching_lines(words, state, np.arange(table.states))


def _line_of_row(words: Tokens, table: Transitions) -> Ints:
    """For each row of the transitions, the line that has its reward, or -1."""
    width = 4 if table.choice.any() or (words.count[:1] == 4).any() else 3
    form = f"expected 'source{' choice' * (width == 4)} target reward'"
    words.require(words.count == width, words.first, form)
    source = words.integers(words.first, "a state", table.states)
    choice = words.integers(words.first + 1, "a choice", 2**31) if width == 4 else 0 * source
    target = words.integers(words.first + width - 2, "a state", table.states)
    pairs = np.append(source << 31 | choice, table.source << 31 | table.choice)
    keys = np.unique(pairs, return_inverse=True)[1] * table.states + np.append(target, table.target)
    listed, rows = keys[: len(source)], keys[len(source) :]
    words.require(np.isin(listed, rows), words.first, "the model has no such transition")
    return _matching_lines(words, listed, rows)


def _matching_lines(words: Tokens, listed: Ints, wanted: Ints) -> Ints:
    """For each wanted key, the line on which it is listed, or -1."""
    order = np.argsort(listed, kind="stable")
    ascending = listed[order]
    words.require(np.diff(ascending) > 0, words.first[order[1:]], "this has a reward already")
    position = np.searchsorted(ascending, wanted)
    return np.where(
        np.append(ascending, -1)[position] == wanted, np.append(order, -1)[position], -1
    )
