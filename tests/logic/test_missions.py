from collections import Counter
from fractions import Fraction
from random import Random

import pytest
from support.letters import letter_of
from support.words import NAMES, random_mission, random_word, satisfies, text_of

from pctlbridge.errors import InputError
from pctlbridge.logic.automata import LtlAutomaton
from pctlbridge.logic.deadlines import with_deadline
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.specification import Task
from pctlbridge.logic.task_formulas import mission_path
from pctlbridge.logic.updates import applicable_updates, direction, parse_update, updates_between
from pctlbridge.logic.wording import describe_arrangement, describe_tasks, describe_update

a, b, c = map(Literal, "abc")


def mission(path):
    return parse_specification(f"Pmax=? [ {path} ]")


def label(names):
    return {Literal(name, name not in names) for name in NAMES}


def finishes(automaton, word):
    """On the word whose last letter lasts for ever, with bounds in steps."""
    state = automaton.initial
    for names in [*word, *word[-1:] * 12]:
        state = automaton.step(state, letter_of(automaton, label(names)))
    return automaton.is_accepting(state)


def test_a_mission_means_what_was_written_and_prints_as_itself():
    counts = Counter()
    for seed in range(200):
        random = Random(seed)
        formula = random_mission(random, 2)
        read = mission(text_of(formula))
        assert parse_specification(str(read)) == read
        assert len(read.tasks) == sum(map(text_of(formula).count, "UFG"))
        automaton = LtlAutomaton(mission_path(read))
        for word, _ in (random_word(random) for _ in range(6)):
            truth = satisfies(formula, word, len(word) - 1)
            assert finishes(automaton, word) == truth, (formula, word)
            counts[truth] += 1
    assert min(counts.values()) > 300


def test_odd_rules_lose_no_word_and_even_rules_gain_none():
    changed = Counter()
    for seed in range(60):
        random = Random(seed)
        before = mission(text_of(random_mission(random, 2)))
        words = [random_word(random)[0] for _ in range(6)]
        old = LtlAutomaton(mission_path(before))
        updates = [each for each in applicable_updates(before) if each.clause]
        for update in random.sample(updates, min(5, len(updates))):
            revised = update.apply(before)
            assert parse_specification(str(revised)) == revised
            assert update.inverse(before).apply(revised) == before
            assert direction(before, revised) != ("tightening" if update.relaxes else "relaxation")
            new = LtlAutomaton(mission_path(revised))
            for word in (word for word in words if finishes(old, word) != finishes(new, word)):
                assert finishes(new, word) == update.relaxes
                changed[update.rule] += 1
    assert sorted(changed) == [1, 2, 3, 4]


def test_tasks_are_numbered_in_reading_order():
    read = mission("(G !c) & ((F a) U<=2.5 (b & (G<=3 b)))")
    assert read.tasks == (
        Task(((~c,),), (), weak=True),
        Task((), ((a,),)),
        Task((), ((b,),), within=Fraction(5, 2)),
        Task(((b,),), (), within=3, weak=True),
    )
    assert not read.is_chain and mission("!a U (b & P>0 [ F c ])").is_chain


def test_a_mission_in_words():
    read = mission("(G !wall) & (!vault U key) & (F<=30 (dock & (G<=10 dock) & ((F a) | (F b))))")
    assert describe_arrangement(read) == "do tasks 2 and 3, in any order, while keeping to task 1"
    assert describe_tasks(read)[:4] == [
        "stay out of wall for the whole run",
        "reach key, staying out of vault",
        "reach dock within 30 s, and from there do task 4 and (do task 5 or 6)",
        "stay in dock for 10 s",
    ]
    sentences = {
        "remove-hold 1 !wall": "allow wall for the whole run",
        "add-goal 1 key": "let task 1 end on reaching key",
        "add-hold 4 !wet": "avoid wet during task 4",
        "add-hold 5 !wet": "avoid wet before a",
    }
    assert {each: describe_update(parse_update(each), read) for each in sentences} == sentences


def test_what_no_rule_can_change():
    read = mission("(F<=5 a) & (G !b)")
    with pytest.raises(InputError, match="only a chain of tasks"):
        parse_update("raise 1 0.5").apply(read)
    for other in ("(F<=5 a) | (G !b)", "(F<=6 a) & (G !b)", "(F<=5 a) & (F b)"):
        with pytest.raises(InputError, match="no rule changes how the tasks are combined"):
            updates_between(read, mission(other))
    assert with_deadline(read, Fraction(6)) == mission("(F<=6 a) & (G !b)")
    with pytest.raises(InputError, match="task 2 has no goal"):
        with_deadline(read, Fraction(6), 2)


def hint_in(error):
    return parse_specification("Pmax" + str(error.value).splitlines()[0].rpartition(": Pmax")[2])


def test_the_hint_for_nested_alternatives_parses_and_means_the_same():
    with pytest.raises(InputError, match=r"\[tracking\]") as error:
        mission("F ((a & P>0 [ F b ]) | (b & P>0 [ F a ]))")
    automaton = LtlAutomaton(mission_path(hint_in(error)))
    for word, _ in (random_word(Random(seed), 3) for seed in range(40)):
        assert finishes(automaton, word) == ({"a", "b"} <= set().union(*word))


@pytest.mark.parametrize(
    ("path", "chain"),
    [
        ("F<=10 a", "F (a & time<=10)"),
        ("P>0 [ !c U<=10 (a & P>0 [ F b ]) ]", "!c U (a & time<=10 & P>0 [ F b ])"),
        ("F (a & (F b))", "F (a & P>0 [ F b ])"),
    ],
)
def test_the_tree_names_the_chain_that_it_would_take(path, chain):
    with pytest.raises(InputError, match=r"chains of tasks only.*\[tracking\]") as error:
        mission(path).require_chain("tree")
    assert hint_in(error) == mission(chain)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("F a & F b", r"column 16: .* F needs brackets"),
        ("G !a & (F b)", "G takes a Boolean formula"),
        ("F (a & (G b))", "column 17: .* rule for the whole run"),
        ("(F a) & (X b)", "column 18: .* no X"),
        ("!(a U b)", "no negated U"),
        ("F<3 a", "only bound in a mission is <=T"),
        ("F<=-3 a", "must not be negative"),
        ("(F<=2 a) U b", "left of U"),
        ("P>=0.5 [ (F a) & (F b) ]", "only the tasks of a chain"),
        ('F{"time"}<=3 a', "rewards can be asked of an imported model"),
        ("U b", "needs a formula on its left"),
    ],
)
def test_bad_missions_are_explained(path, message):
    with pytest.raises(InputError, match=message):
        mission(path)
