"""How modules act together: all in parallel, or as a `system` block says."""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce

from pctlbridge.errors import TooLargeError, nearest_hint
from pctlbridge.languages.builder.program import Synchronisation
from pctlbridge.languages.prism.declarations import System
from pctlbridge.logic.syntax import Syntax

Process = list[Synchronisation]
"""A module, or several in parallel, as the ways in which their commands can act."""

MAX_SYNCHRONISATIONS = 100_000


def composed(modules: Mapping[str, Process], systems: Sequence[System]) -> Process:
    """The synchronisations of the whole model, from those of each module."""
    if not systems:
        return reduce(_on_shared_actions, modules.values())
    main = next((each for each in systems if each.name is None), systems[0])
    composer = _Composer(modules, {each.name: each.process for each in systems if each is not main})
    process = composer.process(main.process)
    for name in modules:
        if name in composer.unused:
            raise main.process.error(f"the module {name} is missing from the system")
    return process


class _Composer:
    """Evaluates a `system` block, in which each module must appear exactly once."""

    def __init__(self, modules: Mapping[str, Process], systems: Mapping[str | None, Syntax]):
        self.unused: dict[str | None, Process | Syntax] = dict(systems)
        self.unused.update(modules.items())
        self.names = [name for name in self.unused if name]
        self.actions = {each.action for process in modules.values() for each in process}

    def process(self, syntax: Syntax) -> Process:
        if syntax.operator == "name":
            return self._named(syntax)
        parts = [self.process(each) for each in syntax.operands]
        if syntax.operator == "||":
            return reduce(_on_shared_actions, parts)
        if syntax.operator == "|||":
            return [each for part in parts for each in part]
        words = syntax.value
        named = words[::2] if syntax.operator == "rename" else words
        for action in named:
            if action not in self.actions:
                hint = nearest_hint(action, filter(None, self.actions))
                raise syntax.error(f"unknown action {action!r} in the system. {hint}")
        if syntax.operator == "|[]|":
            return _parallel(parts[0], parts[1], named)
        new = words[1::2] if syntax.operator == "rename" else [""] * len(named)
        self.actions.update(new)
        renaming = dict(zip(named, new, strict=True))
        return [each._replace(action=renaming.get(each.action, each.action)) for each in parts[0]]

    def _named(self, syntax: Syntax) -> Process:
        name = syntax.value
        if name not in self.names:
            raise syntax.error(f"unknown module or system {name}. {nearest_hint(name, self.names)}")
        if name not in self.unused:
            raise syntax.error(f"{name} appears more than once in the system")
        found = self.unused.pop(name)
        return self.process(found) if isinstance(found, Syntax) else found


def _on_shared_actions(left: Process, right: Process) -> Process:
    shared = {each.action for each in left} & {each.action for each in right}
    return _parallel(left, right, shared - {""})


def _parallel(left: Process, right: Process, shared: Collection[str]) -> Process:
    partners: dict[str, Process] = {action: [] for action in shared}
    for each in right:
        partners.get(each.action, []).append(each)
    process: Process = []
    for each in left:
        if each.action in partners:
            others = partners[each.action]
            process += [each._replace(modules=each.modules + other.modules) for other in others]
        else:
            process.append(each)
        if len(process) > MAX_SYNCHRONISATIONS:
            raise TooLargeError(f"modules act together in more than {MAX_SYNCHRONISATIONS:,} ways")
    return process + [each for each in right if each.action not in partners]
