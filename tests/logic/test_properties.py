from fractions import Fraction
from random import Random

import pytest

from pctlbridge.crossval.cyclic import random_cyclic_model, random_formula
from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.formulas import Comparison, Expression
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.pctl import Query, atoms_of, parts_of
from pctlbridge.logic.printing import format_pctl, prism_text
from pctlbridge.logic.properties import parse_question
from pctlbridge.mdp.solvers.evaluation import Evaluation


def formula(text):
    return parse_question(text, {"B": Fraction(7), "1-eps": Fraction(9, 10)}.__getitem__).formula


@pytest.mark.parametrize(
    ("text", "outright"),
    [
        ("P>=0.5 [ F a ]", "Pmin>=0.5 [ F a ]"),
        ("P<0.5 [ F a ] | !P>0 [ X a ]", "(Pmax<0.5 [ F a ] | !Pmin>0 [ X a ])"),
        ("Pmin=? [ F P>=0.5 [ G a ] ]", "Pmin=? [ F Pmax>=0.5 [ G a ] ]"),
        ("Pmax=? [ P>0.5 [ a U b ] ]", "Pmax=? [ a U b ]"),
        ("Pmax=? [ P>0.5 [ G a ] ]", "Pmax>0.5 [ G a ]"),
        ("P>=0 [ F a & P>=0 [ F b ] ]", "Pmin>=0 [ F (a & Pmax>0 [ F b ]) ]"),
        ('"name": Pmin<=1-eps [ F<=B (s=1) ];', "Pmin<=0.9 [ F<=7 s=1 ]"),
        ("Pmax=? [ a U<3 b ]", "Pmax=? [ a U<=2 b ]"),
        ("Pmax=? [ G>1 a ]", "Pmax=? [ G>=2 a ]"),
        ("Pmax=? [ F=2 a ]", "Pmax=? [ F[2,2] a ]"),
        ("Pmax=? [ W W R ]", "Pmax=? [ !(!R U (!W & !R)) ]"),
        ("Pmax=? [ a R<=2 b ]", "Pmax=? [ !(!a U<=2 !b) ]"),
        ("Pmax=? [ X a <=> b ]", "Pmax=? [ X ((!a | b) & (!b | a)) ]"),
        ("Pmax=? [ X a ? b : c ]", "Pmax=? [ X ((!a | b) & (a | c)) ]"),
    ],
)
def test_what_a_text_means(text, outright):
    assert format_pctl(formula(text)) == outright


def test_some_policy_is_written_as_prism_reads_it():
    written = prism_text(formula("Pmin=? [ F P>=1/3 [ G<=2 a ] & Pmin>0 [ X b ] ]"), str)
    assert written == "Pmin=? [ F ((!P<1/3 [ !(true U<=2 (!a)) ]) & P>0 [ X b ]) ]"


@pytest.mark.parametrize(
    ("text", "atom"),
    [
        ("z / N < 0.1", Comparison(("z", "/", "N"), "<", ("0.1",))),
        ("(q1 + q2) * 2 ≥ -(x)", Expression("(q1+q2)*2>=-(x)")),
        ("min (x, y) ^ 2 > // why\n 3", Expression("min(x,y)^2>3")),
        ("(b ? 1 : 0) = (x)", Expression("(b ? 1 : 0)=(x)")),
        ("(s=1 | t=1) != b", Expression("(s=1 | t=1)!=b")),
        ("min", "min"),
    ],
)
def test_any_expression_is_an_atom(text, atom):
    assert atoms_of(formula(f"Pmin=? [ F {text} ]")) == (atom,)
    specification = parse_specification(f"Pmax=? [ F !({text}) ]")
    assert parse_specification(str(specification)) == specification


def test_printing_and_parsing_keeps_the_meaning():
    for seed in range(60):
        random = Random(seed)
        evaluation = Evaluation(random_cyclic_model(random))
        made = random_formula(random, evaluation)
        read = parse_question(format_pctl(made))
        if not read.tasks:
            assert evaluation.of(read.formula)[0] == evaluation.of(made)[0]
        ours, theirs = (
            [each.maximise for each in parts_of(whole) if isinstance(each, Query)]
            for whole in (made, read.formula)
        )
        assert ours == theirs


def test_only_the_papers_fragment_has_tasks():
    assert parse_question('"x": P>0.5 [ a U b ];').tasks == parse_specification("P>0.5 [ a U b ]")
    assert parse_question('"x": Pmin=? [ a U b ];').tasks is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Pmin=? [ F<=B a ]", "column 13: expected a number, not B"),
        ("Pmin=? [ F<=1.5 a ]", "must be whole"),
        ("Pmin=? [ F[3,2] a ]", "not a range of steps"),
        ("Pmin=? [ F<0 a ]", "not a range of steps"),
        ("Pmin=? [ a ]", "expected a path"),
        ("Pmin=? [ a V b ]", "'V' is not U, W or R"),
        ("Pmin=? [ F x+1 ]", "a number, not a formula"),
        ("Pmin=0.5 [ F a ]", "one of >="),
        ("Pmin>2 [ F a ]", r"outside \[0, 1\]"),
        ("P>0 [ X a ] = b", "inside a comparison"),
        ("Pmax=? [ G F a ]", r"column 10: the LTL formula G \(F a\) is not supported"),
    ],
)
def test_bad_input_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_question(text)


def test_a_formula_that_doubles_at_each_level_is_refused():
    with pytest.raises(TooLargeError):
        parse_question("Pmin=? [ F " + "a <=> " * 60 + "a ]")
