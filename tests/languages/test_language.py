import json
import random
from fractions import Fraction

import numpy as np
import pytest
from support.prism_models import CASES, TRICKY, answered, opened, random_expression

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.formats.reading import open_model, read_model
from pctlbridge.languages.builder import capacity
from pctlbridge.logic.formulas import Expression, Literal
from pctlbridge.modelcheck.result import answer

COUNTER = "dtmc module m s:[-3..3] init -3; [] s<3 -> (s'=s+1); endmodule\n"
BASE = """mdp
const int N = 2;
formula f = s<N;
module m
  s : [0..N] init 0;
  [a] f -> 1/2 : (s'=s+1) + 1/2 : true;
endmodule
module n = m [s=t] endmodule
label "top" = s=N;
"""


@pytest.mark.parametrize(
    ("name", "property", "expected"),
    [
        ("implies_chain.prism", 'P=? [ F s>0 & "rule" ]', "1"),
        ("negative_power.prism", 'Pmax=? [ F "goal" ]', "3/4"),
        ("decimal_guard.prism", "Pmax=? [ F n=3 & !lost ]", "729/1000"),
        ("not_equals.prism", "Pmax=? [ F s=2 ]", "1/4"),
        ("log_constant.prism", "P=? [ F s=1 ]", "3/10"),
        ("mod_constant.prism", 'Pmax=? [ F "goal" ]', "1/4"),
        ("no_type.prism", 'Pmax=? [ F "goal" ]', "1/4"),
        ("start_line.tra", 'Pmax=? [ F "goal" ]', "1/4"),
        ("coin.prism", '"heads": P=? [ F s=1 ];', "1/4"),
        ("coin.jani", "P=? [ F heads ]", "1/4"),
        ("coin.tra.gz", "P=? [ F true ]", "1"),
    ],
)
def test_models_that_went_wrong(name, property, expected, run, tmp_path):
    result = run("solve", CASES / name, "--spec", property, "--json")
    assert json.loads(result.stdout)["exact"]["value"] == expected
    (tmp_path / "m.props").write_text(property)
    model = open_model(CASES / name, properties=tmp_path / "m.props")
    assert answer(model, model.property(1)) == Fraction(expected)


@pytest.mark.parametrize("name", TRICKY)
def test_tricky_models(name, tmp_path):
    text, property, value, states = TRICKY[name]
    model = opened(tmp_path, text, property)
    assert (answer(model, model.property(1)), model.mdp.states) == (Fraction(value), states)


@pytest.mark.parametrize(
    ("expression", "where"),
    [
        ("s>0 => s>1 => s>2", [-3, -2, -1, 0, 1, 3]),
        ("s>0 <=> s>1 | s<0", [0, 2, 3]),
        ("!s=2 & s>0", [1, 3]),
        ("-s^2=4", [-2, 2]),
        ("2^(s+3)^2=16", [-1]),
        ("pow(-2,2)=s+3", [1]),
        ("(s+4)*0.1<=0.3", [-3, -2, -1]),
        ("12/2/3=s", [2]),
        ("mod(s,3)=1", [-2, 1]),
        ("2*(s+3)%4=2", [-2, 2]),
        ("round(s/2)=-1", [-3, -2]),
        ("floor(s/2)=-1 & ceil(s/2)=0", [-1]),
        ("func(max,s,1)=min(s)", [1, 2, 3]),
        ("1/s>0.5", [0, 1]),
        ("s>0 & pow(2,s-1)=2", [2]),
        ("pow(s+3,0.5)=2", [1]),
        ("floor(log(1000,10))=s", [2]),
        ("pow(2,60+s)*8>pow(2,64)", [2, 3]),
        ("(s<1 ? (s<0 ? 1 : 2)*2 : s>2 ? 4 : 1+1)=4", [0, 3]),
        ("(s<0 ? 1 : s<2 ? 0.5 : 1)=1", [-3, -2, -1, 2, 3]),
    ],
)
def test_an_expression_means_the_same_as_a_guard_and_as_a_label(expression, where, tmp_path):
    watcher = f"module w seen:bool; [] !seen & ({expression}) -> (seen'=true); endmodule\n"
    text = COUNTER.replace("dtmc", "mdp") + watcher + f'label "g" = {expression};'
    model = opened(tmp_path, text)
    assert sorted(set(model.variables["s"][model.where("g")].tolist())) == where
    owners = np.repeat(model.variables["s"], np.diff(model.mdp.graph.first_choice))
    assert sorted(owners[model.mdp.action_of == model.mdp.actions.index("w:2")]) == where


