import json
from dataclasses import replace

import pytest
from support.export_cases import FIELD

from pctlbridge.checkers import task_check
from pctlbridge.mdp.solvers.task_chain import solve_mdp

COINS = """mdp
const int N;
module coins
  heads : [0..N]; tosses : [0..N];
  [fair] tosses<N -> 1/2:(heads'=heads+1)&(tosses'=tosses+1) + 1/2:(tosses'=tosses+1);
  [bent] tosses<N -> 1/7:(heads'=heads+1)&(tosses'=tosses+1) + 6/7:(tosses'=tosses+1);
endmodule
"""


def test_check_prints_one_json_object(run):
    result = run("check", FIELD, "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["agreed"]) == (0, True)
    assert report["comparisons"] == sum(each["compared"] for each in report["details"]) > 1000


def test_a_broken_solver_exits_with_1_and_names_a_history(run, monkeypatch):
    def forgetful(mdp, specification):
        solution = solve_mdp(mdp, specification)
        return replace(solution, values=(solution.values[0], solution.values[1] // 2))

    monkeypatch.setattr(task_check, "solve_mdp", forgetful)
    result = run("check", FIELD, "--format", "umb")
    assert result.exit_code == 1
    assert "DISAGREES" in result.stdout
    assert "(history u" in result.stdout


def test_without_prism_the_check_fails(run, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = run("check", FIELD, "--with", "prism", "--json")
    assert result.exit_code == 2
    assert "PRISM was not found" in json.loads(result.stdout)["error"]


def test_an_imported_model_is_checked_and_exported(run, tmp_path):
    source = tmp_path / "model.prism"
    source.write_text(COINS)
    spec = "Pmax=? [ !(heads>1) U (tosses=2 & P>=1/2 [ F (heads=2 & tosses=4) ]) ]"
    given = source, "--spec", spec, "--constants", "N=4"
    assert run("check", *given).exit_code == 0
    assert run("export", *given, "--out", tmp_path / "out").exit_code == 0
    assert '(!"heads_gt_1")' in (tmp_path / "out" / "model.props").read_text()
    refused = run("export", *given, "--out", tmp_path)
    assert (refused.exit_code, source.read_text()) == (2, COINS)


@pytest.mark.parametrize(
    ("format", "names"),
    [
        ("prism", {"model.prism"}),
        (
            "explicit",
            {"model.tra", "model.exact.tra", "model.lab", "model.sta", "model.exact.props"},
        ),
        ("umb", {"model.umb", "model.double.umb", "model.exact.props"}),
        ("drn", {"model.drn"}),
    ],
)
def test_export_writes_the_files_that_it_lists(run, tmp_path, format, names):
    result = run("export", FIELD, "--format", format, "--out", tmp_path / "new", "--json")
    found = list((tmp_path / "new").iterdir())
    assert {path.name for path in found} == names | {"model.props", "states.csv"}
    assert set(json.loads(result.stdout)["files"]) == set(map(str, found))


def test_a_file_in_place_of_the_folder_is_kept(run, tmp_path):
    (tmp_path / "out").write_text("mine")
    result = run("export", FIELD, "--out", tmp_path / "out")
    assert (result.exit_code, (tmp_path / "out").read_text()) == (2, "mine")
    assert "not a folder" in result.stderr
