"""The paper's six update rules, as values.

Odd rules relax a task and even rules tighten it:

    1 add-goal      2 remove-goal      3 remove-hold      4 add-hold      5 lower      6 raise

Tasks are numbered from 1 over the whole mission, so a task keeps its number when earlier ones
are finished. Rules 1 to 4 apply to any task, since a mission is monotone in each hold and goal.
Rule 1 turns `G hold` into `hold W goal`, whose hold may end at the goal. Only a chain has
thresholds for rules 5 and 6.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.logic.formulas import Atom, Clause, Clauses, Literal
from pctlbridge.logic.normal_forms import format_cnf, format_dnf, to_cnf, to_dnf
from pctlbridge.logic.parser import parse_proposition
from pctlbridge.logic.specification import Specification, Task, Threshold
from pctlbridge.logic.syntax import parse_number

ADD_GOAL, REMOVE_GOAL, REMOVE_HOLD, ADD_HOLD, LOWER, RAISE = range(1, 7)
VERBS = ("add-goal", "remove-goal", "remove-hold", "add-hold", "lower", "raise")

_SYNTAX = re.compile(
    r"(?:rule\s*([1-6])\b|(\S+))\s*(?:task\s*)?(?:([0-9]{1,6})(?![\w./]):?)?(.*)", re.S
)


@dataclass(frozen=True)
class Update:
    """One rule on one task. Rules 1 to 4 take a `clause`, and rules 5 and 6 a `threshold`.

    `position` is where an added clause goes, by default last. It lets an undo restore the order.
    """

    rule: int
    task: int
    clause: Clause | None = None
    threshold: Threshold | None = None
    position: int | None = None

    def __post_init__(self) -> None:
        if self.rule not in range(1, 7):
            raise InputError(f"there is no rule {self.rule}; the rules are 1 to 6")
        on_threshold = self.rule >= LOWER
        if (self.clause is None) != on_threshold or (self.threshold is None) == on_threshold:
            raise InputError(
                f"rule {self.rule} takes a {'threshold' if on_threshold else 'clause'}"
            )

    @property
    def relaxes(self) -> bool:
        """Whether the probability can only rise. Otherwise it can only fall."""
        return self.rule % 2 == 1

    @property
    def argument(self) -> str:
        """The clause or the threshold, as text."""
        if self.clause is None:
            return str(self.threshold)
        return self._format((self.clause,))

    def apply(self, specification: Specification, finished: int = 0) -> Specification:
        """Update the whole mission, of which the first `finished` tasks may no longer change."""
        task = self._task_of(specification, finished)
        if self.threshold is not None:
            if not specification.is_chain:
                raise InputError(
                    f"rule {self.rule} moves a threshold, which only a chain of tasks has. "
                    "For this mission, use rules 1 to 4"
                )
            if self.threshold == task.threshold:
                raise InputError(f"the threshold of task {self.task} is already {task.threshold}")
            if (self.threshold < task.threshold) != self.relaxes:
                right = RAISE if self.relaxes else LOWER
                raise InputError(
                    f"cannot {VERBS[self.rule - 1]} the threshold of task {self.task} from "
                    f"{task.threshold} to {self.threshold}; use {VERBS[right - 1]} (rule {right})"
                )
            task = replace(task, threshold=self.threshold)
        elif self.rule <= REMOVE_GOAL:
            task = replace(task, goal=self._edited(task.goal))
        else:
            task = replace(task, hold=self._edited(task.hold))
        return specification.with_task(self.task - 1, task)

    def inverse(self, specification: Specification) -> "Update":
        """The update that leads from `self.apply(specification)` back to `specification`."""
        task = self._task_of(specification, 0)
        rule = self.rule + 1 if self.relaxes else self.rule - 1
        if self.clause is None:
            return Update(rule, self.task, threshold=task.threshold)
        clauses = task.goal if self.rule <= REMOVE_GOAL else task.hold
        if self.rule in (ADD_GOAL, ADD_HOLD):
            return Update(rule, self.task, self.clause, position=self.position)
        position = self._find(clauses)
        return Update(rule, self.task, clauses[position], position=position)

    def __str__(self) -> str:
        return f"{VERBS[self.rule - 1]} {self.task} {self.argument}"

    def _task_of(self, specification: Specification, finished: int) -> Task:
        if not 1 <= self.task <= len(specification.tasks):
            raise InputError(
                f"there is no task {self.task}; the last is task {len(specification.tasks)}"
            )
        if self.task <= finished:
            raise InputError(f"task {self.task} is finished, so it can no longer be changed")
        return specification.tasks[self.task - 1]

    def _edited(self, clauses: Clauses) -> Clauses:
        assert self.clause is not None
        if self.rule in (REMOVE_GOAL, REMOVE_HOLD):
            index = self._find(clauses)
            return clauses[:index] + clauses[index + 1 :]
        if self.position is None and set(self.clause) in map(set, clauses):
            raise InputError(f"{self._part} already has the clause {self.argument}")
        index = len(clauses) if self.position is None else self.position
        return (*clauses[:index], self.clause, *clauses[index:])

    def _find(self, clauses: Clauses) -> int:
        """The clause to remove. Part of a goal clause will do, if it fits no other."""
        wanted = set(self.clause or ())
        found = [index for index, clause in enumerate(clauses) if wanted == set(clause)]
        if found:
            return (
                self.position if self.position is not None and self.position in found else found[0]
            )
        if self.rule == REMOVE_GOAL and wanted:
            found = [index for index, clause in enumerate(clauses) if wanted < set(clause)]
        if len(found) == 1:
            return found[0]
        listed = "; ".join(self._format((clause,)) for clause in clauses[:12]) or "none"
        raise InputError(f"{self._part} has no clause {self.argument}. Its clauses: {listed}")

    @property
    def _part(self) -> str:
        return f"the {'goal' if self.rule <= REMOVE_GOAL else 'hold'} of task {self.task}"

    def _format(self, clauses: Clauses) -> str:
        return format_dnf(clauses) if self.rule <= REMOVE_GOAL else format_cnf(clauses)


def parse_update(text: str) -> Update:
    """Read `remove-hold 1 !test1`, or the same as `rule 3 task 1 !test1`."""
    match = _SYNTAX.fullmatch(text.strip())
    if match is None:
        raise InputError("an update is a rule, a task and a clause, as in: remove-hold 1 !test1")
    number, verb, task, argument = match.groups()
    if verb == "rule":
        raise InputError("the rules are 1 to 6, as in: rule 3 task 1 !test1")
    if verb is not None and verb not in VERBS:
        raise InputError(f"unknown rule {verb[:40]!r}. {nearest_hint(verb, VERBS)}")
    rule = int(number) if number else VERBS.index(verb) + 1
    if task is None or not argument.strip():
        wanted = "THRESHOLD" if rule >= LOWER else "CLAUSE"
        raise InputError(f"write it as: {VERBS[rule - 1]} TASK {wanted}, where TASK is a number")
    return update_from(rule, int(task), argument.strip())


def update_from(rule: int, task: int, argument: str) -> Update:
    """The update whose clause or threshold is written as `argument`."""
    if rule not in range(ADD_GOAL, LOWER):
        relation, number = re.findall(r"^\s*P?\s*(>=|≥|>|)(.*)$", argument, re.S)[0]
        return Update(
            rule, task, threshold=Threshold(parse_number(number.strip()), relation == ">")
        )
    on_goal = rule <= REMOVE_GOAL
    clauses = (to_dnf if on_goal else to_cnf)(parse_proposition(argument))
    if len(clauses) != 1:
        shape = "goal clause joins names with &" if on_goal else "hold clause joins names with |"
        raise InputError(f"an update takes one clause, and this makes {len(clauses)}. A {shape}")
    return Update(rule, task, clauses[0])


def apply_all(
    updates: Iterable[Update], specification: Specification, finished: int = 0
) -> Specification:
    for update in updates:
        specification = update.apply(specification, finished)
    return specification


def updates_between(before: Specification, after: Specification) -> tuple[Update, ...]:
    """The rules that lead from one specification to the other, up to the order of clauses."""
    if len(before.tasks) != len(after.tasks):
        raise InputError(
            f"no rule changes the number of tasks, here from {len(before.tasks)} "
            f"to {len(after.tasks)}"
        )
    if before.arrangement != after.arrangement or any(
        (old.within, old.weak) != (new.within, new.weak)
        for old, new in zip(before.tasks, after.tasks, strict=True)
    ):
        raise InputError(
            "no rule changes how the tasks are combined, their kind or their time bounds"
        )
    updates = []
    for number, (old, new) in enumerate(zip(before.tasks, after.tasks, strict=True), 1):
        for add, remove, ours, theirs in (
            (ADD_GOAL, REMOVE_GOAL, old.goal, new.goal),
            (ADD_HOLD, REMOVE_HOLD, old.hold, new.hold),
        ):
            added = {frozenset(clause): clause for clause in _missing(theirs, ours)}
            updates += [Update(add, number, clause) for clause in added.values()]
            updates += [Update(remove, number, clause) for clause in _missing(ours, theirs)]
        if old.threshold != new.threshold:
            rule = LOWER if new.threshold < old.threshold else RAISE
            updates.append(Update(rule, number, threshold=new.threshold))
    return tuple(updates)


def direction(before: Specification, after: Specification) -> str:
    """`relaxation`, `tightening`, `mixed` or `equivalent`.

    It goes by what the clauses imply, so to swap the goal `a & b` for `a` is a relaxation, though
    it takes rules 1 and 2.
    """
    relaxed, tightened = before.is_as_hard_as(after), after.is_as_hard_as(before)
    if relaxed and tightened:
        return "equivalent"
    return "relaxation" if relaxed else "tightening" if tightened else "mixed"


def applicable_updates(
    specification: Specification, atoms: Iterable[Atom] = (), finished: int = 0
) -> Iterator[Update]:
    """Updates by every rule that applies, for each unfinished task, as material for checks.

    Rules 2 and 3 come with every clause, and rules 1 and 4 with each of the specification's atoms
    and of `atoms`. In a chain, rules 5 and 6 move the threshold halfway to its limit, and all the
    way.
    """
    names = dict.fromkeys((*specification.atoms, *atoms))
    for number, task in enumerate(specification.tasks[finished:], finished + 1):
        for name in names:
            if {Literal(name)} not in map(set, task.goal):
                yield Update(ADD_GOAL, number, (Literal(name),))
        yield from (Update(REMOVE_GOAL, number, clause) for clause in task.goal)
        yield from (Update(REMOVE_HOLD, number, clause) for clause in task.hold)
        for name in names:
            if {Literal(name, True)} not in map(set, task.hold):
                yield Update(ADD_HOLD, number, (Literal(name, True),))
        if not specification.is_chain:
            continue
        bound = task.threshold.bound
        for moved in dict.fromkeys((bound / 2, Fraction(0), (1 + bound) / 2, Fraction(1))):
            if (threshold := Threshold(moved)) != task.threshold:
                rule = LOWER if threshold < task.threshold else RAISE
                yield Update(rule, number, threshold=threshold)


def _missing(clauses: Clauses, among: Clauses) -> list[Clause]:
    known = set(map(frozenset, among))
    return [clause for clause in clauses if frozenset(clause) not in known]
