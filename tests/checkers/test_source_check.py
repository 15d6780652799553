"""Our reading of a file against that of Storm and PRISM, which get the file itself."""

import gzip
import random
import shutil

import pytest
from support.prism_models import CASES, TRICKY, opened, random_expression, random_program

from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.source.asking import check_original, reads_original
from pctlbridge.checkers.source.differences import differences
from pctlbridge.checkers.storm import Storm
from pctlbridge.errors import CheckerError
from pctlbridge.formats.naming import named_model
from pctlbridge.formats.reading import open_model
from pctlbridge.formats.writing import write_model
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.pctl import Query, atoms_of
from pctlbridge.mdp.solvers.evaluation import evaluate

COUNTER = "dtmc\nmodule m s:[-3..3] init -3; [] s<3 -> (s'=s+1); endmodule\n"


@pytest.fixture(scope="module")
def storm():
    pytest.importorskip("stormpy")
    with Storm(60) as checker:
        yield checker


@pytest.fixture(scope="module")
def prism():
    if not shutil.which("prism"):
        pytest.skip("there is no PRISM on PATH")
    with Prism(exact=True, resident=True) as checker:
        yield checker


def agrees(model, checker):
    """On the number of states, and on every property at every state."""
    formulas = [each.formula for each in model.properties]
    original = check_original(model, checker, formulas)
    margin = 0 if original.exact else 1e-9
    for formula, theirs in zip(formulas, original.answers, strict=True):
        ours = evaluate(model.labelled(atoms_of(formula)), formula)
        for state in range(model.mdp.states):
            value = ours[state] if isinstance(formula, Query) else int(ours[state])
            if theirs.value_of[state] < 0 or abs(theirs.at(state) - value) > margin:
                return False
    return original.states == model.mdp.states


def test_storm_builds_random_programs_as_we_do(storm, tmp_path):
    properties = 'const k; label "low" = z<k; Pmin=? [ "low" U "goal" ]; P>0.3 [ F<=k+2 y=3 ]'
    for seed in range(20):
        model = opened(tmp_path, random_program(seed), properties, "k=3")
        assert agrees(model, storm) and not differences(model)


@pytest.mark.parametrize("name", TRICKY)
def test_prism_reads_tricky_models_as_we_do(name, prism, tmp_path):
    text, property, _, _ = TRICKY[name]
    if "vast" in name:
        text, property = text.replace("1000", "20").replace("999", "19"), "P=? [ F b ]"
    assert agrees(opened(tmp_path, text, property), prism)


def test_prism_reads_random_expressions_as_we_do(prism, tmp_path):
    chance = random.Random(2)
    commands = [
        f"[] k=0 & ({random_expression(chance, 'bool', 5)}) -> "
        f"(k'={n})&(v'=mod({random_expression(chance, 'int', 3)}, 50));"
        for n in range(1, 60)
    ]
    variables = "x:[-3..3]; y:[-2..2]; b:bool; k:[0..60]; v:[0..49];"
    text = f"dtmc module m {variables} {' '.join(commands)} endmodule init k=0 & v=0 endinit"
    assert agrees(opened(tmp_path, text, "P=? [ F v>9 ]"), prism)


@pytest.mark.parametrize(
    ("addition", "text", "refused"),
    [
        ('label "g" = s>0 => s>1 => s>2;', "s>0 => s>1 => s>2", False),
        ('const K = -2; label "g" = pow(K,2)=s+3;', "pow(K,2)", False),
        ('label "g" = -s^2=4;', "-s^2", False),
        ('label "g" = s>0 & s*0.1<=0.3;', "s*0.1<=0.3", False),
        ('label "g" = s/10+1/10=3/10;', "s/10+1/10=3/10", False),
        ('const K = floor(0.3/0.1); label "g" = s=K;', "floor(0.3/0.1)", False),
        ('label "g" = !s=2;', "!s=2", True),
        ('label "g" = s>0 <=> s>1;', "s>0 <=> s>1", True),
        ('label "g" = func(max,s,1)=1;', "func(max,s,1)", True),
        ('label "g" = min(s)=1;', "min(s)", True),
        ('label "g" = 2^1^2=s;', "2^1^2", True),
        ('const a = b; const b = 1; label "g" = s=a;', "b", True),
        ('prob p = 1; label "g" = s=p;', "p", True),
        ('const ma = 1; label "g" = s=ma;', "ma", True),
        ('system m endsystem label "g" = s=1;', "m", True),
        ('label "g" = (s>0 => (s>1 => s>2)) & !(s=2) & pow(s,2)>0 & s*0.5<=1.5;', None, False),
    ],
)
def test_each_difference_is_named_and_is_real(addition, text, refused, storm, tmp_path):
    model = opened(tmp_path, COUNTER + addition, 'P=? [ X "g" ]')
    named = [(each.line, each.text, each.checker, each.refused) for each in differences(model)]
    assert named == ([(3, text, "Storm", refused)] if text else [])
    if refused:
        with pytest.raises(CheckerError, match="line 3: Storm refuses"):
            agrees(model, storm)
    else:
        assert agrees(model, storm) == (text is None)


@pytest.mark.parametrize(("name", "text"), [("no_type", "no model type"), ("log_constant", "log")])
def test_a_refusal_names_its_cause(name, text, storm, tmp_path):
    with pytest.raises(CheckerError, match=f"Storm refuses `{text}"):
        agrees(opened(tmp_path, (CASES / f"{name}.prism").read_text(), "Pmax=? [ F s=1 ]"), storm)


@pytest.mark.parametrize(
    ("format", "suffix", "tool"),
    [("drn", "drn", "storm"), ("umb", "umb", "storm"), ("explicit", "tra", "prism")],
)
def test_tables_compressed(format, suffix, tool, request, tmp_path):
    checker = request.getfixturevalue(tool)
    source = opened(tmp_path, random_program(1)).mdp
    write_model(named_model(source, (Literal("goal"),), merge=False)[0], tmp_path, format)
    packed = tmp_path / f"model.{suffix}.gz"
    packed.write_bytes(gzip.compress((tmp_path / f"model.{suffix}").read_bytes()))
    (tmp_path / "m.props").write_text(
        'Pmax=? [ !"init" | true U "goal" ]; Pmin=? [ X "goal" | "init" ]'
    )
    model = open_model(packed, properties=tmp_path / "m.props")
    assert reads_original(model, checker) and agrees(model, checker)


def test_storm_reads_jani(storm, tmp_path):
    model = opened(tmp_path, (CASES / "coin.jani").read_text(), "P=? [ F heads ]", name="m.jani")
    original = check_original(model, storm, [model.property(1).formula])
    assert (original.states, original.answers[0].at(0) * 4, original.exact) == (3, 1, True)