def test_the_machine_agrees_with_whole_columns_on_random_expressions(tmp_path):
    chance = random.Random(1)
    guards = [random_expression(chance, "bool", 5) for _ in range(150)]
    commands = "".join(f"[g{n}] !done & ({g}) -> (done'=true);\n" for n, g in enumerate(guards))
    text = (
        f"module m x:[-3..3]; y:[-2..2]; b:bool; done:bool; {commands} endmodule init !done endinit"
    )
    model = opened(tmp_path, text)
    owners = np.repeat(np.arange(model.mdp.states), np.diff(model.mdp.graph.first_choice))
    actions, mixed = np.array(model.mdp.actions)[model.mdp.action_of], 0
    for number, guard in enumerate(guards):
        expected = np.flatnonzero(model.where(Expression(f"!done & ({guard})")))
        assert list(owners[actions == f"g{number}"]) == list(expected), guard
        mixed += 0 < len(expected) < 70
    assert mixed > 75


def test_any_expression_can_become_an_atom_later(tmp_path):
    model = opened(tmp_path, BASE)
    atom = Expression('f & max(s,t)=N | "top" & !"deadlock" | "init"')
    states = np.flatnonzero(model.labelled([atom]).where(Literal(atom)))
    assert sorted(map(model.describe, states)) == ["s=0, t=0", "s=0, t=2", "s=1, t=2"]
    assert model.number("1-1/N^2") == Fraction(3, 4)
    assert "a" in model.mdp.actions
    assert Literal("top") in frozenset().union(*model.labelled([Expression("s>9")]).labels)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mdp", "ctmc", "line 1, column 1: the model is a CTMC"),
        ("mdp", "pomdp", "line 1, column 1: the model is a POMDP"),
        ("init 0;", "init 0; c : clock;", "line 5, column 26: the model is a PTA"),
        ("1/2 : (", "[0.4,0.6] : (", "line 6, column 12: its probabilities are intervals"),
        ("mdp", "mdp dtmc", "line 1: this is a second model type"),
        ("s<N", "s<sqrt(N)", "line 3, column 19: unknown function 'sqrt'"),
        ("s<N", "s<M", "line 3: unknown variable 'M'"),
        ("s<N", "s+N", "line 6: f is an integer, but must be a Boolean"),
        ("s<N", "!f", "line 3: f is defined through itself"),
        ("s<N", "s<floor(N,1)", "line 3: floor takes 1 argument"),
        ("s<N", "mod(N,s)=0", r"line 3: mod\(N,s\) has a divisor that is not positive .*s=0"),
        ("s<N", "pow(2,s-1)>0", "line 3: .* negative power"),
        ("s<N", "s/s<=1", "line 3: .* not a number"),
        ("s<N", "-s%2=0", "two ways"),
        ("s<N", "true", r"line 6.*: an update takes . to 3, out of its range 0\.\.2"),
        ("s+1", "s/1", "line 6: s/1 is a double, but must be an integer"),
        ("(s'=s+1)", "(s'=1)&(s'=2)", "line 6: s is given two different values"),
        ("(s'=s+1)", "(u'=1)", "line 6: unknown variable 'u'"),
        ("(s'=s+1)", "(t'=1)", "line 6: the module m cannot change t"),
        ("1/2 : true", "0.499999 : true", r"line 6: the probabilities sum to 0\.999999"),
        ("1/2 : (s'=s+1) + 1/2", "3/2 : (s'=s+1) + -1/2", "line 6: .* is negative"),
        ("N = 2", "N = s", "line 2: s is a variable, but a constant is needed"),
        ("N = 2", "N = -1", r"line 5: the range 0\.\.-1 of s is empty"),
        ("N = 2", "N = 2; const s = 1", "line 5: the name s is already in use"),
        ("init 0", "init 3", "line 5: s starts at 3"),
        ("[s=t]", "[a=b]", "line 8: the module n must rename the variable s"),
        ("[s=t]", "[s=t,f=g]", "line 8: the formula f cannot be renamed"),
        ("= m [", "= k [", "line 8: unknown module 'k'"),
        ('"top"', '"init"', 'line 9: the label "init" is built in'),
        ("label", "init s=0 endinit label", "line 5: s has an initial value, but"),
        ("label", "system m endsystem label", "line 9: the module n is missing"),
        ("label", "system m || m endsystem label", "line 9: m appears more than once"),
        ("label", "system m |[b]| n endsystem label", "line 9: unknown action 'b'"),
        ("label", "rewards true : 1; label", "line 9, column 1: .* no 'endrewards'"),
        ("s=N;\n", "s=N", "line 9, column 18: syntax error: the text ends too early"),
        (BASE, "mdp", "the model has no module"),
    ],
)
def test_what_is_refused(old, new, message, tmp_path):
    assert old in BASE
    with pytest.raises(InputError, match=r"m\.prism: .*" + message):
        opened(tmp_path, BASE.replace(old, new))


