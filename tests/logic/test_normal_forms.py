import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pctlbridge.errors import TooLargeError
from pctlbridge.logic.formulas import And, Literal, Not, Or
from pctlbridge.logic.normal_forms import format_cnf, format_dnf, to_cnf, to_dnf
from pctlbridge.logic.parser import parse_proposition
from pctlbridge.logic.specification import Task

formulas = st.recursive(
    st.sampled_from("abc").map(Literal),
    lambda inner: st.one_of(
        inner.map(Not), *(st.lists(inner, max_size=3).map(tuple).map(each) for each in (And, Or))
    ),
    max_leaves=10,
)


def kleene(formula, world):
    """Three-valued logic: 1 is surely in, -1 surely out, and 0 near the edge."""
    if isinstance(formula, Literal):
        return world[formula.atom]
    if isinstance(formula, Not):
        return -kleene(formula.operand, world)
    values = [kleene(operand, world) for operand in formula.operands]
    return min(values, default=1) if isinstance(formula, And) else max(values, default=-1)


@given(formulas)
def test_both_forms_hold_exactly_where_the_formula_surely_does(formula):
    task = Task(to_cnf(formula), to_dnf(formula))
    for values in itertools.product((-1, 0, 1), repeat=3):
        world = dict(zip("abc", values, strict=True))
        label = {Literal(atom, value < 0) for atom, value in world.items() if value}
        assert task.holds_in(label) == task.goal_in(label) == (kleene(formula, world) == 1)


@pytest.mark.parametrize("text", ["a | !a", "(c | !b) & a & (b | a) & a", "true", "false"])
def test_a_cnf_keeps_its_clauses_and_their_order(text):
    assert format_cnf(to_cnf(parse_proposition(text))) == text


@pytest.mark.parametrize("text", ["a & !a", "(c & !b) | a | (a & b) | a", "true", "false"])
def test_a_dnf_keeps_its_clauses_and_their_order(text):
    assert format_dnf(to_dnf(parse_proposition(text))) == text


@pytest.mark.parametrize(("convert", "outer", "inner"), [(to_cnf, "|", "&"), (to_dnf, "&", "|")])
def test_an_explosion_is_refused(convert, outer, inner):
    def pairs(count):
        return parse_proposition(outer.join(f"(a{n} {inner} b{n})" for n in range(count)))

    assert len(convert(pairs(11))) == 2**11
    with pytest.raises(TooLargeError, match="more than 2048 clauses"):
        convert(pairs(300))


def test_many_long_clauses_are_refused():
    pairs = [f"(a{n} | b{n})" for n in range(11)]
    with pytest.raises(TooLargeError, match="literals"):
        to_dnf(parse_proposition(" & ".join(pairs + [f"c{n}" for n in range(5000)])))


def test_one_long_clause_is_kept():
    assert len(to_dnf(parse_proposition(" & ".join(f"c{n}" for n in range(9000))))[0]) == 9000
