import csv
import json
import math
import shutil
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import pctlbridge
from pctlbridge import InputError, ModelWarning, Negotiation, solve
from pctlbridge.crossval.cyclic import random_cyclic_case
from pctlbridge.logic.printing import format_pctl
from pctlbridge.negotiation.negotiation_file import ModelFile
from pctlbridge.planning.checking import open_checker
from pctlbridge.storage.resources import resource_folder
from pctlbridge.verifier import outcome

# From the hall one can wait for ever, or try a door. The risky one is quick, the safe one better.
DOORS = """
mdp
const int N;
module doors
  s : [0..4] init 0;
  key : bool init false;
  [wait]  s=0 -> true;
  [risky] s=0 -> 1/2 : (s'=3) + 1/2 : (s'=4);
  [safe]  s=0 -> (s'=1);
  [back]  s=1 -> (s'=0);
  [try]   s=1 -> 1/2 : (s'=1) + 3/8 : (s'=2)&(key'=true) + 1/8 : (s'=4);
  [leave] s=2 -> 9/10 : (s'=3) + 1/10 : (s'=4);
endmodule
label "out" = s=3;
"""
PROPERTIES = """
const double p = 0.6;
label "near" = s<2;
"best": Pmax=? [ "near" | key U "out" ];
"every": Pmax=? [ F s=1 & P>=p [ F "out" ] ];
"bound": P>=p [ F "out" ];
"sum": 1 - Pmax=? [ F<=N "out" ];
"time": Rmin=? [ F "out" ];
"""
TWO_TASKS = "Pmax=? [ F key & Pmax>=0.9 [ F out ] ]"


@pytest.fixture
def doors(tmp_path):
    (tmp_path / "doors.props").write_text(PROPERTIES)
    (tmp_path / "doors.prism").write_text(DOORS)
    return tmp_path / "doors.prism"


def solved(doors, text=None, **options):
    return solve(doors, text, constants="N=3", **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "value", "satisfied"),
    [
        ("Pmax=? [ F out ]", "27/40", True),
        ('"name": Pmin=? [ F out ];', "0", None),
        ("Pmin=? [ G !out ]", "13/40", None),
        ("Pmax=? [ F<=N-1 max(s, 1) * 2 = 6 ]", "1/2", None),
        ("Pmax=? [ X Pmin>=0.9 [ X out ] ]", "1/2", None),
        ("Pmax>27/40 [ F out ]", "27/40", False),
        ("!(P<27/40 [ F out ])", "27/40", True),
        ("Pmax=? [ P>=0.6 [ F out ] ]", "27/40", True),
        ("Pmin<=0 [ F out ] & s=0", None, True),
    ],
)
def test_values_worked_out_by_hand_and_their_certificates(doors, tmp_path, text, value, satisfied):
    plan = solved(doors, text)
    answer = plan.to_json()
    assert (answer["exact"]["value"], answer["satisfied"]) == (value, satisfied)
    pctlbridge.export(plan, tmp_path / "proof", certificate=True)
    assert outcome(tmp_path / "proof")[1]["result"] == (value if "=?" in text else satisfied)


def test_a_bound_at_the_top_is_for_every_policy_and_keeps_its_keys(doors):
    with pytest.warns(ModelWarning, match='"Some policy" gives true'):
        answer = solved(doors, "P>=0.5 [ F out ]").to_json()
    assert (answer["satisfied"], answer["decided_by"]) == (False, "0")
    assert answer["exact"]["value"] == answer["exact"]["probability"] == "27/40"


def test_a_nested_bound_is_for_some_policy_but_not_in_a_properties_file(doors):
    with pytest.warns(ModelWarning, match='"Every policy" gives 0'):
        assert solved(doors, "Pmax=? [ F s=1 & P>=0.6 [ F out ] ]").value == 1
    with pytest.warns(ModelWarning, match='"Some policy" gives 1'):
        assert solved(doors, properties=doors.with_suffix(".props"), property="every").value == 0
    with pytest.warns(ModelWarning, match=r"Pmin=\? gives 0"):
        assert solved(doors, "P=? [ F out ]").value == Fraction(27, 40)


