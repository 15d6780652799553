import io
import json
import tarfile
from fractions import Fraction

import pytest

from pctlbridge.errors import InputError
from pctlbridge.formats.reading import from_stormpy, is_model_file, read_model
from pctlbridge.logic.parser import parse_specification
from pctlbridge.mdp.solvers.task_chain import solve_mdp

LANGUAGE = """// Climb N rungs, or jump. Café
mdp
const int N;
const double p;
formula top = s=N;
formula left = N-s;
module ladder
  s : [-1..N] init 0;
  odd : bool;
  [climb] s>=0 & s<N -> p : (s'=s+1) & (odd'=!odd) + 1-p : (s'=-1);
  [] s>=0 & s<N -> 1/3 : (s'=N) + 2/3 : (s'=-1);
endmodule
label "fallen" = s=-1;
rewards "steps" true : 1; [climb] true : 2; endrewards
"""
EXPLICIT = {
    "m.tra": "# Transitions (MDP)\n3 4 6\n0 0 0 1\n1 0 1 1\n2 0 0 0.3333333333333333 go\n"
    "2 0 1 0.6666666666666666 go\n2 1 0 0.25\n2 1 1 3/4\n",
    "m.lab": '0="init" 1="deadlock" 2="goal"\n0: 2\n2: 0\n',
    "m.sta": "(x,b)\n0:(-4,true)\n1:(7,false)\n2:(0,false)\n",
}
DRN = """@type: DTMC
@parameters

@reward_models

@nr_states
3
@model
state 0 init
\taction 0
\t\t1 : 0.3333333333
\t\t2 : 0.6666666667
state 1 "drop off" goal
\taction 0
\t\t1 : 1
state 2
\taction 0
\t\t2 : 1
"""


def value(path, formula, constants=None):
    specification = parse_specification(f"Pmax=? [ {formula} ]")
    return solve_mdp(read_model(path, constants, specification.atoms), specification).value


def written(folder, files, old="", new="", encoding="utf-8"):
    assert any(old in text for text in files.values())
    for name, text in files.items():
        (folder / name).write_bytes(text.replace(old, new).encode(encoding))
    return folder / next(iter(files))


@pytest.fixture(scope="module")
def stormpy():
    return pytest.importorskip("stormpy")


@pytest.fixture(scope="module")
def ladder(stormpy, tmp_path_factory):
    """The model as Storm builds it over doubles."""
    path = written(tmp_path_factory.mktemp("ladder"), {"m.prism": LANGUAGE}, "é", "e")
    program = stormpy.parse_prism_program(str(path))
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    program = stormpy.instantiate_constants(program, "N=3,p=0.9")[0]
    return stormpy.build_model[float](program, options=options)


def test_formats_are_known_by_suffix():
    assert all(map(is_model_file, ["a.prism", "a.nm", "A.TRA", "a.umb.gz", "a.drn"]))
    assert not is_model_file("a.toml")
    with pytest.raises(InputError, match=r"Did you mean '\.prism'"):
        read_model("a.prsm")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("F goal", "1/3"),
        ("F !goal & !init", "3/4"),
        ("F b", "1/3"),
        ("F b=false & x!=0", "3/4"),
        ("F x=-4", "1/3"),
        ("F 2*x-1>=13", "3/4"),
        ("F x/21=1/3", "3/4"),
        ("F x/10>0.7", "0"),
        ("F 1/x<0", "divides by zero"),
        ("F x*4000000000*4000000000>1", "3/4"),
        ("F deadlock", "0"),
        ("F gaol", "unknown label 'gaol'. Did you mean 'goal'"),
        ("F xx=1", "unknown variable 'xx' in xx=1. Did you mean 'x'"),
        ("F x", "x is a number"),
    ],
)
def test_atoms(formula, expected, tmp_path):
    path = written(tmp_path, EXPLICIT)
    if expected[0].isdigit():
        assert value(path, formula) == Fraction(expected)
    else:
        with pytest.raises(InputError, match=expected):
            value(path, formula)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(encoding, tmp_path):
    written(tmp_path, {**EXPLICIT, "m.drn": DRN}, "\n", " \r\n", encoding)
    assert value(tmp_path / "m.lab", "F goal & x<0") == Fraction(1, 3)
    assert value(tmp_path / "m.drn", 'F "drop off"') == Fraction(1, 3)


