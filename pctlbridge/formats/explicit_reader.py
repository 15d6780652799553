"""PRISM's explicit files: transitions (.tra), labels (.lab), variables (.sta) and rewards.

Storm's dialect, which opens with the model's type and declares its labels by name, is read too.
"""

import re
from functools import partial
from pathlib import Path

import numpy as np

from pctlbridge.errors import InputError, located
from pctlbridge.formats.explicit_rewards import reward_sources
from pctlbridge.formats.tokenizer import Tokens, text_bytes, uncommented
from pctlbridge.languages.expressions.evaluation import Columns
from pctlbridge.languages.imported import Imported, require_count, require_supported
from pctlbridge.logic.formulas import Atom
from pctlbridge.mdp.building import MAX_STATES, Transitions, require_few_states
from pctlbridge.mdp.model import offsets, owners
from pctlbridge.runtime.arrays import Flags, Ints
from pctlbridge.storage.files import PACKED_SUFFIXES, without_packing

_DECLARATION = re.compile(r'([0-9]{1,9})\s*=\s*"([^"]*)"')


def read(path: Path) -> Imported:
    """The model that any one of its files belongs to. An unknown suffix stands for `.tra`."""
    main = path
    if without_packing(path).suffix.lower() in (".lab", ".sta"):
        main = sibling(path, ".tra") or without_packing(path).with_suffix(".tra")
    text = text_bytes(main)
    with located(main):
        transitions, starts, has_header = _transitions(text)
    labels: dict[Atom, Flags] = {}
    if label_file := sibling(path, ".lab"):
        text = text_bytes(label_file)
        with located(label_file):
            labels = _labels(text, transitions.states)
    initial = labels.get("init", np.arange(transitions.states) == 0)
    if len(starts):
        marked, initial = labels.get("init"), np.isin(np.arange(transitions.states), starts)
        if marked is not None and marked.any() and (marked != initial).any():
            raise InputError(f"{main} and {label_file} disagree about the initial states")
    variables = partial(_variables, sibling(path, ".sta"), transitions.states)
    rewards = reward_sources(main, transitions, has_header)
    return Imported(transitions, labels, initial, variables, rewards=rewards)


def sibling(path: Path, suffix: str) -> Path | None:
    """The model's file with that suffix. `model.exact.tra` may share `model.lab`."""
    plain = without_packing(path)
    if plain.suffix.lower() == suffix:
        return path
    stems = (plain.stem, plain.stem.removesuffix(".exact"))
    ends = (suffix, suffix.upper(), *(suffix + packed for packed in PACKED_SUFFIXES))
    names = (path.with_name(stem + end) for stem in stems for end in ends)
    return next((name for name in names if name.exists()), None)


def _content(text: bytes, separators: bytes = b"") -> Tokens:
    words = uncommented(text, separators)
    if not len(words.first):
        raise InputError("the file is empty")
    return words


def _transitions(text: bytes) -> tuple[Transitions, Ints, bool]:
    """The rows, the states of start lines, and whether the header has counts, as PRISM's does.

    A start line, such as `- - 2 -`, is how PRISM 4.10 marks an initial state.
    """
    if stated := re.match(rb"\s*# Transitions \((\w+)\)", text):
        require_supported(stated[1].decode())
    words = _content(text)
    if words.count[0] == 1 and words.line(0).isalpha():
        require_supported(words.line(0))
        declared, numbers = [], 3 if words.line(0).upper() == "MDP" else 2
    elif words.count[0] in (2, 3):
        numbers = int(words.count[0])
        declared = words.integers(words.first[0] + np.arange(numbers), "a count", 2**62).tolist()
        require_few_states(declared[0])
    else:
        cause = "expected the header 'states choices transitions' or 'states transitions'"
        raise words.error(words.first[0], cause)
    words.keep_lines(slice(1, None))
    states = declared[0] if declared else MAX_STATES
    is_start = words.beginning(b"-") & (words.stop[words.first] == words.start[words.first] + 1)
    starting = words.first[is_start]
    words.require(words.count[is_start] >= numbers, starting, "this start line names no state")
    starts = words.integers(starting + numbers - 1, "a state", states)
    words.keep_lines(~is_start)
    first, count = words.first, words.count
    form = f"expected 'source{' choice' * (numbers == 3)} target probability [action]'"
    words.require((count == numbers + 1) | (count == numbers + 2), first, form)
    source = words.integers(first, "a state", states)
    target = words.integers(first + numbers - 1, "a state", states)
    choice = words.integers(first + 1, "a choice", 2**31) if numbers == 3 else 0 * source
    if declared:
        require_count("transitions", len(first), declared[-1])
    else:
        states = 1 + int(max(each.max(initial=0) for each in (source, target, starts)))
    if len(declared) == 3:
        pairs = np.sort(source << 31 | choice)
        require_count("choices", int(np.count_nonzero(np.diff(pairs, prepend=-1))), declared[1])
    probability_of, probabilities = words.distinct(first + numbers, 1)
    action_of, actions = words.distinct(first + numbers + 1, count - numbers - 1)
    rows = source, choice, target, probability_of
    return Transitions(states, *rows, probabilities, action_of, actions), starts, bool(declared)


def _labels(text: bytes, states: int) -> dict[Atom, Flags]:
    words = _content(text, b":")
    header = words.line(0)
    if text.lstrip().startswith(b"#DECLARATION"):
        names = {name: name for name in header.split()}
    elif _DECLARATION.sub("", header).strip():
        raise words.error(words.first[0], 'expected declarations such as 0="init" 1="goal"')
    else:
        names = dict(_DECLARATION.findall(header))
    words.keep_lines(slice(1, None))
    state = words.integers(words.first, "a state", states)
    starts = offsets(words.count - 1)
    line = owners(starts)
    marks = np.arange(starts[-1]) + (words.first + 1 - starts[:-1])[line]
    mark_of, used = words.distinct(marks, 1)
    labels: dict[Atom, Flags] = {name: np.zeros(states, np.bool_) for name in names.values()}
    for index, mark in enumerate(used):
        if mark not in names:
            cause = f"the label {mark[:40]!r} is not declared in the first line"
            raise words.error(marks[np.argmax(mark_of == index)], cause)
        labels[names[mark]][state[line[mark_of == index]]] = True
    return labels


def _variables(path: Path | None, states: int) -> Columns:
    if path is None:
        return {}
    text = text_bytes(path)
    with located(path.name):
        words = _content(text, b":(),")
        names = words.distinct(words.first[0] + np.arange(words.count[0]), 1)[1]
        words.keep_lines(slice(1, None))
        form = f"expected a state and its {len(names)} values, as in 0:(3,true)"
        words.require(words.count == len(names) + 1, words.first, form)
        state = words.integers(words.first, "a state", states)
        if len(state) != states or not np.bincount(state, minlength=states).all():
            raise InputError(f"it must list each of the model's {states:,} states once")
        first = words.first[np.argsort(state, kind="stable")]
        return {name: _column(words, first + 1 + index) for index, name in enumerate(names)}


def _column(words: Tokens, column: np.ndarray) -> np.ndarray:
    true = words.beginning(b"true", column) | words.beginning(b"TRUE", column)
    false = words.beginning(b"false", column) | words.beginning(b"FALSE", column)
    if not (true[0] or false[0]):
        return words.integers(column, "a whole number")
    words.require(true | false, column, "expected true or false")
    return true