def test_a_properties_file_whole_or_by_name(run, doors):
    arguments = "solve", doors, "--constants", "N=3", "--properties", doors.with_suffix(".props")
    rows = {row["name"]: row for row in json.loads(run(*arguments, "--json").stdout)["properties"]}
    assert rows["best"]["exact"]["value"] == "27/40"
    assert rows["bound"]["satisfied"] is False
    assert rows["sum"]["exact"]["value"] == "1/2"
    assert "rewards" in rows["time"]["error"]
    assert "s=1, key=false: try" in run(*arguments, "--property", "best").stdout
    for more, cause in (["--property", "bets"], "'best'"), (["--property", "5"], "rewards"):
        result = run(*arguments, *more)
        assert result.exit_code == 2 and cause in result.stderr
    result = run("export", *arguments[1:], "--out", doors.parent / "out")
    assert "choose a property" in result.stderr


def test_the_policy_speaks_of_the_models_variables_and_actions(doors, tmp_path):
    rows = solved(doors, "Pmax=? [ F out ]").decisions()
    assert [(row.state["s"], row.action) for row in rows] == [(0, "safe"), (1, "try"), (2, "leave")]
    timed = solved(doors, "Pmax=? [ F<=4 out ]")
    start = {row.from_step: row.action for row in timed.decisions() if row.state["s"] == 0}
    assert (start[0], start[max(start)]) == ("safe", "risky")
    pctlbridge.save_policy(timed, tmp_path / "policy.json")
    stored = Path(__file__).parents[1] / "stored" / "model-policy-1.json"
    assert (tmp_path / "policy.json").read_text() == stored.read_text()
    pctlbridge.export(solved(doors, TWO_TASKS), tmp_path, policy="optimal")
    table = list(csv.reader((tmp_path / "policy.csv").read_text().splitlines()))
    assert table[0] == ["task", "s", "key", "action"]
    assert table[-2:] == [["1", "2", "true", "(next task)"], ["2", "2", "true", "leave"]]


def test_a_negotiation_on_a_cyclic_model_is_saved_and_loaded(doors, tmp_path):
    plan = solved(doors, "Pmax=? [ s!=1 U key & Pmax>=0.9 [ F out ] ]")
    assert pctlbridge.suggest(plan).relaxations[0].probability == Fraction(27, 40)
    talk = Negotiation.start(plan, model_file=ModelFile(str(doors), "N=3"))
    talk.update("remove-hold 1 s!=1").update("add-hold 2 (s+1)*2<9").save(tmp_path / "talk.json")
    loaded = Negotiation.load(tmp_path / "talk.json")
    assert (loaded.probability, loaded.differences) == (Fraction(27, 40), ())
    with pytest.raises(InputError, match="needs a chain of tasks"):
        pctlbridge.suggest(solved(doors, "Pmin=? [ F out ]"))


def test_several_initial_states_give_a_range(tmp_path):
    path = tmp_path / "m.prism"
    path.write_text(
        "dtmc module m s:[0..3]; [] s<2 -> (s+1)/4:(s'=2) + (3-s)/4:(s'=3); endmodule "
        "init s<2 endinit"
    )
    assert solve(path, "P=? [ F s=2 ]").to_json()["range"] == ["1/4", "1/2"]
    assert solve(path, "P>=0.3 [ F s=2 ]").satisfied is False
    with pytest.raises(InputError, match="one initial state"):
        pctlbridge.export(solve(path, "P=? [ F s=2 ]"), tmp_path)


def test_a_result_beyond_pythons_limit_on_digits(run, tmp_path):
    path = tmp_path / "m.prism"
    path.write_text(
        "mdp module m s:[0..701]; [] s=0 -> true;"
        "[] s<700 -> 0.9999999:(s'=s+1) + 0.0000001:(s'=701); [] s=1 -> (s'=0); endmodule"
    )
    asked = path, "--spec", "Pmax=? [ F s=700 ]"
    value = json.loads(run("solve", *asked, "--json").stdout)["exact"]["value"]
    assert value.endswith("/1" + "0" * 4900) and sys.get_int_max_str_digits() < 4900
    for command in (["solve"], ["suggest", "--json"], ["export", "--out", tmp_path / "out"]):
        assert run(*command, *asked).exit_code == 0


