import pytest
from hypothesis import given
from hypothesis import strategies as st

from pctlbridge.errors import InputError
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.updates import (
    applicable_updates,
    apply_all,
    direction,
    parse_update,
    updates_between,
)
from pctlbridge.logic.wording import describe_task, describe_update

MISSION = parse_specification(
    "P>0 [ !u & !t & (!w | a) U (!u & p & P>=1/2 [ !u U (!u & d1 | !u & d2) ]) ]"
)


@pytest.mark.parametrize(
    ("text", "rule", "change", "sentence"),
    [
        ("add-goal 1 !u & q", 1, ("(!u & p)", "((!u & p) | (!u & q))"), "accept q in place of p"),
        (
            "remove-goal 2 d2",
            2,
            ("((!u & d1) | (!u & d2))", "(!u & d1)"),
            "no longer accept d2 as the goal of task 2",
        ),
        ("rule 3 task 1: ¬t", 3, (" & !t", ""), "allow t before p"),
        ("add-hold 2 !t", 4, ("[ !u U", "[ (!u & !t) U"), "avoid t before d1 or d2"),
        (
            "lower 2 0",
            5,
            (">=0.5", ">0"),
            "settle for any chance of reaching d1 or d2 (was >=0.5)",
        ),
        (
            "raise 2 >1/2",
            6,
            (">=0.5", ">0.5"),
            "demand a chance above 0.5 of reaching d1 or d2 (was >=0.5)",
        ),
    ],
)
def test_each_rule(text, rule, change, sentence):
    update = parse_update(text)
    assert update.rule == rule
    assert str(update.apply(MISSION)) == str(MISSION).replace(*change)
    assert describe_update(update, MISSION) == sentence
    assert direction(MISSION, update.apply(MISSION)) == ("relaxation" if rule % 2 else "tightening")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("remove-hold 1 !t", "task 1 is finished"),
        ("remove-hold 3 !t", "no task 3"),
        ("remove-hold 0 !t", "no task 0"),
        ("remove-hold 2 !t", "has no clause !t. Its clauses: !u"),
        ("remove-goal 2 !u", "has no clause !u"),
        ("add-hold 2 !u", "already has"),
        ("add-goal 2 a | b", "one clause"),
        ("lower 2 0.6", "use raise"),
        ("raise 2 0.4", "use lower"),
        ("raise 2 1/2", "already"),
        ("raise 2 1.5", "outside"),
        ("raise 2 <0.9", "not a decimal"),
        ("lower 0.3", "TASK THRESHOLD"),
        ("rule 7 2 a", "1 to 6"),
        ("add-gaol 2 a", "Did you mean 'add-goal'"),
        ("", "an update is"),
    ],
)
def test_an_update_that_does_not_apply_says_why(text, message):
    with pytest.raises(InputError, match=message):
        parse_update(text).apply(MISSION, finished=1)


@given(st.data())
def test_updates_print_undo_and_are_recovered_from_their_result(data):
    specification, inverses = MISSION, []
    for _ in range(data.draw(st.integers(1, 6))):
        update = data.draw(st.sampled_from(list(applicable_updates(specification, ["x y", "U"]))))
        assert parse_update(str(update)) == update
        inverses.append(update.inverse(specification))
        specification = update.apply(specification)
        assert parse_specification(str(specification)) == specification
    assert apply_all(reversed(inverses), specification) == MISSION
    recovered = apply_all(updates_between(MISSION, specification), MISSION)
    for ours, theirs in zip(recovered.tasks, specification.tasks, strict=True):
        assert (set(ours.hold), set(ours.goal)) == (set(theirs.hold), set(theirs.goal))
        assert ours.threshold == theirs.threshold


@pytest.mark.parametrize(
    ("before", "after", "kind", "rules"),
    [
        ("a & b U c", "b & a U c", "equivalent", []),
        ("a U c & d", "a U c", "relaxation", [1, 2]),
        ("a U c", "a & b U c | d", "mixed", [1, 4]),
        ("a | b U c", "a U c", "tightening", [4, 3]),
    ],
)
def test_an_edit_is_classified_by_its_meaning(before, after, kind, rules):
    old, new = (parse_specification(f"P>0 [ {text} ]") for text in (before, after))
    assert direction(old, new) == kind
    assert [update.rule for update in updates_between(old, new)] == rules


def test_no_rule_adds_a_task():
    with pytest.raises(InputError, match="number of tasks"):
        updates_between(MISSION.after(1), MISSION)


def test_tasks_in_words():
    assert [describe_task(task) for task in MISSION.tasks] == [
        "reach p, staying out of u and t, staying out of w or in a",
        "reach d1 or d2, staying out of u, with a chance of at least 0.5",
    ]
