"""Storm's DRN text format."""

import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError, located
from pctlbridge.formats.tokenizer import Tokens, text_bytes
from pctlbridge.languages.expressions.evaluation import Columns
from pctlbridge.languages.imported import (
    Imported,
    RewardSource,
    require_count,
    require_supported,
    table_rewards,
)
from pctlbridge.logic.formulas import Atom
from pctlbridge.logic.syntax import parse_number
from pctlbridge.mdp.building import Transitions
from pctlbridge.mdp.probabilities import Probability
from pctlbridge.mdp.written_rewards import WrittenRewards
from pctlbridge.runtime.arrays import Flags

_NO_ACTION = "__NOLABEL__"


class _LineEnds(NamedTuple):
    """What follows the first two words of some lines: each one's index into the distinct texts."""

    text_of: NDArray[Any]
    texts: list[str]

    def rewards(self) -> list[list[str]]:
        """For each text, the entries of the `[1, 0.5]` that it may begin with."""
        found = (re.match(r"\[([^\]]*)\]", text) for text in self.texts)
        return [re.findall(r"[^,\s]+", each[1]) if each else [] for each in found]


def read(path: Path) -> Imported:
    """The model in a DRN file, with the variables in its comments."""
    text = text_bytes(path)
    with located(path):
        return _imported(text)


def _imported(text: bytes) -> Imported:
    marker = re.search(rb"^[ \t]*@model\b", text, re.M)
    if marker is None:
        raise InputError("this is not a DRN file: it has no line '@model'")
    header = _header(text[: marker.start()].decode())
    states = _count(header, "nr_states")
    words = Tokens(text, b":")
    words.keep_lines((words.start[words.first] > marker.end()) & ~words.beginning(b"//"))
    first, count = words.first, words.count
    opens_state, opens_choice = words.beginning(b"state"), words.beginning(b"action")
    is_branch = ~(opens_state | opens_choice)
    words.require(count >= 2, first, "expected 'state N', 'action NAME' or 'target : probability'")
    words.require(opens_state[:1], first, "expected 'state 0'")
    words.require(~(opens_state[:-1] & is_branch[1:]), first[1:], "expected 'action NAME'")
    words.require(~opens_choice | np.append(is_branch[1:], False), first, "this has no branches")
    require_count("states", int(opens_state.sum()), states)
    if "nr_choices" in header:
        require_count("choices", int(opens_choice.sum()), _count(header, "nr_choices"))
    numbers = words.integers(first[opens_state] + 1, "a state", states)
    words.require(numbers == np.arange(states), first[opens_state], "states must come in order")

    source = (np.cumsum(opens_state, dtype=np.int32) - 1)[is_branch]
    choice = (np.cumsum(opens_choice, dtype=np.int32) - 1)[is_branch]
    name_of, names = words.distinct(first[opens_choice] + 1, 1)
    probability_of, written = words.distinct(first[is_branch] + 1, count[is_branch] - 1)
    placeholders = dict(re.findall(r"(\$\S+)\s*:\s*(\S+)", header.get("placeholders", "")))
    is_rational = header.get("value_type", "").lower() == "rational"
    transitions = Transitions(
        states,
        source,
        choice - choice[np.searchsorted(source, source)],
        words.integers(first[is_branch], "a state", states),
        probability_of,
        [placeholders.get(each, each) for each in written],
        name_of[choice],
        ["" if name == _NO_ACTION or name.isdecimal() else name for name in names],
        literal_first=is_rational,
    )
    of_states, of_choices = (
        _LineEnds(*words.distinct(first[lines] + 2, count[lines] - 2))
        for lines in (opens_state, opens_choice)
    )
    labels = _labels(*of_states)
    of_rows = of_choices._replace(text_of=of_choices.text_of[choice])
    rewards = _rewards(
        text[: marker.start()].decode(), of_states, of_rows, placeholders, is_rational
    )
    # DRN cannot declare a label that holds nowhere, so our own files list theirs in comments.
    for name in re.findall(rb"^// Label (\w+):", text[: marker.start()], re.M):
        labels.setdefault(name.decode(), np.zeros(states, np.bool_))
    initial = labels.get("init", np.zeros(states, np.bool_))
    variables = partial(_variables, text, words.start[first[opens_state]])
    return Imported(transitions, labels, initial, variables, rewards=rewards)


