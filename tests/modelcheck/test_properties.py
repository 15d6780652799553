from fractions import Fraction

import pytest
from support.prism_models import answered, opened

from pctlbridge.errors import InputError
from pctlbridge.logic.pctl import atoms_of
from pctlbridge.logic.printing import format_pctl
from pctlbridge.modelcheck.result import answer

MODEL = """mdp const int N = 2; formula far = s>=N;
module m s:[0..3];
  [safe] s=0 -> 1/2:(s'=1) + 1/2:(s'=3);
  [bold] s=0 -> 1/4:(s'=2) + 3/4:(s'=3);
  [] s=1 -> 2/3:(s'=2) + 1/3:(s'=3);
endmodule
label "goal" = s=N;
"""
MIXED = """// Semicolons are optional.
const int k; const double low = 1/k
;
const unused;
label "lost" = far & !"goal";
"reward": R{"time"}min=? [ S ]
"best": Pmax=? [ F<=k   // within k steps
                 "goal" ]
S=? [ "goal" ];
"broken": P=? [ F ( ];
"gap": "best"
  - "worst"
"worst": Pmin=? [ !"lost" U s=k ]
"more": 1 + "broken"
P>=low/2 [ F "goal" ] P>low/2 [ F "goal" ]
"""


def test_one_bad_property_spoils_no_other(tmp_path):
    model = opened(tmp_path, MODEL, MIXED, "k=2")
    results = [each.refusal or answer(model, each) for each in model.properties]
    assert [each.line for each in model.properties] == [6, 7, 9, 10, 11, 13, 14, 15, 15]
    assert results[0].startswith("line 6: long-run rewards are not supported")
    assert results[2].startswith("line 9, column 1: long-run probabilities are not supported")
    assert results[3].startswith("line 10, column 21: syntax error")
    assert results[6].startswith('line 14: "broken" cannot be used: line 10')
    assert [results[at] for at in (1, 4, 5)] == [Fraction(1, n) for n in (3, 12, 4)]
    assert results[7:] == [True, False]
    assert model.property("best") is model.property(2)
    assert model.property("best").text == 'Pmax=? [ F<=k "goal" ]'
    assert model.spelled(atoms_of(model.property("worst").formula)[1]) == "(s=(2))"
    with pytest.raises(InputError, match=r"unknown property 'bset'\. Did you mean 'best'"):
        model.property("bset")


@pytest.mark.parametrize(
    ("property", "expected"),
    [
        ('P>0.3 [ F "goal" ]', False),
        ('P<0.3 [ F "goal" ]', False),
        ('Pmax>0.3 [ F "goal" ]', True),
        ('Pmax=? [ F "goal" ] >= 1/3', True),
        ('1/4 < Pmin=? [ F "goal" ]', False),
        ('Pmax=? [ X P>=2/3 [ F "goal" ] & !far ]', "1/2"),
        ('Pmax=? [ F s=0 & P>0.3 [ F "goal" ] ]', "0"),
        ("P max=? [ F[N,N+1] (s=2) ]", "1/3"),
        ("Pmax=? [ F<N (s=2) ]", "1/4"),
        ("Pmin=? [ G s!=2 ]", "2/3"),
        ("Pmin=? [ !(F s=2) ]", "2/3"),
        ("Pmax=? [ s<3 W false ]", "1/3"),
        ("Pmax=? [ s=1 R s<2 ]", "1/2"),
        ('P>=1 [ F "deadlock" ] => "init"', True),
        ('filter(state, Pmax=? [ F "goal" ], "init")', "1/3"),
        ('Pmax=? [ F "goal" {s=1} ]', "2/3"),
        ('Pmax=? [ F "goal" {s<2}{min}{max} ]', (Fraction(1, 3), Fraction(2, 3))),
        ('filter(avg, Pmin=? [ F "goal" ], !far)', "11/24"),
        ('filter(first, Pmin=? [ F "goal" ], s>0)', "2/3"),
        ('filter(count, P>0 [ F "goal" ])', "3"),
        ('filter(exists, P>=1 [ F "goal" ] <=> s=1, s<2)', True),
        ('Pmax=? [ F filter(argmax, Pmax=? [ X "goal" ], !far) ]', "1/2"),
        ('1 - 2*Pmax=? [ F "goal" ]', "1/3"),
    ],
)
def test_results(property, expected, tmp_path):
    model = opened(tmp_path, MODEL, property)
    expected = Fraction(expected) if isinstance(expected, str) else expected
    assert answer(model, model.property(1)) == expected


