"""A model made ready for a model checker: reachable, and named as both tools allow."""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pctlbridge.logic.formulas import Atom, Literal
from pctlbridge.logic.pctl import RewardKey
from pctlbridge.mdp.graph.quotient import quotient, select
from pctlbridge.mdp.graph.scc import components
from pctlbridge.mdp.model import Mdp, owners
from pctlbridge.mdp.policies import Chain
from pctlbridge.mdp.rewards import RewardStructure, find_rewards
from pctlbridge.runtime.arrays import Flags, Indices

STATE_VARIABLE = "s"
DONE = "done"

# The keywords of PRISM and of Storm, and the names that they or we define.
_RESERVED = re.compile(
    r"[A-Z]|[PRST]?(min|max)+|LRA|MP|bool|ceil|clock|const|ctmc|ctmdp|deadlock|double|dtmc|false"
    r"|filter|floor|formula|func|int|label|log|ma|mdp|mod|multi|nondeterministic|observable"
    r"|of|pomdp|popta|pow|prob|probabilistic|pta|quantile|rate|round|smg|stochastic|true|lts|csg"
    r"|(end)?(global|init|invariant|module|observables|player|rewards|system)"
    r"|(atLeast|atMost|exactly)OneOf|s|tree"
)
_LONGEST_NAME = 60


@dataclass(frozen=True, eq=False)
class Proposition:
    """A label as it is written. `truth` says, for each of the model's `labels`, if it holds."""

    name: str
    meaning: str
    truth: Flags


@dataclass(frozen=True, eq=False)
class NamedModel:
    """What the writers take. `actions` renames `mdp.actions`, and an empty name means none.

    `spelling` gives the proposition that stands for a literal, and whether to negate it.
    `reward_names` gives the name under which each reward structure that was asked for is written.
    """

    mdp: Mdp
    propositions: tuple[Proposition, ...]
    spelling: Mapping[Literal, tuple[str, bool]]
    actions: tuple[str, ...]
    is_chain: bool = False
    initial: tuple[int, ...] = (0,)
    reward_names: Mapping[RewardKey, str] = field(default_factory=dict)

    @property
    def rewards(self) -> dict[str, RewardStructure]:
        return {each.name: each for each in self.mdp.rewards}

    def initial_flags(self) -> Flags:
        flags = np.zeros(self.mdp.states, np.bool_)
        flags[list(self.initial)] = True
        return flags


class Names:
    """Hands out identifiers, no two alike."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._repeats: dict[str, int] = {}

    def new(self, wanted: str, prefix: str, *, always_prefix: bool = False) -> str:
        plain = unicodedata.normalize("NFKD", wanted).encode("ascii", "ignore").decode()
        stem = re.sub(r"\W+", "_", plain)[:_LONGEST_NAME]
        if always_prefix or not stem[:1].isalpha() or _RESERVED.fullmatch(stem):
            stem = prefix + stem
        name = stem
        while name in self._taken:
            self._repeats[stem] = self._repeats.get(stem, 1) + 1
            name = f"{stem}_{self._repeats[stem]}"
        self._taken.add(name)
        return name


def quoted(text: object) -> str:
    """Users' text for a comment: one line of ASCII, which PRISM cannot take for a result."""
    return json.dumps(str(text)).replace("RESULT", r"\u0052ESULT").replace(";", r"\u003b")


def named_model(
    source: Mdp | Chain,
    literals: Iterable[Literal],
    *,
    merge: bool = True,
    rewards: Iterable[RewardKey] = (),
    initial: Sequence[int] = (0,),
) -> tuple[NamedModel, Indices]:
    """The model over the given literals and rewards, and the new number of each state.

    A state that is reached with probability 0 is left out, and gets -1. With `merge`, states that
    the literals cannot tell apart become one. A chain gains the proposition `done`.
    """
    literals = tuple(literals)
    mdp = (source.mdp if isinstance(source, Chain) else source).projected(literals)
    mdp, reward_names = _with_named_rewards(mdp, rewards)
    names = Names([DONE] if isinstance(source, Chain) else [])
    if isinstance(source, Chain):
        label_of = source.done * np.int32(len(mdp.labels)) + mdp.label_of
        mdp = replace(mdp, label_of=label_of.astype(np.int32), labels=mdp.labels * 2)
    propositions, spelling = _propositions(mdp, literals, names)
    if isinstance(source, Chain):
        done = np.arange(len(mdp.labels)) >= len(mdp.labels) // 2
        propositions.append(Proposition(DONE, "the policy has finished every task", done))
    mdp, number_of = reachable_part(mdp, initial[0], initial[1:])
    if merge:
        mdp, merged_of = quotient(mdp)
        number_of = np.where(number_of < 0, number_of, merged_of[number_of])
    actions = action_names(mdp.actions)
    starts = tuple(sorted(set(number_of[list(initial)].tolist())))
    is_chain = isinstance(source, Chain)
    model = NamedModel(mdp, tuple(propositions), spelling, actions, is_chain, starts, reward_names)
    return model, number_of


