from collections import Counter
from random import Random

import pytest
from support.letters import letter_of
from support.words import NAMES, random_ltl, random_word, satisfies, text_of

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic import automata
from pctlbridge.logic.automata import LtlAutomaton
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.pctl import LtlQuery, as_ltl
from pctlbridge.logic.printing import format_path, format_pctl, prism_text
from pctlbridge.logic.properties import parse_question


def path_of(text):
    query = parse_question(f"Pmin=? [ X ({text}) ]").formula
    return (query.path if isinstance(query, LtlQuery) else as_ltl(query.path)).goal


def letter(automaton, names):
    return letter_of(automaton, {Literal(name, name not in names) for name in NAMES})


def after(automaton, *prefix):
    state = automaton.initial
    for names in prefix:
        state = automaton.step(state, letter(automaton, names))
    return state


def verdicts_on_the_cycle(automaton, word, loop):
    state, at, seen = automaton.initial, 0, []
    while (state, at) not in seen:
        seen.append((state, at))
        state = automaton.step(state, letter(automaton, word[at]))
        at = at + 1 if at + 1 < len(word) else loop
    return {automaton.is_accepting(each) for each, _ in seen[seen.index((state, at)) :]}


def test_it_accepts_just_the_words_that_satisfy_the_formula():
    counts = Counter()
    for seed in range(500):
        random = Random(seed)
        formula = random_ltl(random, 3)
        try:
            automaton = LtlAutomaton(path_of(text_of(formula)))
        except InputError as error:
            assert "safety and co-safety" in str(error)
            counts["refused"] += 1
            continue
        for word, loop in (random_word(random) for _ in range(8)):
            truth = satisfies(formula, word, loop)
            assert verdicts_on_the_cycle(automaton, word, loop) == {truth}, (formula, word, loop)
            counts[truth] += 1
    assert min(counts[True], counts[False]) > 1000 and 20 < counts["refused"] < 150


def test_printed_formulas_and_what_remains_keep_their_meaning():
    for seed in range(150):
        random = Random(seed)
        formula = random_ltl(random, 2)
        try:
            query = parse_question(f"Pmin=? [ X ({text_of(formula)}) ]").formula
        except InputError:
            continue
        first = LtlAutomaton(path_of(text_of(formula)))
        word, loop = random_word(random)
        truth = {satisfies(formula, [{"a"}, *word], loop + 1)}
        rest = LtlAutomaton(path_of(format_path(first.remaining(after(first, "a")))))
        assert verdicts_on_the_cycle(rest, word, loop) == truth
        for text in (format_pctl(query), prism_text(query, str)):
            again = LtlAutomaton(path_of(text.removeprefix("Pmin=? [").removesuffix("]")))
            assert verdicts_on_the_cycle(again, [set(), {"a"}, *word], loop + 2) == truth


@pytest.mark.parametrize(
    ("text", "prefix", "stops"),
    [
        ("(X a) | (X !a)", [""], False),
        ("(F a) | (F !a)", [""], True),
        ("(X a) | (X b)", [""], False),
        ("F (a & (X b))", ["a"], False),
        ("F (a & (X b))", ["a", "b"], True),
        ("F (a & (X X true))", ["a", ""], False),
        ("F (a & (X X true))", ["a", "", ""], True),
        ("a U (X b)", ["", ""], False),
    ],
)
def test_a_reward_stops_where_it_does_in_prism(text, prefix, stops):
    automaton = LtlAutomaton(path_of(text))
    assert automaton.is_co_safety
    assert automaton.is_satisfied(after(automaton, *prefix)) == stops


@pytest.mark.parametrize(
    ("text", "states"),
    [("(F a) & (F b) & (F c)", 8), ("F (a & (F<=200 b))", 202), ("G (a => (G<=200 b))", 202)],
)
def test_copies_of_one_obligation_do_not_multiply(text, states):
    automaton = LtlAutomaton(path_of(text))
    letters = {letter(automaton, names) for names in ("", "a", "b", "c", "ab")}
    assert len(automaton.table(sorted(letters))) == states


@pytest.mark.parametrize("text", ["G F a", "F G a", "G (a => (F b))", "(G a) U b", "!(F !(F a))"])
def test_other_ltl_is_refused_by_name(text):
    with pytest.raises(InputError, match=r"column 10: the LTL formula .* is not supported"):
        parse_question(f"Pmin=? [ {text} ]")


def test_an_automaton_past_its_limits_is_refused(monkeypatch):
    monkeypatch.setattr(automata, "MAX_STATES", 100)
    automaton = LtlAutomaton(path_of("F (a & (F=9 b))"))
    with pytest.raises(TooLargeError, match=r"automaton of F \(a & .* more than 100 states"):
        automaton.table(range(4))
    pairs = " & ".join(f"((F a{n}) | (F b{n}))" for n in range(11))
    assert LtlAutomaton(path_of(pairs)).step(0, 1) == 1
    with pytest.raises(TooLargeError, match="1,024 alternatives"):
        LtlAutomaton(path_of(f"(F c) | {pairs}"))


def test_prism_gets_no_negated_next_under_a_reward():
    query = parse_question("Rmin=? [ X ((X c) => (F c)) ]").formula
    assert prism_text(query, str) == "Rmin=? [ X ((X (!c)) | (F c)) ]"