def test_a_scenarios_tree_has_a_certificate(run, tmp_path):
    asked = resource_folder("examples") / "starter.toml", "--stages", 6
    assert run("export", *asked, "--certificate", "--out", tmp_path).exit_code == 0
    exact = json.loads(run("solve", *asked, "--json").stdout)["exact"]
    proved = json.loads(run("verify", tmp_path, "--json").stdout)
    assert (proved["result"], proved["probability"]) == (exact["value"], exact["probability"])
    assert 0 < Fraction(exact["probability"]) < 1


@pytest.mark.filterwarnings("ignore::pctlbridge.ModelWarning")
def test_storm_confirms_cyclic_models_in_every_format(doors, tmp_path):
    pytest.importorskip("stormpy")
    with open_checker("storm") as storm:
        for seed, format in enumerate(("prism", "umb", "drn") * 2):
            case = random_cyclic_case(seed, 0, 1)
            for asked in (case.specifications[0], format_pctl(case.formulas[0])):
                assert pctlbridge.check(solve(case.mdp, asked), storm, format=format).agreed
        for text in (TWO_TASKS, "Pmin=? [ G s!=3 ]", "P>=0.5 [ F out ]"):
            result = pctlbridge.check(solved(doors, text), storm)
            assert result.agreed and result.details[-1].subject == "original file"
        assert pctlbridge.check_updates(solved(doors, TWO_TASKS), storm).agreed


def test_an_export_is_read_back_with_its_result(doors, tmp_path):
    for text, options in (
        ("Pmin=? [ G !out ]", {}),
        ("Pmin=? [ G !out ]", {"policy": "optimal"}),
        ("Pmin=? [ G !out ]", {"history": "safe:0", "policy": "optimal"}),
        ("Pmax=? [ F out ]", {"history": "safe:0", "policy": "optimal"}),
    ):
        plan = solved(doors, text)
        pctlbridge.export(plan, tmp_path / "out", **options)
        files = {"properties": tmp_path / "out" / "model.props", "property": 1}
        assert solve(tmp_path / "out" / "model.prism", **files).value == plan.value
        if options.get("history"):
            assert "1,false,try" in (tmp_path / "out" / "policy.csv").read_text()


def test_check_names_the_expression_that_storm_reads_otherwise(run, tmp_path):
    pytest.importorskip("stormpy")
    (tmp_path / "m.prism").write_text(
        "dtmc module m s:[0..2]; [] s=0 -> 1/4:(s'=1) + 3/4:(s'=2); endmodule "
        'label "rule" = s=0 => s>2 => false;'
    )
    (tmp_path / "m.props").write_text('P=? [ F s>0 & "rule" ];')
    result = run("check", tmp_path / "m.prism", "--properties", tmp_path / "m.props")
    assert result.exit_code == 1 and "s=0 => s>2 => false" in result.stdout
    (report,) = pctlbridge.crossval(folder=tmp_path).reports
    assert "s=0 => s>2 => false" in report.summary


def test_crossval_takes_a_folder(run, doors, tmp_path):
    pytest.importorskip("stormpy")
    (tmp_path / "broken.prism").write_text("mdp module")
    shutil.copy(doors, tmp_path / "bare.nm")
    answer = json.loads(run("crossval", tmp_path, "--constants", "N=3,K=1", "--json").stdout)
    assert (answer["agreed"], answer["cases"], len(answer["skipped"])) == (True, 5, 3)


