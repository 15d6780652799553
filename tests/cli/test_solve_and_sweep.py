import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from pctlbridge.cli.main import COMMANDS
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE

FIELD = Path(__file__).parents[1] / "scenarios" / "field3.toml"


def test_solve_prints_one_json_object_and_warns_of_the_papers_radius(run):
    result = run("solve", FIELD, "--radius", "paper", "--json")
    answer = json.loads(result.stdout)
    assert (answer["exact"]["value"], answer["exact"]["probability"]) == ("86/125", "409/625")
    assert (answer["value"], answer["probability"], answer["satisfied"]) == (0.688, 0.6544, True)
    assert answer["paper"]["lower"] <= answer["paper"]["probability"] <= answer["paper"]["upper"]
    assert "no guarantee" in result.stderr


def test_a_search_gives_null_where_it_has_no_figure(run):
    result = run("solve", FIELD, "--memory-limit", 0.1, "--json")
    answer = json.loads(result.stdout)
    assert (answer["method"], answer["value"], answer["paper"]["lower"]) == ("search", None, None)
    assert Fraction(answer["exact"]["probability"]) == solve(FIELD).probability
    assert "found by search" in result.stderr
    assert "the policy is optimal" in run("solve", FIELD, "--method", "search").stdout


def test_a_zero_comes_with_its_reason(run):
    assert "horizon is too short" in run("solve", WAREHOUSE, "--stages", 2).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--spec", "P>0 [ !wall U ]"], "column 15"),
        (["--spec", "P>0 [ F wal ]"], "Did you mean 'wall'?"),
        (["--spec", "P>1.5 [ F a ]"], "outside [0, 1]"),
        (["--stages", 0], "at least 1"),
        (["--method", "tree", "--memory-limit", 0.1], "Reduce the stages"),
    ],
)
def test_bad_input_gets_status_2_and_one_message(run, arguments, message):
    result = run("solve", FIELD, *arguments, "--json")
    assert result.exit_code == 2 and message in result.stderr
    assert list(json.loads(result.stdout)) == ["error"]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_loads_no_heavy_library(name):
    program = (
        "import sys; from pctlbridge.cli.main import commands;"
        f"commands([{name!r}, '--help'], standalone_mode=False);"
        "sys.exit(', '.join({'numpy', 'numba', 'shapely', 'lark'} & set(sys.modules)) or 0)"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "") and "Usage" in result.stdout


def test_a_threshold_sweep_equals_separate_solves_and_is_drawn(run, tmp_path):
    options = "--vary", "threshold", "--task", 2, "--values", "0,4/5,1", "--out", tmp_path / "s.svg"
    points = json.loads(run("sweep", FIELD, *options, "--json").stdout)["points"]
    text = str(solve(FIELD).specification)
    expected = [solve(FIELD, text.replace(">=0.8", f">={p}")).probability for p in (0, 0.8, 1)]
    assert [Fraction(point["exact"]["probability"]) for point in points] == expected
    assert len(set(expected)) == 3 and "threshold" in (tmp_path / "s.svg").read_text()


@pytest.mark.parametrize(
    ("parameter", "values", "message"),
    [
        ("stages", "3,2.5", "stages = 2.5: it must be a whole number"),
        ("noise", "-1", "max must be from 0"),
        ("intervals", "x", "'x' is not a decimal"),
        ("threshold", "0.5", "give a task from 1 to 2"),
        ("noise", ",", "at least one value"),
    ],
)
def test_bad_sweeps(run, parameter, values, message):
    result = run("sweep", FIELD, "--vary", parameter, "--values", values)
    assert result.exit_code == 2 and message in result.stderr
