"""JANI's properties, and the reward structures that they stand on."""

from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from pctlbridge.errors import InputError
from pctlbridge.languages.builder.program import RewardDefinition, RewardTerm
from pctlbridge.languages.jani.expressions import Translator
from pctlbridge.languages.jani.network import reading
from pctlbridge.languages.jani.variables import JaniVariables
from pctlbridge.languages.properties.file import PropertyEntry
from pctlbridge.logic.syntax import Syntax

_FILTERS = {"∀": "forall", "∃": "exists"}
_STEPS, _EXIT = "steps", "exit"


class JaniRewards:
    """The reward structures of a model: its transient numbers, and what its properties ask for.

    In JANI a reward is any expression. It is earned on each step, after all of the step's
    assignments, or on leaving each state ("exit"), with the transients as the locations set them.
    """

    def __init__(self, translate: Translator, variables: JaniVariables) -> None:
        self.definitions: list[RewardDefinition] = []
        self._in_states = translate
        self._on_steps = variables.during_steps(translate)
        self._earned: dict[str, set[str]] = {}
        for name, each in variables.transients.items():
            if each.type != "bool":
                earned = {_STEPS} if name in variables.set_in_steps else set()
                if name in variables.set_in_states or not earned:
                    earned.add(_EXIT)
                self._define(name, name, earned, f"variable {name}")

    def name_for(self, written: Any, accumulate: set[str], place: str) -> str:
        """The name of a structure that earns the expression in the given ways."""
        name = str(self._in_states.at(place)(written))
        if self._earned.get(name) != accumulate:
            name = f"{name} ({', '.join(sorted(accumulate))})"
        if name not in self._earned:
            self._define(name, written, accumulate, place)
        return name

    def _define(self, name: str, written: Any, accumulate: set[str], place: str) -> None:
        self._earned[name] = accumulate
        terms = partial(self._terms, written, accumulate, place)
        self.definitions.append(RewardDefinition(name, terms))

    def _terms(self, written: Any, accumulate: set[str], place: str) -> list[RewardTerm]:
        terms = []
        for way in sorted(accumulate):
            translate = (self._on_steps if way == _STEPS else self._in_states).at(place)
            value = translate.scope.term(translate(written), "double")
            terms.append(RewardTerm(value, on_steps=way == _STEPS, after_step=way == _STEPS))
        return terms


def property_entry(written: Any, translate: Translator, rewards: JaniRewards) -> PropertyEntry:
    """One property of the file. If it cannot be read, the entry has the reason."""
    place = f"property {written['name']}"
    shared = {each.name: getattr(translate, each.name) for each in fields(translate)}
    translate = _PropertyTranslator(**shared, rewards=rewards).at(place)
    name = translate.label(written["name"])
    try:
        with reading(place):
            body = translate(written["expression"])
    except InputError as error:
        return PropertyEntry(name, "", None, None, str(error))
    return PropertyEntry(name, str(body), None, body)


@dataclass(frozen=True)
class _PropertyTranslator(Translator):
    """Also knows the operators that only a property may hold."""

    rewards: JaniRewards = field(kw_only=True)

    def other(self, written: Any) -> Syntax:
        match operator := written["op"]:
            case "initial" | "deadlock":
                return self.label("init" if operator == "initial" else "deadlock")
            case "filter":
                kind = _FILTERS.get(written["fun"], str(written["fun"]))
                values, states = self(written["values"]), self(written["states"])
                if kind == "values" and values.operator in ("P", "reward"):
                    kind = "range"  # So that the property's text is valid in PRISM too.
                return self.made("filter", values, states, value=kind)
            case "Pmin" | "Pmax":
                return self.made("P", self(written["exp"]), value=(operator[1:], None))
            case "Emin" | "Emax":
                return self._expectation(written)
            case "U" | "W" | "R" | "F" | "G":
                return self._path(written)
        return super().other(written)

    def _expectation(self, written: Any) -> Syntax:
        self._refuse(written, "time-instant", "reward-instants")
        reach, instant = written.get("reach"), written.get("step-instant")
        if reach is not None and instant is not None:
            raise self.error("an expectation with both reach and step-instant is not supported")
        if not written.get("accumulate"):
            if instant is None:
                raise self.error("an expectation needs accumulate, or else a step-instant")
            objective = self.made("I", self(instant))
            name = self.rewards.name_for(written["exp"], {_EXIT}, self.source.name)
        else:
            name = self._reward(written)
            if reach is not None:
                objective = self.made("F", self(reach), value=())
            else:
                objective = self.made("C", *([] if instant is None else [self(instant)]))
        return self.made("reward", objective, value=(written["op"][1:], None, name))

    def _reward(self, written: Any) -> str:
        # No time passes in a DTMC or an MDP, so "time" adds nothing.
        accumulate = set(written.get("accumulate", ())) - {"time"}
        if not accumulate or not accumulate <= {_STEPS, _EXIT}:
            raise self.error('in a DTMC or MDP, a reward must accumulate "steps" or "exit"')
        return self.rewards.name_for(written["exp"], accumulate, self.source.name)

    def _path(self, written: Any) -> Syntax:
        self._refuse(written, "time-bounds")
        sides = ("exp",) if written["op"] in ("F", "G") else ("left", "right")
        operands = [self(written[side]) for side in sides]
        relations: list[str | tuple[str, str]] = []
        intervals: list[tuple[Any, str | None]] = [(written.get("step-bounds") or {}, None)]
        intervals += [(at["bounds"], self._reward(at)) for at in written.get("reward-bounds") or ()]
        for interval, reward in intervals:
            for end, relation in (("lower", ">"), ("upper", "<")):
                if end in interval:
                    operands.append(self(interval[end]))
                    relation += "" if interval.get(f"{end}-exclusive") else "="
                    relations.append(relation if reward is None else (relation, reward))
        return self.made(written["op"], *operands, value=tuple(relations))

    def _refuse(self, written: Any, *keys: str) -> None:
        for key in keys:
            if written.get(key) not in (None, [], {}):
                raise self.error(f"{key!r} is not supported")