def _with_named_rewards(mdp: Mdp, keys: Iterable[RewardKey]) -> tuple[Mdp, dict[RewardKey, str]]:
    """The model with only these structures, under safe names, and the name for each key."""
    found = {key: find_rewards(mdp.rewards, key) for key in keys}
    names = Names(["exact"])  # That word has another meaning in the names of explicit files.
    safe = {
        each: names.new(each.name or "reward", "reward_") for each in dict.fromkeys(found.values())
    }
    rewards = tuple(replace(each, name=name) for each, name in safe.items())
    return replace(mdp, rewards=rewards), {key: safe[each] for key, each in found.items()}


def action_names(actions: Iterable[str]) -> tuple[str, ...]:
    """An identifier for each action. An empty name stays empty."""
    names = Names()
    return tuple(names.new(action, "do_") if action else "" for action in actions)


def _propositions(
    mdp: Mdp, literals: tuple[Literal, ...], names: Names
) -> tuple[list[Proposition], dict[Literal, tuple[str, bool]]]:
    stems = Names()
    stem_of: dict[Atom, str] = {}
    # Names that need no change come first, so that `drop-off` never displaces `drop_off`.
    for atom in sorted(dict.fromkeys(each.atom for each in literals), key=_needs_change):
        text = atom if isinstance(atom, str) else _in_words(str(atom))
        stem_of[atom] = (
            names.new(text, "is_") if mdp.two_valued else stems.new(text, "", always_prefix=True)
        )
    propositions: dict[str, Proposition] = {}
    spelling = {}
    for literal in literals:
        name, shown = stem_of[literal.atom], quoted(literal.atom)
        if mdp.two_valued:
            listed, meaning = Literal(literal.atom), f"{shown} holds in the imported model"
        else:
            name = ("out_" if literal.negated else "in_") + name
            listed = literal
            meaning = f"surely {'outside' if literal.negated else 'inside'} {shown}"
        truth = np.array([listed in label for label in mdp.labels], np.bool_)
        propositions[name] = Proposition(name, meaning, truth)
        spelling[literal] = name, mdp.two_valued and literal.negated
    return list(propositions.values()), spelling


def _needs_change(atom: Atom) -> bool:
    return not (isinstance(atom, str) and atom.isascii() and atom.isidentifier())


def _in_words(comparison: str) -> str:
    for sign, word in {"!=": "ne", "<=": "le", ">=": "ge", "=": "eq", "<": "lt", ">": "gt"}.items():
        comparison = comparison.replace(sign, f"_{word}_")
    return comparison


def possible_branches(mdp: Mdp) -> Flags:
    """Which branches have a positive probability."""
    return np.array([probability > 0 for probability in mdp.probabilities])[
        mdp.graph.probability_of
    ]


def reachable_part(mdp: Mdp, root: int = 0, others: Sequence[int] = ()) -> tuple[Mdp, Indices]:
    """The states that `root` or the `others` can reach, `root` first, and their new numbers or -1.

    A branch of probability 0 keeps its place, and leads where another branch of its choice does.
    """
    if not all(mdp.probabilities):
        possible, choice_of = possible_branches(mdp), owners(mdp.graph.first_branch)
        stand_in = np.zeros(mdp.choices, np.int32)
        stand_in[choice_of[possible]] = mdp.graph.target[possible]
        target = np.where(possible, mdp.graph.target, stand_in[choice_of])
        mdp = replace(mdp, graph=mdp.graph._replace(target=target))
    graph = mdp.graph
    roots = np.array([root, *others], np.int32)
    reached = (
        components(graph.first_branch[graph.first_choice], graph.target, roots).component_of >= 0
    )
    if reached.all() and not root:
        return mdp, np.arange(mdp.states, dtype=np.int32)
    reached[root] = False
    kept = np.append(root, np.flatnonzero(reached)).astype(np.int32)
    number_of = np.full(mdp.states, -1, np.int32)
    number_of[kept] = np.arange(len(kept))
    return select(mdp, kept, number_of), number_of
