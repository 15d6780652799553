"""A specification: the tasks of a mission, and how they are combined.

In a chain, each task is `P>=p [ hold U (goal & <next task>) ]`. Any other mission joins its tasks
with `&` and `|`, or nests them without thresholds.
"""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from pctlbridge.digits import exact_text
from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.formulas import TRUE, And, Atom, Clause, Clauses, Comparison, Literal, Or
from pctlbridge.logic.normal_forms import format_cnf, format_dnf
from pctlbridge.logic.time import TIME, implies

MAX_TASKS = 30


@dataclass(frozen=True, order=True)
class Threshold:
    """A lower bound on a probability: `>bound` if strict, else `>=bound`. Larger is harder."""

    bound: Fraction = Fraction(0)
    strict: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.bound <= 1:
            raise InputError(f"the threshold {format_number(self.bound)} is outside [0, 1]")
        # The paper's algorithm needs a positive value of every task.
        if self.bound == 0:
            object.__setattr__(self, "strict", True)

    def met_by(self, value: Fraction) -> bool:
        return value > self.bound if self.strict else value >= self.bound

    def least_numerator(self, denominator: int) -> int:
        """The smallest integer n for which n/denominator meets the threshold."""
        floor, remainder = divmod(self.bound.numerator * denominator, self.bound.denominator)
        return floor + 1 if self.strict or remainder else floor

    def __str__(self) -> str:
        return (">" if self.strict else ">=") + format_number(self.bound)


@dataclass(frozen=True)
class Task:
    """Keep `hold` (the paper's φ, in CNF) until `goal` (its ψ, in DNF).

    `F goal` has no hold clause. A `weak` task is also met if the hold never fails, so `G hold` is
    a weak task with no goal clause. `within` is the T of `F<=T` or `G<=T`, in seconds.
    """

    hold: Clauses
    goal: Clauses
    threshold: Threshold = field(default_factory=Threshold)
    within: Fraction | None = None
    weak: bool = False

    def holds_in(self, label: Container[Literal]) -> bool:
        return all(any(literal in label for literal in clause) for clause in self.hold)

    def goal_in(self, label: Container[Literal]) -> bool:
        return any(all(literal in label for literal in clause) for clause in self.goal)

    def demands_as_much_as(self, other: "Task") -> bool:
        """Whether our hold and goal imply the other's. Thresholds play no part."""
        if (self.within, self.weak) != (other.within, other.weak):
            return False
        goals, holds = set(self.goal) - set(other.goal), set(other.hold) - set(self.hold)
        return all(
            any(_disjunction_implies(ours, each) for ours in self.hold) for each in holds
        ) and all(any(_conjunction_implies(ours, each) for each in other.goal) for ours in goals)

    @property
    def weakest_goals(self) -> Clauses:
        """The goal's clauses, less those that ask more than another."""
        return tuple(
            clause
            for clause in self.goal
            if not any(
                _conjunction_implies(clause, each) > _conjunction_implies(each, clause)
                for each in self.goal
            )
        )


@dataclass(frozen=True)
class TaskNode:
    """Task `index`, counted from 0, in its place: `(hold & during) U (goal & then)`."""

    index: int
    then: "Arrangement" = TRUE
    during: "Arrangement" = TRUE


Arrangement = TaskNode | Literal | And["Arrangement"] | Or["Arrangement"]
"""How tasks are combined. A literal in it is part of no hold or goal, so no rule changes it."""