def test_storms_explicit_dialect(tmp_path):
    files = {
        "m.tra": "dtmc\n0 1 0.3\n0 2 0.7\n",
        "m.lab": "#DECLARATION\ninit goal\n#END\n0 init\n2 goal\n",
    }
    assert value(written(tmp_path, files), "F goal") == Fraction(7, 10)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "0.2", r"state 2 \(x=0, b=false\), choice 1: the probabilities sum to 0\.95"),
        ("2 1 1 3/4\n", "", "declares 6 transitions but holds 5"),
        ("3 4 6", "3 5 6", "declares 5 choices but holds 4"),
        ("1 0 1 1", "1 0 3 1", "m.tra: line 4: expected a state from 0 to 2, not 3"),
        ("1 0 1 1", "1 0 one 1", "line 4: expected a state, not 'one'"),
        ("1 0 1 1", "1 1", "line 4: expected 'source choice target"),
        ("0.25", "0,25", "'0,25' is not a decimal"),
        ("(MDP)", "(CTMC)", "only MDP and DTMC"),
        ("3 4 6", "3000000000000 4 6", "the limit is"),
        ("0: 2", "0: 2 0", "2 initial states"),
        ("2: 0\n", "", "no state is marked as initial"),
        ("0: 2", "0: 5", "m.lab: line 2: the label '5' is not declared"),
        ("1:(7,false)\n", "", "m.sta: it must list each"),
    ],
)
def test_bad_explicit_files(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        value(written(tmp_path, EXPLICIT, old, new), "F x=7")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DTMC", "CTMC", "only MDP and DTMC"),
        ("@parameters\n", "@parameters\np q", "has parameters"),
        ("\n3\n", "\n4\n", "declares 4 states but holds 3"),
        ("\t\t2 : 1\n", "", "line 17: this has no branches"),
        ("state 2", "state 1", "line 16: states must come in order"),
        ("0.6666666667", "0.6", r"sum to 0\.9333333333"),
        ("@model", "", "not a DRN file"),
    ],
)
def test_bad_drn(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_model(written(tmp_path, {"m.drn": DRN}, old, new))


def test_what_storm_writes(stormpy, ladder, tmp_path):
    stormpy.io.export_to_drn(ladder, str(tmp_path / "m.drn"))
    stormpy.io.export_to_umb(ladder, str(tmp_path / "m.umb"))
    query = parse_specification("Pmax=? [ !fallen U s=3 & odd ]")
    models = [read_model(tmp_path / name, atoms=query.atoms) for name in ("m.drn", "m.umb")]
    for mdp in (*models, from_stormpy(ladder, query.atoms)):
        assert solve_mdp(mdp, query).value == Fraction(729, 1000)
        assert "climb" in mdp.actions


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda index: index.update({"format-version": 2}), "UMB version 2"),
        (lambda index: index.pop("transition-system"), "lacks the entry 'transition-system'"),
        (lambda index: index["transition-system"].update({"#branches": 10**12}), "implies"),
        (lambda index: index["transition-system"].update({"time": "stochastic"}), "only MDP"),
        (lambda index: index.update({"annotations": 3}), "malformed"),
    ],
)
def test_bad_umb(change, message, stormpy, ladder, tmp_path):
    stormpy.io.export_to_umb(ladder, str(tmp_path / "good.umb"))
    with tarfile.open(tmp_path / "good.umb") as good, tarfile.open(tmp_path / "m.umb", "w") as bad:
        for member in filter(tarfile.TarInfo.isfile, good):
            data = good.extractfile(member).read()
            if member.name == "index.json":
                change(index := json.loads(data))
                data = json.dumps(index).encode()
                member.size = len(data)
            bad.addfile(member, io.BytesIO(data))
    with pytest.raises(InputError, match=message):
        read_model(tmp_path / "m.umb")


@pytest.mark.parametrize("name", ["m.umb", "m.tra", "m.drn", "m.prism"])
def test_a_missing_file(name, tmp_path):
    with pytest.raises(InputError, match="cannot be read: no such file"):
        read_model(tmp_path / name)


def test_the_language_with_constants_formulas_and_variables(tmp_path):
    path = written(tmp_path, {"m.nm": LANGUAGE}, "\n", "\r\n", "utf-16")
    formula = '!"fallen" & left>=0 U top & odd & s/N>p'
    assert value(path, formula, "N = 3, p=6/7") == Fraction(6, 7) ** 3


def test_the_language_takes_decimals_literally_where_they_sum_to_one(tmp_path):
    text = """dtmc module m s:[0..5];
      [] s=0 -> 0.3333333333333333:(s'=1) + 0.6666666666666667:(s'=2);
      [] s=1 -> 0.3333333333333333:(s'=3) + 0.3333333333333333:(s'=4) + 0.3333333333333333:(s'=5);
    endmodule"""
    path = written(tmp_path, {"m.pm": "// Café\n" + text}, encoding="cp1252")
    assert value(path, "F s=3") == Fraction("0.3333333333333333") / 3


@pytest.mark.parametrize(
    ("old", "new", "constants", "message"),
    [
        ("", "", "N=3", "without a value: p. Use --constants p="),
        ("", "", "N=3,pp=1", "unknown constant 'pp'. Did you mean 'p'"),
        ("", "", "N=2.5,p=1", "constant N: expected a whole number"),
        ("", "", "N", "write constants as"),
        ("2/3", "1/2", "N=1,p=1", r"line 11: the probabilities sum to 5/6.* state s=0"),
        ("s+1", "s+5", "N=1,p=1", r"line 10: .* s to 5, out of its range -1\.\.1 .* s=0"),
        ("endmodule", "", "N=1,p=1", "line 13, column 1: .* expected '.' or 'endmodule'"),
        ("1/3", "1/0", "N=1,p=1", "line 11: a probability is not finite"),
    ],
)
def test_bad_language(old, new, constants, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_model(written(tmp_path, {"m.prism": LANGUAGE}, old, new), constants)


def test_solve_takes_a_model(run, tmp_path):
    result = run("solve", written(tmp_path, EXPLICIT), "--spec", "Pmax=? [ F x=-4 ]", "--json")
    assert json.loads(result.stdout)["exact"]["value"] == "1/3"


@pytest.mark.parametrize(
    "table", ["3 2\n- 2 -\n2 0 0.25\n2 1 0.75", "3 1 2\n- - 2 -\n2 0 0 1/4\n2 0 1 3/4"]
)
def test_a_start_line_names_the_initial_state(table, tmp_path):
    files = {"m.tra": table, "m.lab": '0="init" 1="goal"\n0: 1\n'}
    assert value(written(tmp_path, files), "F goal") == Fraction(1, 4)
    with pytest.raises(InputError, match="disagree about the initial states"):
        read_model(written(tmp_path, files, "0: 1", "0: 0 1"))
