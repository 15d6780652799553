"""From the declarations of a model file to a program."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.languages.builder.program import (
    UNBOUNDED,
    Assignment,
    Command,
    Program,
    RewardDefinition,
    RewardTerm,
    Synchronisation,
    Variable,
    WeightedUpdate,
    checked_variable,
)
from pctlbridge.languages.expressions.scope import Definition, RenamedScope, Scope
from pctlbridge.languages.expressions.terms import folded, literal
from pctlbridge.languages.expressions.types import require_type
from pctlbridge.languages.prism.composition import Process, composed
from pctlbridge.languages.prism.declarations import (
    Declared,
    Guarded,
    InitialStates,
    Item,
    ModelType,
    Module,
    Renamed,
    RewardBlock,
    System,
)
from pctlbridge.logic.syntax import Syntax

Kind = TypeVar("Kind")


class _Instance(NamedTuple):
    """A module, or the copy of one that a renaming makes. The globals form one without a name."""

    name: str
    module: Module
    renaming: Mapping[str, str]
    scope: Scope

    def renamed(self, name: Syntax) -> Syntax:
        return name._replace(value=self.renaming.get(name.value, name.value))


def program_of(items: Sequence[Item], scope: Scope) -> Program:
    """The program of a parsed file. Its names are defined in `scope`."""

    def of_kind(kind: type[Kind]) -> list[Kind]:
        return [each for each in items if isinstance(each, kind)]

    types, starts = of_kind(ModelType), of_kind(InitialStates)
    for repeated, what in ((types, "model type"), (starts, "init block")):
        if len(repeated) > 1:
            raise repeated[1][0].error(f"this is a second {what}")
    for definition in of_kind(Definition):
        if definition.name.value in ('"init"', '"deadlock"'):
            raise definition.name.error(f"the label {definition.name.value} is built in")
        scope.define(definition)
    modules = _instances([each for each in items if isinstance(each, Module | Renamed)], scope)
    shared = _Instance(
        "", modules[0].module._replace(variables=tuple(of_kind(Declared))), {}, scope
    )
    variables, owners = _variables([shared, *modules], scope, bool(starts))
    labels = {}
    for name, definition in scope.definitions.items():
        term = scope.named(definition.name)
        if name.startswith('"') and definition.body:
            labels[name[1:-1]] = require_type(term, "bool", definition.body)
    processes = {each.name: _process(each, scope, owners) for each in modules}
    synchronisations, blocks = composed(processes, of_kind(System)), of_kind(RewardBlock)
    actions = {
        "",
        *(each.action for part in (synchronisations, *processes.values()) for each in part),
    }
    return Program(
        "dtmc" if types and types[0].word.value in ("dtmc", "probabilistic") else "mdp",
        scope,
        variables,
        synchronisations,
        scope.term(starts[0].condition, "bool") if starts else None,
        labels,
        _reward_definitions(blocks, scope, actions),
        frozenset(item.action for each in blocks for item in each.items if item.action is not None),
    )


def _reward_definitions(
    blocks: Sequence[RewardBlock], scope: Scope, actions: set[str]
) -> list[RewardDefinition]:
    definitions: list[RewardDefinition] = []
    for block in blocks:
        name = block.name.value[1:-1] if block.name else ""
        if name and any(each.name == name for each in definitions):
            raise block.keyword.error(f"there is already a reward structure called {name!r}")
        definitions.append(RewardDefinition(name, partial(_reward_terms, block, scope, actions)))
    return definitions


def _reward_terms(block: RewardBlock, scope: Scope, actions: set[str]) -> list[RewardTerm]:
    terms = []
    for action, guard, value in block.items:
        if action is not None and action not in actions:
            hint = nearest_hint(action, sorted(filter(None, actions)))
            raise guard.error(f"a reward names the unknown action {action!r}. {hint}")
        cases = scope.term(guard, "bool"), scope.term(value, "double"), literal(0, "int", value)
        terms.append(
            RewardTerm(folded("?", cases, cases[1].type, value), action is not None, action)
        )
    return terms


def _instances(written: Sequence[Module | Renamed], scope: Scope) -> list[_Instance]:
    if not written:
        raise InputError("the model has no module")
    plain = {each.name.value: each for each in written if isinstance(each, Module)}
    instances: dict[str, _Instance] = {}
    for each in written:
        name = each.name.value
        if name in instances:
            raise each.name.error(f"there is already a module called {name}")
        if isinstance(each, Module):
            instances[name] = _Instance(name, each, {}, scope)
            continue
        base = each.base.value
        if base not in plain and base not in instances:
            raise each.base.error(f"unknown module {base!r}. {nearest_hint(base, plain)}")
        earlier = instances.get(base) or _Instance(base, plain[base], {}, scope)
        pairs = _pairs(each, scope)
        for variable in earlier.module.variables:
            if (old := earlier.renamed(variable.name).value) not in pairs:
                raise each.name.error(f"the module {name} must rename the variable {old}")
        renaming = pairs | {old: pairs.get(new, new) for old, new in earlier.renaming.items()}
        instances[name] = _Instance(name, earlier.module, renaming, RenamedScope(scope, renaming))
    return list(instances.values())


def _pairs(module: Renamed, scope: Scope) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for old, new in module.pairs:
        if old.value in pairs:
            raise old.error(f"{old.value} is renamed twice")
        if old.value in scope.definitions and scope.definitions[old.value].type is None:
            raise old.error(
                f"the formula {old.value} cannot be renamed: formulas are written out first"
            )
        pairs[old.value] = new.value
    return pairs


def _variables(
    instances: Sequence[_Instance], scope: Scope, has_init_block: bool
) -> tuple[list[Variable], dict[str, str]]:
    """The variables, and the module of each. It is empty for a global one."""
    declared = [
        (at, each, at.renamed(each.name)) for at in instances for each in at.module.variables
    ]
    for _, _, name in declared:
        scope.reserve(name, "is a variable, but a constant is needed here")
    scope.require_values()
    for definition in scope.definitions.values():
        if definition.type:
            scope.named(definition.name)
    variables = []
    for instance, each, name in declared:
        bounds = [int(instance.scope.constant(bound, "int")) for bound in each.bounds]
        low, high = bounds or ((0, 1) if each.type == "bool" else UNBOUNDED)
        initial = None if has_init_block else low if bounds else 0
        if each.initial:
            if has_init_block:
                raise name.error(f"{name.value} has an initial value, but there is an init block")
            initial = int(instance.scope.constant(each.initial, each.type))
        variables.append(checked_variable(name, each.type, low, high, initial))
    for (_, _, name), variable in zip(declared, variables, strict=True):
        scope.declare(name, variable.type, (variable.low, variable.high))
    return variables, {name.value: instance.name for instance, _, name in declared}


def _process(instance: _Instance, scope: Scope, owners: Mapping[str, str]) -> Process:
    by_action: dict[str, list[Command]] = {}
    for written in instance.module.commands:
        action = instance.renaming.get(written.action, written.action)
        by_action.setdefault(action, []).append(_command(written, instance, scope, owners))
    return [Synchronisation(action, (tuple(each),)) for action, each in by_action.items()]


def _command(
    written: Guarded, instance: _Instance, scope: Scope, owners: Mapping[str, str]
) -> Command:
    def assignment(target: Syntax, value: Syntax) -> Assignment:
        name = instance.renamed(target).value
        if name not in owners:
            raise target.error(f"unknown variable {name!r}. {nearest_hint(name, owners)}")
        if owners[name] not in ("", instance.name):
            raise target.error(
                f"the module {instance.name} cannot change {name}, which is {owners[name]}'s"
            )
        type = scope.named(instance.renamed(target)).type
        return Assignment((name,), instance.scope.term(value, type))

    guard, sure = instance.scope.term(written.guard, "bool"), literal(1, "int", written.guard)
    updates = [
        WeightedUpdate(
            instance.scope.term(each.probability, "double") if each.probability else sure,
            tuple(assignment(*pair) for pair in each.assignments),
        )
        for each in written.updates
    ]
    place = written.guard.place + (f", in {instance.name}" if instance.renaming else "")
    return Command(guard, tuple(updates), place, f"{instance.name}:{written.guard.line}")