@dataclass(frozen=True)
class Specification:
    """A mission. `tasks` has each U, F and G in reading order. A chain has no `arrangement`."""

    tasks: tuple[Task, ...]
    arrangement: Arrangement | None = None

    def __post_init__(self) -> None:
        if not self.tasks:
            raise InputError("a specification needs at least one task")
        if len(self.tasks) > MAX_TASKS:
            raise TooLargeError(f"a specification may have at most {MAX_TASKS} nested tasks")
        if self.arrangement is None:
            if any(task.weak or task.within is not None for task in self.tasks):
                raise InputError("a chain has no G and no time bound on a task")
            return
        if [node.index for node in self.nodes] != list(range(len(self.tasks))):
            raise InputError("an arrangement must have each task once, in reading order")
        if any(task.threshold != Threshold() for task in self.tasks):
            raise InputError("only the tasks of a chain have thresholds")

    @property
    def is_chain(self) -> bool:
        return self.arrangement is None

    @property
    def is_sequence(self) -> bool:
        """Whether each task is nested in the goal of the one before, as in a chain."""
        return self.structure == _sequence(len(self.tasks))

    @cached_property
    def structure(self) -> Arrangement:
        """The arrangement, which for a chain nests each task in the goal of the one before."""
        return _sequence(len(self.tasks)) if self.arrangement is None else self.arrangement

    @cached_property
    def nodes(self) -> tuple[TaskNode, ...]:
        """For each task, its place in the structure."""
        return tuple(each for each in leaves_of(self.structure) if isinstance(each, TaskNode))

    @cached_property
    def literals(self) -> tuple[Literal, ...]:
        """Each literal once, in the order of first use."""
        clauses = (clause for task in self.tasks for clause in task.hold + task.goal)
        loose = (each for each in leaves_of(self.structure) if isinstance(each, Literal))
        return tuple(dict.fromkeys([*(each for clause in clauses for each in clause), *loose]))

    @cached_property
    def atoms(self) -> tuple[Atom, ...]:
        return tuple(dict.fromkeys(literal.atom for literal in self.literals))

    def require_chain(self, method: str) -> None:
        """Refuse any other mission, with advice. `method` is a way to plan, such as "tree"."""
        if self.is_chain:
            return
        advice = (
            "To plan it on a roadmap, give the scenario a [tracking] table in place of its noise, "
            "moves and stages"
        )
        if chain := self._nearest_chain():
            timed = any(task.within is not None for task in self.tasks)
            deadline = ", with the deadline as a time atom" if timed else ""
            advice += f". Or write it as a chain{deadline}: {chain}"
        elif limits := [task.within for task in self.tasks if task.within and not task.weak]:
            atom = f"time<={format_number(limits[0])}"
            advice += f". In a chain, a deadline is an atom such as {atom}, counted from the start"
        raise InputError(
            f"the {method} cannot plan {self}: the tree and the grid take chains of tasks only. "
            f"{advice}"
        )

    def _nearest_chain(self) -> "Specification | None":
        """The chain that the same paths finish, if the tasks are simply nested."""
        first, *later = self.tasks
        if not self.is_sequence:
            return None
        # Only the first task begins at a known time.
        if any(task.weak for task in self.tasks) or any(task.within is not None for task in later):
            return None
        if first.within is not None:
            goal = tuple((*clause, deadline_literal(first.within)) for clause in first.goal)
            first = Task(first.hold, goal)
        return Specification((first, *later))

    def after(self, finished: int) -> "Specification":
        """What is left of a chain when the first `finished` tasks are done.

        Another mission stays whole, since its progress is a state of its automaton.
        """
        return Specification(self.tasks[finished:]) if self.is_chain else self

    def with_task(self, index: int, task: Task) -> "Specification":
        return replace(self, tasks=(*self.tasks[:index], task, *self.tasks[index + 1 :]))

    def demands_as_much_as(self, other: "Specification") -> bool:
        return self.structure == other.structure and all(
            ours.demands_as_much_as(theirs)
            for ours, theirs in zip(self.tasks, other.tasks, strict=True)
        )

    def is_as_hard_as(self, other: "Specification") -> bool:
        """Whether a policy that finishes our tasks also finishes the other's."""
        pairs = zip(self.tasks, other.tasks, strict=False)
        return self.demands_as_much_as(other) and all(a.threshold >= b.threshold for a, b in pairs)

    def __str__(self) -> str:
        if self.arrangement is not None:
            return f"Pmax=? [ {self._written(self.arrangement)} ]"
        text = ""
        for task in reversed(self.tasks):
            goal = bracketed(format_dnf(task.goal))
            target = f"({goal} & {text})" if text else goal
            text = f"P{task.threshold} [ {bracketed(format_cnf(task.hold))} U {target} ]"
        return f"Pmax=? [ {text} ]"

    def _written(self, part: Arrangement) -> str:
        if isinstance(part, Literal):
            return str(part)
        if not isinstance(part, TaskNode):
            sign, empty = (" & ", "true") if isinstance(part, And) else (" | ", "false")
            return sign.join(bracketed(self._written(each)) for each in part.operands) or empty
        task = self.tasks[part.index]
        hold = self._side(format_cnf(task.hold), part.during)
        goal = self._side(format_dnf(task.goal), part.then)
        bound = "" if task.within is None else f"<={format_number(task.within)}"
        if task.weak:
            return f"{hold} W{bound} {goal}" if task.goal else f"G{bound} {hold}"
        return f"F{bound} {goal}" if hold == "true" else f"{hold} U{bound} {goal}"

    def _side(self, own: str, nested: Arrangement) -> str:
        """A hold or a goal, with what is nested in it."""
        parts = nested.operands if isinstance(nested, And) else (nested,)
        texts = [own] * (own != "true" or not parts) + [self._written(each) for each in parts]
        return bracketed(" & ".join(map(bracketed, texts)) if len(texts) > 1 else texts[0])


def _sequence(tasks: int) -> Arrangement:
    nested: Arrangement = TRUE
    for index in reversed(range(tasks)):
        nested = TaskNode(index, nested)
    return nested


def leaves_of(part: Arrangement) -> Iterator[TaskNode | Literal]:
    """The tasks and the loose literals, in reading order."""
    if isinstance(part, Literal):
        yield part
    elif isinstance(part, TaskNode):
        yield from leaves_of(part.during)
        yield part
        yield from leaves_of(part.then)
    else:
        for operand in part.operands:
            yield from leaves_of(operand)


def deadline_literal(seconds: Fraction) -> Literal:
    tokens = format_number(seconds).replace("/", " / ").split()
    return Literal(Comparison((TIME,), "<=", tuple(tokens)))


def bracketed(formula: str) -> str:
    return f"({formula})" if " " in formula else formula


def format_number(number: Fraction) -> str:
    """A decimal where one of at most 18 places is exact, else a fraction."""
    if abs(number) < 10**6 and 10**18 % number.denominator == 0:
        return f"{Decimal(number.numerator) / Decimal(number.denominator):f}"
    return exact_text(number)


def _disjunction_implies(disjunction: Clause, other: Clause) -> bool:
    """Whether one disjunction of literals implies the other."""
    return all(a in other or any(implies(a, b) for b in other) for a in disjunction)


def _conjunction_implies(conjunction: Clause, other: Clause) -> bool:
    """Whether one conjunction of literals implies the other."""
    return all(b in conjunction or any(implies(a, b) for a in conjunction) for b in other)
