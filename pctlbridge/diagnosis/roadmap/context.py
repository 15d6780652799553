"""The context of a diagnosis on a roadmap, and the chains of tasks that a mission has left."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from pctlbridge.diagnosis.context import DiagnosisContext
from pctlbridge.diagnosis.free_space import FreeSpace
from pctlbridge.logic.formulas import And, Clause, Literal
from pctlbridge.logic.specification import Arrangement, Specification, Task, TaskNode
from pctlbridge.synthesis.path_engine import PathEngine
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.tracking import Tracking


class PathContext(DiagnosisContext):
    """A roadmap keeps its whole mission, and solves a variant in full, from the present state."""

    most_trials = 40

    def __init__(self, engine: PathEngine) -> None:
        super().__init__(engine, 0)
        self.path_engine, self.policy = engine, engine.policy()
        assert engine.scenario.tracking
        self.tracking: Tracking = engine.scenario.tracking

    @property
    def now(self) -> Fraction:
        return self.path_engine.views.clock

    @cached_property
    def free_space(self) -> FreeSpace:
        return FreeSpace(self.scenario, (*self.policy.position, 0.0))

    def failing_chain(
        self, known: Mapping[str, bool], fails: Callable[["ChainContext"], object]
    ) -> "ChainContext | None":
        """Tasks that must be done one after another, and for which `fails` is true.

        Of alternatives, all must fail, and the first is given. `known` says which chance regions
        are there. The others are taken to be as the mission would like them.
        """
        tasks, finished = self.tasks, self.path_engine.views.finished
        scenario = _hopeful(self.scenario, known)

        def search(part: Arrangement, before: tuple[int, ...]) -> ChainContext | None:
            if isinstance(part, Literal):
                return None
            if isinstance(part, TaskNode):
                if tasks[part.index].weak:
                    return None
                if part.index in finished:
                    return search(part.then, before)
                chain = ChainContext(self, scenario, (*before, part.index))
                return chain if fails(chain) else search(part.then, chain.indices)
            found = (search(each, before) for each in part.operands)
            if isinstance(part, And):
                return next(filter(None, found), None)
            return every[0] if all(every := list(found)) and every else None

        return search(self.mission.specification.structure, ())


class ChainContext(PathContext):
    """The tasks at some `indices` as a chain, so that a chain's geometry can judge them.

    Each also has the holds of the rules for the whole run. Trials still solve the whole mission.
    """

    def __init__(self, whole: PathContext, scenario: Scenario, indices: tuple[int, ...]) -> None:
        super().__init__(whole.path_engine)
        self.indices, self._rules = indices, whole_run_rules(scenario.specification)
        tasks = scenario.specification.tasks
        always = tuple(clause for rule in self._rules for clause in tasks[rule].hold)
        chain = (Task((*tasks[index].hold, *always), tasks[index].goal) for index in indices)
        self._scenario = replace(scenario, specification=Specification(tuple(chain)))

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def tasks(self) -> tuple[Task, ...]:
        return self._scenario.specification.tasks

    def number(self, index: int) -> int:
        return self.indices[index] + 1

    def _owner(self, index: int, clause: Clause) -> tuple[int, int]:
        tasks = self.mission.specification.tasks
        owner = next(n for n in (self.indices[index], *self._rules) if clause in tasks[n].hold)
        return owner, owner + 1


def whole_run_rules(specification: Specification) -> list[int]:
    """The indices of the tasks `G hold` that apply from the start and have no end."""
    structure, tasks = specification.structure, specification.tasks
    parts = structure.operands if isinstance(structure, And) else (structure,)
    indices = (part.index for part in parts if isinstance(part, TaskNode))
    return [n for n in indices if tasks[n].weak and not tasks[n].goal and tasks[n].within is None]


def is_wanted(specification: Specification, name: str) -> bool:
    """Whether the mission would like a region to be there, like a parcel and unlike a door."""
    return Literal(name) in specification.literals


def _hopeful(scenario: Scenario, known: Mapping[str, bool]) -> Scenario:
    for name, chance in scenario.chance.items():
        is_open = 0 < chance.probability < 1
        hope = is_wanted(scenario.specification, name) if is_open else bool(chance.probability)
        if not known.get(name, hope):
            scenario = scenario.with_region(name, [])
    return scenario
