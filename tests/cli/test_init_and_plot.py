import json

import pytest
from PIL import Image
from support.scenario_texts import write

TURTLEBOT = """\
version = 1
specification = "Pmax=? [ !obstacle U (!obstacle & shelf & P>0 [ !obstacle U !obstacle & dock ]) ]"
map = {{ file = '{map}' }}

[vehicle]
start = [-2.0, -0.5, 0]
speed = 0.2
turn_rate = "22.5 deg/s"
stage_duration = 2
stages = 8

[noise]
max = "1.5 deg/s"
intervals = 3

[regions]
shelf = {{ circle = [-0.55, -0.55, 0.3] }}
dock = {{ box = [0.25, 0.2, 0.9, 0.9] }}
"""


def assert_confirmed(run, path):
    simulated = json.loads(run("simulate", path, "--runs", 5000, "--json").stdout)
    assert 0.5 < simulated["probability"] <= simulated["interval"][1] + 0.01
    assert simulated["broken_promises"] == 0
    assert json.loads(run("check", path, "--json").stdout)["agreed"]


@pytest.mark.parametrize("example", ["starter", "office", "harbour"])
def test_an_example_works_where_it_is_written(run, tmp_path, example):
    path = tmp_path / "new" / "mission.toml"
    assert run("init", path, "--example", example).exit_code == 0
    assert_confirmed(run, path)


def test_a_mission_on_the_turtlebot_map(run, tmp_path, shared):
    path = tmp_path / "turtlebot.toml"
    path.write_text(TURTLEBOT.format(map=shared / "maps" / "map.yaml"))
    assert_confirmed(run, path)


@pytest.mark.parametrize("mine", ["mission.toml", "office.yaml"])
def test_init_overwrites_only_when_forced(run, tmp_path, mine):
    (tmp_path / mine).write_text("mine")
    arguments = "init", tmp_path / "mission.toml", "--example", "office"
    result = run(*arguments)
    assert result.exit_code == 2 and f"{mine} exists already" in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert run(*arguments, "--force").exit_code == 0
    assert (tmp_path / mine).read_text() != "mine"


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"PNG"), ("SVG", b"<svg"), ("pdf", b"%PDF")])
def test_plot_writes_the_same_bytes_each_time(run, tmp_path, suffix, mark):
    outs = [tmp_path / f"{name}.{suffix}" for name in "ab"]
    for out in outs:
        assert run("plot", write(tmp_path), "--out", out).exit_code == 0
    assert mark in outs[0].read_bytes()[:300]
    assert outs[0].read_bytes() == outs[1].read_bytes()


def test_the_users_files_are_not_drawn_over(run, tmp_path):
    path, image = tmp_path / "office.toml", tmp_path / "office.png"
    run("init", path, "--example", "office")
    Image.open(tmp_path / "office.pgm").save(image)
    description = tmp_path / "office.yaml"
    description.write_text(description.read_text().replace(".pgm", ".png"))
    before = image.read_bytes(), path.read_bytes()
    assert "own map" in run("plot", path, "--kind", "map", "--out", image).stderr
    assert "must end in .png" in run("plot", path, "--out", path).stderr
    assert "must end in .html" in run("report", path, "--out", path).stderr
    assert (image.read_bytes(), path.read_bytes()) == before


def test_a_start_in_a_wall_is_drawn_with_a_warning_but_not_solved(run, tmp_path):
    path, out = tmp_path / "building.toml", tmp_path / "map.png"
    run("init", path, "--example", "building")
    path.write_text(path.read_text().replace("start = [3.2, 1.5,", "start = [0.1, 1.5,"))
    drawn = run("plot", path, "--kind", "map", "--out", out)
    assert drawn.exit_code == 0 and out.exists()
    assert "Warning: vehicle: at the start (0.1, 1.5)" in drawn.stderr
    refused = run("plot", path, "--out", out)
    assert refused.exit_code == 2 and "touches 'obstacle'" in refused.stderr


def test_an_imported_model_has_a_fragment_and_a_page_but_no_map(run, tmp_path):
    model = tmp_path / "coin.prism"
    model.write_text(
        "mdp\nmodule coin\n s : [0..2];\n [toss] s=0 -> 1/4 : (s'=1) + 3/4 : (s'=2);\n"
        ' [] s>0 -> true;\nendmodule\nlabel "heads" = s=1;\n'
    )
    given = model, "--spec", "Pmax=? [ F heads ]", "--out"
    assert run("plot", *given, tmp_path / "a.svg", "--kind", "mdp").exit_code == 0
    assert ">3/4<" in (tmp_path / "a.svg").read_text()
    assert "no map" in run("plot", *given, tmp_path / "b.svg").stderr
    assert run("report", *given, tmp_path / "a.html").exit_code == 0
    assert "0.2500" in (tmp_path / "a.html").read_text()
