from fractions import Fraction
from random import Random

import pytest

from pctlbridge.crossval.cyclic import random_cyclic_model, random_formula
from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.formulas import TRUE, Comparison, Expression, Literal
from pctlbridge.logic.parser import parse_proposition, parse_specification
from pctlbridge.logic.pctl import (
    Bound,
    CoSafetyReward,
    CumulativeReward,
    Filter,
    InstantaneousReward,
    LtlUntil,
    Query,
    ReachabilityReward,
    RewardBoundedQuery,
    RewardLimit,
    RewardQuery,
    Until,
    atoms_of,
    parts_of,
)
from pctlbridge.logic.printing import format_pctl, prism_text
from pctlbridge.logic.properties import parse_question
from pctlbridge.mdp.solvers.evaluation import Evaluation

G = Literal("g")
WITHIN_BUDGET = RewardBoundedQuery(True, Until(TRUE, G, 0, 4), (RewardLimit("a", "<", 3),))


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


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ('R{"a"}min=? [ F g ]', RewardQuery(False, ReachabilityReward(G), "a")),
        ("R{2} max=? [ C<=B ]", RewardQuery(True, CumulativeReward(7), 2)),
        ("Rmax=? [ C ]", RewardQuery(True, CumulativeReward())),
        ("R>=2.5 [ I=4 ]", Bound(RewardQuery(False, InstantaneousReward(4)), ">=", Fraction(5, 2))),
        ("Rmin=? [ X g ]", RewardQuery(False, CoSafetyReward(LtlUntil(TRUE, G, 1, 1)))),
        ('Pmax=? [ F{"a"}<3,steps<=4 g ]', WITHIN_BUDGET),
        ('Pmax=? [ F^{steps<=4, rew{"a"}<3} g ]', WITHIN_BUDGET),
        ("Rmax=? [ C {g}{min} ]", Filter("min", RewardQuery(True, CumulativeReward()), G)),
        ("Rmin=? [ g ]", RewardQuery(False, CoSafetyReward(G))),
        ("filter(&, g)", Filter("forall", G)),
    ],
)
def test_rewards_and_filters(text, tree):
    assert formula(text) == tree == formula(format_pctl(tree))


@pytest.mark.parametrize(
    "name", ["R", "Rmin", "T", "C", "I", "W", "label", "const", "rate", "filter"]
)
def test_the_words_of_other_operators_are_still_names(name):
    text = (
        f"Pmin=? [ {name}<5 U[1,2] {name} & P>0 [ F<=5 {name} ] & P>0 [ {name} R<=5 P>0 [ X a ] ] ]"
    )
    assert set(atoms_of(formula(text))) == {Comparison((name,), "<", ("5",)), name, "a"}
    assert parse_proposition(name) == Literal(name)


def test_a_plain_reward_query_is_for_chains_alone():
    assert "R=? must be Rmin=? or Rmax=?" in parse_question("R=? [ C ]").refusal_on_mdp
    assert parse_question("P=? [ F R<2 [ C ] ]").refusal_on_mdp is None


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
        ("robot.pose[0] > 1", Comparison(("robot.pose[0]",), ">", ("1",))),
        ("topic.valid", "topic.valid"),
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
        ("Rmin=? [ G a ]", "column 10: G a is not a co-safety formula"),
        ("Rmin=? [ C=3 ]", "expected F goal, C<=k"),
        ("Rmin=? [ C<=-1 ]", "column 13: the step bound -1 is negative"),
        ("Rmin=? [ S ]", "long-run rewards"),
        ("R{0}min=? [ C ]", "column 3: name a reward structure"),
        ("R<-1 [ C ]", "must not be negative"),
        ('R{"a"}/{"b"}=? [ S ]', "ratios"),
        ('P{"a"}=? [ F a ]', "only R takes"),
        ('Pmax=? [ F{"a"}<=-2 b ]', "reward bound -2 is negative"),
        ('Pmax=? [ X F{"a"}<=2 b ]', "column 12: a reward bound inside LTL"),
        ("Pmax=? [ X<=2 b ]", "X takes no bound"),
        ("filter(max, a)", "a is a Boolean, but must be a number"),
        ("F a", r"must stand inside P \[ \]"),
        ("Pmax=? [ G F a ]", r"column 10: the LTL formula G \(F a\) is not supported"),
    ],
)
def test_bad_input_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_question(text)


def test_a_formula_that_doubles_at_each_level_is_refused():
    with pytest.raises(TooLargeError):
        parse_question("Pmin=? [ F " + "a <=> " * 60 + "a ]")
