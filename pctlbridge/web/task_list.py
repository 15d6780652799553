"""A mission as a plain list of places to reach, which the page can add to and reorder."""

from dataclasses import dataclass, replace

from pctlbridge.diagnosis.roadmap.context import whole_run_rules
from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import TRUE, And, Clause, Literal
from pctlbridge.logic.specification import Arrangement, Specification, Task, TaskNode, Threshold
from pctlbridge.logic.time import time_window
from pctlbridge.synthesis.changes import NewTasks
from pctlbridge.synthesis.execution_state import ExecutionState


@dataclass(frozen=True)
class TaskList:
    """The `rules` for the whole run, and the `errands`, which are done in order or in any order.

    Each errand comes with its index in the mission that it was read from, or None if it is new.
    """

    rules: tuple[Task, ...]
    errands: tuple[tuple[int | None, Task], ...]
    in_order: bool

    @classmethod
    def of(cls, mission: Specification) -> "TaskList | None":
        """None for a mission of any other structure, which only its formula can express."""
        rules, structure = whole_run_rules(mission), mission.structure
        parts = structure.operands if isinstance(structure, And) else (structure,)
        others = [x for x in parts if not (isinstance(x, TaskNode) and x.index in rules)]
        indices = [index for index in range(len(mission.tasks)) if index not in rules]
        in_order = others == [_nested(indices)]
        if not (in_order or others == list(map(TaskNode, indices))):
            return None
        errands = tuple((index, mission.tasks[index]) for index in indices)
        if any(task.weak for _, task in errands):
            return None
        return cls(tuple(mission.tasks[index] for index in rules), errands, in_order)

    @property
    def specification(self) -> Specification:
        tasks = (*self.rules, *(task for _, task in self.errands))
        indices = list(range(len(self.rules), len(tasks)))
        in_order = self.in_order or len(indices) == 1
        if in_order and not self.rules and all(task.within is None for task in tasks):
            return Specification(tasks)
        if any(task.threshold != Threshold() for task in tasks):
            raise InputError("only tasks in a fixed order can have a least chance: drop it first")
        errands = [_nested(indices)] if in_order else list(map(TaskNode, indices))
        parts = (*map(TaskNode, range(len(self.rules))), *errands)
        return Specification(tasks, parts[0] if len(parts) == 1 else And(parts))

    def position_of(self, number: int) -> int:
        """Where in `errands` the task of that number, from 1, stands."""
        indices = [index for index, _ in self.errands]
        if number - 1 not in indices:
            raise InputError(f"there is no task {number} with a place to reach")
        return indices.index(number - 1)

    def as_event(self, execution: ExecutionState) -> NewTasks:
        """The event that makes this the mission of a run.

        A chain keeps its finished tasks. Any other mission begins afresh when its structure
        changes, so it must lose them, or the robot would do them again.
        """
        left = tuple(each for each in self.errands if each[0] not in execution.closed_tasks)
        if not left:
            raise InputError("a mission needs a task that is still to be done")
        before, after = execution.specification, self.specification
        keeps_progress = before.structure == after.structure or (before.is_chain and after.is_chain)
        if keeps_progress:
            return NewTasks(after, whole=True)
        return NewTasks(replace(self, errands=left).specification, whole=not before.is_chain)

    def with_errand(self, place: str, locked: tuple[Clause, ...]) -> "TaskList":
        """A last task to reach `place`, which avoids what is locked and what all others avoid."""
        holds = [task.hold for _, task in self.errands]
        common = [x for x in holds[-1] if all(x in each for each in holds)] if holds else []
        ruled = [clause for task in self.rules for clause in task.hold]
        hold = tuple(
            clause
            for clause in dict.fromkeys((*common, *locked))
            if clause not in (*ruled, (Literal(place, True),)) and not any(map(time_window, clause))
        )
        return replace(self, errands=(*self.errands, (None, Task(hold, ((Literal(place),),)))))


def _nested(indices: list[int]) -> Arrangement:
    nested: Arrangement = TRUE
    for index in reversed(indices):
        nested = TaskNode(index, nested)
    return nested