def test_read_model_wants_one_initial_state(tmp_path):
    opened(tmp_path, BASE.replace(" init 0", "") + "init s=0 endinit")
    with pytest.raises(InputError, match=r"3 initial states, among them \(s=0, t=0\)"):
        read_model(tmp_path / "m.prism")


def test_what_is_not_exact_is_noted(tmp_path):
    thirds = " + ".join(f"0.3333333333:(s'={n})" for n in range(3))
    model = opened(tmp_path, f"module m s:[0..2];\n[] s<log(2,2) -> {thirds}; endmodule")
    assert model.notes == (
        "line 2: log(2,2) is computed in floating point.",
        "line 2: rounded probabilities were mended to sum to 1.",
    )
    assert opened(tmp_path, BASE).notes == ()
    assert "N^0.5 is computed in floating" in opened(tmp_path, BASE, "N^0.5").notes[0]


DOUBLING = "".join(f"formula f{n + 1} = f{n}*f{n};" for n in range(60))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COUNTER + 'label "a" = ' + "!" * 5000 + "true;", "nested more than 200"),
        (COUNTER + "formula f0 = s;" + DOUBLING, "more than the limit of 5,000,000 parts"),
        (COUNTER + "".join(f"const c{n} = c{n + 1};" for n in range(3000)), "nested more than"),
        (COUNTER + "const c = pow(10, 1000000000);", "limit of 100,000 bits"),
        (COUNTER + "formula f0 = 3;" + DOUBLING.replace("formula", "const"), "100,000 bits"),
        (COUNTER + "const double c = 1e999999999;", "too many digits"),
        ("module m x:int; y:int; endmodule init x=0 endinit", "initial states"),
        (
            "module m x:int; y:int; endmodule init mod(x*x,4)=2+mod(y,2) endinit",
            "too many valuations",
        ),
    ],
    ids=range(8),
)
def test_limits(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, text)


@pytest.mark.parametrize(
    ("limit", "what"),
    [("MAX_STATES", "states"), ("MAX_BRANCHES", "transitions"), ("MAX_EXACT_VALUES", "exact")],
)
def test_an_endless_model_is_refused(limit, what, tmp_path, monkeypatch):
    monkeypatch.setattr(capacity, limit, 500)
    with pytest.raises(TooLargeError, match=f"limit of 500 .*{what}"):
        opened(tmp_path, "module m n:int; [] n*0.5>=0 -> (n'=n+1); endmodule")


def test_long_chains_are_not_deep(tmp_path):
    table = "".join(f"(s={n} ? {n + 2} : " for n in range(1000)) + "s" + ")" * 1000
    goal = "|".join(f"s={n}" for n in range(1000, 3000))
    text = f"dtmc module m s:[0..1001]; [] true -> 0.5:(s'={table}) + 0.5:true; endmodule"
    assert answered(tmp_path, text, f"P>=1 [ F {goal} ]") is True


def test_many_different_probabilities_outgrow_the_first_tables(tmp_path):
    text = """dtmc module m n:[0..1500]; out:bool;
    [a] !out & n<1500 -> (n+1)/(n+2):(n'=n+1) + 1/(n+2):(out'=true); endmodule
    module coin c:bool; [a] true -> 1/3:(c'=true) + 2/3:(c'=false); endmodule"""
    assert answered(tmp_path, text, "P=? [ F n=1500 & c ]") == Fraction(1, 1501 * 3)


def test_the_benchmark_set(shared):
    # Storm counted these after it had cut off what lies behind the goal.
    whole = {"crowds": 1198, "philosophers-mdp": 956, "pnueli-zuck": 2701}
    for row in json.loads((shared / "qvbs/results.json").read_text()):
        if row["states"] <= 200_000:
            file, properties = (shared / "qvbs" / row[key] for key in ("file", "properties"))
            model = open_model(file, row["constants"], properties)
            assert model.mdp.states == whole.get(file.parent.name, row["states"]), file
            assert model.property(row["name"]).formula is not None