def test_the_small_instances_of_the_benchmark_set(shared, tmp_path):
    rows = json.loads((shared / "qvbs" / "results.json").read_text())
    for row in (row for row in rows if row["states"] < 5000):
        plan = solve(shared / "qvbs" / row["file"], row["property"], constants=row["constants"])
        pctlbridge.export(plan, tmp_path, certificate=True)
        found = plan.satisfied if row["result"] is True else str(plan.value)
        assert found == outcome(tmp_path)[1]["result"] == row["result"]


def test_small_rewards_of_the_benchmark_set_in_jani(run, shared, tmp_path):
    rows = json.loads((shared / "qvbs" / "jani.json").read_text())
    for row in (row for row in rows if row["states"] < 700):
        asked = shared / "qvbs" / row["file"], "--property", row["name"]
        asked += ("--constants", row["constants"]) * bool(row["constants"])
        found = json.loads(run("solve", *asked, "--json").stdout)
        assert row["result"] in (found["exact"]["value"], json.dumps(found["satisfied"]))
        assert run("export", *asked, "--certificate", "--out", tmp_path).exit_code == 0
        assert str(outcome(tmp_path)[1]["result"]).lower() == row["result"]


def test_a_reward_has_no_probability_and_may_be_infinite(run, doors):
    doors.write_text(DOORS + 'rewards "tries" [try] true : 1; [risky] true : 5; endrewards')
    least, most = (solved(doors, f"R{each}=? [ F s>=2 ]") for each in ("min", "max"))
    assert (least.value, most.value) == (2, math.inf)
    assert [(row.state["s"], row.action) for row in least.decisions()] == [(0, "safe"), (1, "try")]
    for plan, value, exact in ((least, 2, "2"), (most, None, "inf")):
        found = plan.to_json()
        assert (found["value"], found["probability"]) == (value, None)
        assert found["exact"] == {"value": exact, "probability": None, "upper_bound": None}
    with pytest.raises(InputError, match="gives 2, not one probability"):
        _ = least.probability
    with pytest.warns(ModelWarning, match="gives true. Write Rmin or Rmax"):
        assert solved(doors, "R<=2 [ F s>=2 ]").to_json()["decided_by"] == "inf"
    timed = solved(doors, "Rmax=? [ C<=3 ]")
    start = {row.from_step: row.action for row in timed.decisions() if row.state["s"] == 0}
    assert (timed.value, start[2]) == (5, "risky")


def test_a_result_is_printed_in_a_model_checkers_words(run, doors):
    for text, line in (
        ("Pmax=? [ F out ]", "Pmax=? [ F out ]\n\nvalue        0.675 (27/40)"),
        (TWO_TASKS, "probability  0.675 (27/40), the greatest probability of reaching"),
        ("Pmin>0 [ F out ]", "satisfied    false, since the value is 0"),
    ):
        printed = run("solve", doors, "--constants", "N=3", "--spec", text).stdout
        assert line in printed and "finishing" not in printed and "paper" not in printed


def test_refused_properties_are_counted_on_standard_error(run, doors):
    asked = "solve", doors, "--constants", "N=3", "--properties", doors.with_suffix(".props")
    for text, status, count in (
        ('Pmax=? [ F "out" ]; Pmax=? [ F ( ]; S=? [ "out" ];', 0, "2 of 3 properties were refused"),
        ('Pmax=? [ F ( ]; S=? [ "out" ];', 2, "All 2 properties were refused"),
    ):
        doors.with_suffix(".props").write_text(text)
        for result in (run(*asked), run(*asked, "--json")):
            assert result.exit_code == status and count in result.stderr


def test_a_model_ends_at_the_deciding_states_until_more_is_asked(doors, tmp_path):
    plan = solved(doors, "Pmax=? [ F key ]")
    assert (plan.states, plan.value) == (5, Fraction(3, 4))
    other = pctlbridge.parse_specification("Pmax=? [ F key & s=3 ]")
    assert plan.revised(other).value == Fraction(27, 40)
    assert pctlbridge.export(plan, tmp_path / "all", merge=False).states == 7
    assert pctlbridge.export(plan, tmp_path / "proof", certificate=True).states == 5
    assert json.loads((tmp_path / "proof" / "certificate.json").read_text())["source"]["partial"]