def test_arithmetic_on_queries_prints_as_it_was_written(tmp_path):
    model = opened(tmp_path, MODEL, '"miss": 1 - Pmax=? [ X "goal" ]; 2*"miss" // why\n ≥ s')
    assert format_pctl(model.property(2).formula) == "2*(1 - Pmax=? [ X goal ]) >= s"


def test_several_initial_states(tmp_path):
    text = MODEL + "init s<2 endinit"
    assert answered(tmp_path, text, 'Pmax=? [ F "goal" ]') == (Fraction(1, 3), Fraction(2, 3))
    assert answered(tmp_path, text, 'P>0.3 [ F "goal" ]') is False
    assert answered(tmp_path, text, 'filter(max, Pmin=? [ X s=2 ], "init")') == Fraction(2, 3)


@pytest.mark.parametrize(
    ("property", "message"),
    [
        ('P=? [ F "goal" ]', "must be Pmin=. or Pmax=."),
        ('Pmax=? [ G F "goal" ]', r"G \(F goal\) is not supported"),
        ('Pmax=? [ F "gaol" ]', "unknown label 'gaol'. Did you mean 'goal'"),
        ("Pmax=? [ F goal ]", 'Write the label as "goal"'),
        ("Pmax=? [ F s ]", "s is an integer, but must be a Boolean"),
        ("Pmax=? [ F<=s s=2 ]", "the bound s must be constant"),
        ("Pmax=? [ F<=0.5 s=2 ]", "must be an integer"),
        ("Pmax=? [ F[2,1] s=2 ]", "leaves no step"),
        ("P>1.5 [ F s=2 ]", r"1.5 is outside \[0, 1\]"),
        ("const k; Pmax=? [ F<=k s=2 ]", "without a value: k. Use --constants k="),
        ('"a": 1 + "a"', "defined through itself"),
        ('"a": 1; "a": 2', 'already a property "a"'),
        ("const N = 3; N", "the name N is already in use"),
        ("filter(state, s, s>0)", "3 states pass"),
        ("filter(min, s, false)", "no state passes"),
        ("filter(mean, s)", "unknown filter 'mean'"),
        ("sqrt(Pmax=? [ F s=2 ])", "unknown function"),
        ("// nothing", "holds no property"),
        ("S=? [ s=1 ]", "long-run"),
        ("E [ F s=1 ]", "quantifiers"),
        ("multi(Pmax=? [ F s=1 ], P>0 [ F s=2 ])", "multi-objective"),
    ],
)
def test_refusals(property, message, tmp_path):
    with pytest.raises(InputError, match=message):
        answered(tmp_path, MODEL, property)


def test_a_table_takes_a_properties_file_with_constants(tmp_path):
    (tmp_path / "m.sta").write_text("(x)\n0:(5)\n1:(6)\n2:(7)\n")
    table, property = "3 2\n0 1 0.1\n0 2 0.9\n", 'const k; P=? [ F mod(x,k)=1 & "deadlock" ]'
    assert answered(tmp_path, table, property, "k=3", "m.tra") == Fraction(9, 10)
    with pytest.raises(InputError, match="unknown constant 'j'"):
        answered(tmp_path, table, property, "j=3", "m.tra")


def test_storms_time_operator_counts_steps(tmp_path):
    assert answered(tmp_path, MODEL, "Tmax=? [ F far ]") == Fraction(3, 2)
    with pytest.raises(InputError, match=r"T=\? must be Tmin"):
        answered(tmp_path, MODEL, "T=? [ F far ]")
