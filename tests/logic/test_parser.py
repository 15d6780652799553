from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.formulas import Comparison, Literal
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.specification import MAX_TASKS, Specification, Task, Threshold

a, b, c = map(Literal, "abc")

atoms = st.one_of(
    st.sampled_from(
        ["a", "b", "F", "P", "true", "Pmax", "drop off", "é", "x²", "a//b", 'q"\\', "Up"]
    ),
    st.text(max_size=6),
    st.sampled_from(
        [Comparison(("s",), "=", ("2",)), Comparison(("x", "/", "N"), ">=", ("-", "0.5"))]
    ),
)
clauses = st.lists(
    st.lists(st.builds(Literal, atoms, st.booleans()), max_size=3, unique=True).map(tuple),
    max_size=3,
).map(tuple)
thresholds = st.builds(Threshold, st.fractions(0, 1), st.booleans())
specifications = st.lists(st.builds(Task, clauses, clauses, thresholds), min_size=1, max_size=4)


def nested(depth):
    return "P>0 [ a U (b & " * (depth - 1) + "P>0 [ a U b ]" + ") ]" * (depth - 1)


@given(specifications)
def test_printing_and_parsing_gives_it_back(tasks):
    specification = Specification(tuple(tasks))
    assert parse_specification(str(specification)) == specification


@pytest.mark.parametrize(
    "text",
    [
        "Pmax=? [ P>0 [ !a U (b & P>=0.5 [ true U c ]) ] ]",
        "Pmax=? [ !a U b & P>=1/2 [ F c ] ]",
        'Pmax = ?[!"a" U("b"&Pmax>=.5[F"c"])];',
        "P>=0 [ a => false U !(P<5e-1 [ F c ]) & b ]",
        "Pmax=? [ ¬a U (b ∧ P≥0.50 [ F c ]) ]",
        "// go\r\nPmax=? [ !a // keep out\n U (b & P>=0.5 [ F c ]) ] // end",
        "\ufeffPmax=?\u00a0[ !“a” U (‘b’ & P>=0.5 [ F 'c' ]) ]",
        "Pmax=? [ (!a U (b & P>=0.5 [ (F c) ])) ]",
    ],
)
def test_spellings_of_one_specification(text):
    second = Task((), ((c,),), Threshold(Fraction(1, 2)))
    assert parse_specification(text) == Specification((Task(((~a,),), ((b,),)), second))


@pytest.mark.parametrize(
    ("text", "bracketed"),
    [
        ("!a & b | c U d", "(((!a) & b) | c) U d"),
        ("a | b => c U d", "((a | b) => c) U d"),
        ("a U b | c & d", "a U (b | (c & d))"),
        ("a → b ∨ c U d", "(!a | b | c) U d"),
        ("F !s=2", "F !(s=2)"),
    ],
)
def test_precedence_is_prisms(text, bracketed):
    assert parse_specification(f"Pmax=? [{text}]") == parse_specification(f"Pmax=? [{bracketed}]")


@pytest.mark.parametrize(
    ("text", "bound", "strict"),
    [
        ("P>=0.1 [ F a ]", "1/10", False),
        ("P>7/9 [ F a ]", "7/9", True),
        ("!(P<=0.3 [ F a ])", "3/10", True),
        ("P>=0 [ F a ]", "0", True),
        ("P>=0.3333333333333333 [ F a ]", "0.3333333333333333", False),
    ],
)
def test_thresholds_are_exact(text, bound, strict):
    threshold = parse_specification(text).tasks[0].threshold
    assert (threshold.bound, threshold.strict) == (Fraction(bound), strict)


@given(thresholds, st.integers(1, 10**30))
def test_the_least_numerator_is_the_first_to_meet_the_threshold(threshold, denominator):
    least = threshold.least_numerator(denominator)
    assert threshold.met_by(Fraction(least, denominator))
    assert not threshold.met_by(Fraction(least - 1, denominator))


def test_a_syntax_error_has_line_column_and_caret():
    with pytest.raises(InputError) as error:
        parse_specification("Pmax=? [ a U\n  b & & c ]")
    cause, line, caret = str(error.value).splitlines()
    assert cause.startswith("line 2, column 7: syntax error: unexpected '&'")
    assert line[caret.index("^") :] == "& c ]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends too early"),
        ("Pmax=? [ a U b", r"column 15.*ends too early; expected '\]'"),
        ('Pmax=? [ F "a ]', "quote is never closed"),
        ("Pmax=? [ F a $ ]", r"unexpected character '\$'"),
        ("Pmax=? [ F G ]", 'If G is a name, write "G"'),
        ("Pmax=? [ a U b U c ]", "Two untils need brackets"),
        ("a & b", "expected one task"),
        ("Pmin=? [ F a ]", "Pmin is not supported"),
        ("P>0.5 [ G a ]", "only the tasks of a chain take a threshold"),
        ("P>0.5 [ F<=3 a ]", "no time bound. Add time<=3 to the goal"),
        ("P<0.5 [ F a ]", "needs a lower bound"),
        ("P>0 [ P>0 [ F a ] U b ]", "only be joined to a goal"),
        ("P>0 [ F P>0 [ F a ] & P>0 [ F b ] ]", "only one task"),
        ("P>0 [ F a | b & P>0 [ F c ] ]", r"Bracket the goal: \(a \| b\) & P>0 \[\.\.\]"),
        ("P>=1.5 [ F a ]", r"column 4: the threshold 1\.5 is outside \[0, 1\]"),
        ("P>=-1/3 [ F a ]", r"outside \[0, 1\]"),
        ("P>=1/0 [ F a ]", "divides by zero"),
        ("P>=NaN [ F a ]", "expected a number"),
        ("P>=1e-999999999 [ F a ]", "too many digits"),
        (r'P>0 [ F "a\q" ]', "unknown escape"),
    ],
)
def test_bad_input_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_specification(text)


@pytest.mark.parametrize(
    "formula",
    [
        "!" * 20_000 + "a",
        "a => " * 5000 + "a",
        "(a & (b | " * 3000 + "c" + "))" * 3000,
        "a" * 10**6,
    ],
    ids=["negations", "implications", "brackets", "length"],
)
def test_huge_formulas_are_refused(formula):
    with pytest.raises(TooLargeError):
        parse_specification(f"Pmax=? [ F {formula} ]")


def test_depth_within_the_limits_is_read():
    assert len(parse_specification(nested(MAX_TASKS)).tasks) == MAX_TASKS
    for depth in (MAX_TASKS + 1, 2000):
        with pytest.raises(TooLargeError):
            parse_specification(nested(depth))
    for formula in ("(" * 9000 + "a" + ")" * 9000, "!" * 190 + "a"):
        assert parse_specification(f"P>0 [ F {formula} ]").tasks[0].goal == ((a,),)
    assert len(parse_specification(f"P>0 [ F {'a => ' * 190} a ]").tasks[0].goal) == 191


@settings(max_examples=300)
@given(
    st.integers(0, 60), st.integers(0, 3), st.sampled_from([*"()[]!&|UFP=<>?/-.\"' 0", "", "=>"])
)
def test_a_slip_of_the_hand_never_crashes(position, length, typed):
    text = 'Pmax=? [ P>0.5 [ !a U ((b | "c" & s=2) & !(P<1/2 [ F d ])) ] ]'
    try:
        specification = parse_specification(text[:position] + typed + text[position + length :])
    except InputError as error:
        assert "^" in str(error)
    else:
        assert parse_specification(str(specification)) == specification