def _header(text: str) -> dict[str, str]:
    sections = re.findall(r"@(\w+)[ \t]*:?([^@]*)", re.sub(r"//.*", "", text))
    header = {name: value.strip() for name, value in sections}
    if "type" not in header:
        raise InputError("the header has no line '@type: MDP' or '@type: DTMC'")
    require_supported(header["type"])
    if header.get("parameters"):
        raise InputError(f"it has parameters ({header['parameters'][:40]!r}); give them values")
    if "interval" in header.get("value_type", "").lower():
        raise InputError("its probabilities are intervals, which are not supported")
    return header


def _count(header: dict[str, str], name: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", header.get(name, "")):
        raise InputError(f"the header needs '@{name}', with a whole number on the next line")
    return int(header[name])


def _rewards(
    header: str,
    of_states: _LineEnds,
    of_rows: _LineEnds,
    placeholders: dict[str, str],
    is_rational: bool,
) -> list[RewardSource]:
    lists = [*of_states.rewards(), *of_rows.rewards()]
    stated = re.search(r"@reward_models[ \t]*\n([^@\n]*)", header)
    line = stated[1] if stated else ""
    names, count = line.split(), max(map(len, lists), default=0)
    if len(names) < count:  # Storm puts a space after each name, also after an empty one.
        names = (line.split(" ") + [""] * count)[:count]

    def read(position: int) -> WrittenRewards:
        if uneven := next((each for each in lists if 0 < len(each) != len(names)), None):
            raise InputError(f"[{', '.join(uneven)[:80]}] must list {len(names)} rewards")
        texts = [
            placeholders.get(each[position], each[position]) if each else "0" for each in lists
        ]
        numbers: list[Probability] = [parse_number(each) if is_rational else each for each in texts]
        by_row = of_rows.text_of + len(of_states.texts)
        return WrittenRewards(names[position], numbers, of_states.text_of, by_row)

    return [table_rewards(name, partial(read, at)) for at, name in enumerate(names)]


def _labels(text_of: NDArray[Any], texts: list[str]) -> dict[Atom, Flags]:
    """A state's line ends in its rewards, in brackets, and then its labels, perhaps quoted."""
    holders: dict[Atom, list[int]] = {}
    for index, text in enumerate(texts):
        for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', re.sub(r"^\[[^\]]*\]", "", text)):
            holders.setdefault(quoted or bare, []).append(index)
    return {name: np.isin(np.arange(len(texts)), at)[text_of] for name, at in holders.items()}


def _variables(text: bytes, state_starts: NDArray[Any]) -> Columns:
    """From the comment `//[!b & s=2]` under each state. Storm may leave a true Boolean out."""
    words = Tokens(text, b"[]&=")
    starts = words.start[words.first]
    listed = words.beginning(b"//[") & (starts > state_starts[0])
    on_line = np.repeat(listed, words.count)
    on_line[words.first] = False
    found = np.flatnonzero(on_line)
    found = found[words.data[words.start[found] - 1] != ord("=")]
    state = np.searchsorted(state_starts, words.start[found]) - 1
    name_of, names = words.distinct(found, 1)
    variables: dict[str, NDArray[Any]] = {}
    for index, name in enumerate(names):
        mine, at = found[name_of == index], state[name_of == index]
        if words.data[words.stop[mine[0]]] != ord("="):
            flags = variables.setdefault(name.lstrip("!"), np.ones(len(state_starts), np.bool_))
            flags[at] = not name.startswith("!")
        elif np.array_equal(at, np.arange(len(state_starts))):
            values = np.minimum(mine + 1, len(words.start) - 1)
            variables[name] = words.integers(values, "a whole number")
    return variables
