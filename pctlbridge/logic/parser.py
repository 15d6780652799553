"""From text to a specification, with the check that it lies in the supported fragment."""

import json
from collections.abc import Iterator
from typing import cast

from lark import Token

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import FALSE, TRUE, And, Comparison, Formula, Literal, Not, Or
from pctlbridge.logic.normal_forms import to_cnf, to_dnf
from pctlbridge.logic.specification import Specification, Task, Threshold
from pctlbridge.logic.syntax import Node, parse_number, parse_tree, pointed

_ASCII_RELATIONS = {"≥": ">=", "≤": "<=", "≠": "!="}
_PATHS = ("until", "eventually", "always", "next")


def parse_specification(text: str) -> Specification:
    """Read a chain of nested untils, in the paper's notation or PRISM's."""
    return _Reader(text).specification(_parts(parse_tree(text, "start"))[0])


def parse_proposition(text: str) -> Formula:
    """Read a formula that has no probability operator."""
    return _Reader(text).proposition(_parts(parse_tree(text, "proposition"))[0])


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text

    def specification(self, node: Node) -> Specification:
        if node.data == "query":
            operator, node = _parts(node)
            self._require_maximum(operator)
            if node.data in _PATHS:
                return Specification(tuple(self._tasks(node, Threshold())))
        if not _is_task(node):
            raise self._outside(node, "expected one task, such as P>0 [ hold U goal ]")
        return Specification(tuple(self._tasks(*self._open(node))))

    def proposition(self, node: Node) -> Formula:
        parts = _parts(node)
        match node.data:
            case "name":
                return Literal(_joined(node))
            case "quoted":
                return Literal(self._unquoted(node))
            case "truth":
                return TRUE if _joined(node) == "true" else FALSE
            case "comparison":
                left, right = (tuple(map(str, side.children)) for side in parts[::2])
                return Literal(Comparison(left, _relation(parts[1]), right))
            case "negation":
                return Not(self.proposition(parts[0]))
            case "conjunction":
                return And(tuple(map(self.proposition, parts)))
            case "disjunction":
                return Or(tuple(map(self.proposition, parts)))
            case "implication":
                return Or((Not(self.proposition(parts[0])), self.proposition(parts[1])))
        raise self._outside(
            node, "a nested task may only be joined to a goal by &, as in hold U (goal & P>0 [..])"
        )

    def _tasks(self, path: Node, threshold: Threshold) -> Iterator[Task]:
        if path.data not in ("until", "eventually"):
            raise self._outside(path, "the only path operators are U and F")
        *before, bound, target = _parts(path)
        if bound is not None:
            raise self._outside(bound, "U and F take no time bound; the horizon is `stages`")
        hold = to_cnf(self.proposition(before[0]) if before else TRUE)
        self._refuse_loose_disjunction(target)
        conjuncts = list(_conjuncts(target))
        following = [node for node in conjuncts if _is_task(node)]
        if len(following) > 1:
            raise self._outside(following[1], "a goal can be followed by only one task")
        goal = [self.proposition(node) for node in conjuncts if not _is_task(node)]
        yield Task(hold, to_dnf(goal[0] if len(goal) == 1 else And(tuple(goal))), threshold)
        if following:
            yield from self._tasks(*self._open(following[0]))

    def _open(self, node: Node) -> tuple[Node, Threshold]:
        """The path and the lower bound of `P>=p [..]` or `!(P<p [..])`."""
        negated = False
        while node.data == "negation":
            node, negated = _parts(node)[0], not negated
        operator, relation, number, path = _parts(node)
        self._require_maximum(operator)
        strictness = {"<": False, "<=": True} if negated else {">=": False, ">": True}
        if _relation(relation) not in strictness:
            raise self._outside(node, "a task needs a lower bound: P>=p, P>p or !(P<p [..])")
        try:
            return path, Threshold(parse_number(_joined(number)), strictness[_relation(relation)])
        except InputError as error:
            raise pointed(self.text, number.meta.start_pos, str(error)) from None

    def _require_maximum(self, operator: Node) -> None:
        if _joined(operator) == "Pmin":
            raise self._outside(operator, "probabilities are maximised, so Pmin is not supported")

    def _refuse_loose_disjunction(self, target: Node) -> None:
        """Explain `a | b & P>0 [..]`, the way that the paper prints its Example 1."""
        if target.data != "disjunction":
            return
        *earlier, last = _parts(target)
        *goal, task = _conjuncts(last)
        if goal and _is_task(task):
            last_clause = " & ".join(map(self._source, goal))
            clauses = " | ".join([*map(self._source, earlier), last_clause])
            head = self._source(task).partition("[")[0].lstrip("(")
            raise self._outside(
                task,
                f"& binds tighter than |, so the next task is tied to {last_clause} alone. "
                f"Bracket the goal: ({clauses}) & {head}[..]",
            )

    def _unquoted(self, node: Node) -> str:
        text = _joined(node)
        if text[0] != '"':
            return text[1:-1]
        try:
            return str(json.loads(text, strict=False))
        except json.JSONDecodeError:
            cause = "unknown escape in this name; write a backslash as \\\\"
            raise pointed(self.text, node.meta.start_pos, cause) from None

    def _source(self, node: Node) -> str:
        text = " ".join(self.text[node.meta.start_pos : node.meta.end_pos].split())
        return f"({text})" if node.data in ("disjunction", "implication") else text

    def _outside(self, node: Node, cause: str) -> InputError:
        return pointed(self.text, node.meta.start_pos, f"outside the supported fragment: {cause}")


def _parts(node: Node) -> list[Node]:
    return cast(list[Node], node.children)


def _joined(node: Node) -> str:
    return "".join(cast(list[Token], node.children))


def _relation(node: Node) -> str:
    return _ASCII_RELATIONS.get(_joined(node), _joined(node))


def _conjuncts(node: Node) -> Iterator[Node]:
    if node.data == "conjunction":
        for part in _parts(node):
            yield from _conjuncts(part)
    else:
        yield node


def _is_task(node: Node) -> bool:
    while node.data == "negation":
        node = _parts(node)[0]
    return node.data == "probability"
