import json
import math
import tomllib
from itertools import pairwise

import numpy as np
import pytest
import shapely
from scipy import stats
from support.trial_robot import TOPICS, Sample, Unicycle, drive, write_bag

from pctlbridge import InputError, PathFollower, calibrate, load_scenario, trial_paths
from pctlbridge.robot.calibration import risk_table
from pctlbridge.robot.trial_paths import load_trial_paths
from pctlbridge.storage.resources import WAREHOUSE

BUILDING = WAREHOUSE.with_name("building.yaml")
HEADER = "time,path_x,path_y,x,y,run"


def straight_runs(errors, length=6.0, wait=0):
    """Rows at 10 Hz and 0.5 m/s. Each 2 m have the next of `errors`, to the left."""
    errors, rows = iter(errors), []
    for run in range(4):
        sideways = [next(errors) for _ in range(math.ceil(length / 2))]
        for step in range(-wait * 10, round(length * 20) + 1):
            x = max(step, 0) / 20
            y = sideways[min(int(x // 2), len(sideways) - 1)]
            rows.append([100 * run + wait + step / 10, x, 1.0, x, round(1 + y, 6), run])
    return rows


BOTH_FROM_THE_TRUTH = {"estimate_topic": "ground_truth", "truth_topic": "ground_truth"}
ERRORS = np.arange(1, 41) / 100
ROWS = straight_runs(ERRORS)


def log(folder, rows=ROWS, header=HEADER, change=lambda text: text, encoding="utf-8"):
    text = "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"
    (folder / "log.csv").write_bytes(change(text).encode(encoding))
    return folder / "log.csv"


@pytest.mark.parametrize("confidence", [0.8, 0.95])
@pytest.mark.parametrize("law", [stats.rayleigh(scale=5), stats.pareto(2), stats.poisson(3)])
def test_the_whole_table_holds_as_often_as_the_confidence_says(law, confidence):
    trials, held = 400, 0
    for errors in law.rvs((trials, 150), random_state=1):
        radii, chances = np.array(risk_table(errors, confidence)).T
        held += (law.sf(radii) <= chances).all()
        assert (
            (np.diff(radii) > 0).all() and (np.diff(chances) < 0).all() and 0 < chances[-1] < 0.03
        )
    assert stats.binomtest(held, trials, confidence, alternative="less").pvalue > 0.01
    assert held < trials or law.dist.name == "poisson"  # It is a bound, but no idle one.


def test_a_log_of_known_errors(tmp_path):
    found = calibrate(log(tmp_path, straight_runs(ERRORS, wait=3)))
    assert found.errors == pytest.approx(ERRORS[:12])
    assert (found.stretches, found.largest_error, found.speed, found.delay) == (12, 0.12, 0.5, 3)
    assert found.risk[-1] == (0.12, pytest.approx(1 - 0.025 ** (1 / 12), abs=1e-3))
    assert calibrate(log(tmp_path), localisation_error=0.1).risk[-1][0] == 0.22


def test_no_short_piece_counts_as_a_stretch_and_no_error_is_dropped(tmp_path):
    found = calibrate(log(tmp_path, straight_runs(ERRORS, length=7)))
    assert (found.stretches, found.largest_error) == (12, 0.16)
    short = [[*row[:5], f"{row[5]}-{row[1] // 1.5}"] for row in straight_runs(ERRORS, length=10)]
    found = calibrate(log(tmp_path, short))
    assert found.stretches <= 40 / 2 / 1.4 and found.largest_error == 0.2


def test_a_jittering_point_does_not_lengthen_the_path_but_a_way_back_does(tmp_path):
    along = 15 - np.abs(np.linspace(-15, 15, 3001))
    noisy = along + np.random.default_rng(0).normal(0, 0.03, len(along))
    found = calibrate(log(tmp_path, [[t / 50, x, 0, x, 0.1, 1] for t, x in enumerate(noisy)]))
    assert found.stretches == 15 and found.speed == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace(",", "\t"), "utf-16"),
        (lambda text: "# " + text.replace(",", "  "), "utf-8"),
        (lambda text: "Küche, Montag\n\n" + text.replace("\n", "\n,,,,,\n"), "cp1252"),
        (lambda text: text.replace(HEADER, '"Time (s)", Path X,pathY [m],X,y_m,Run'), "utf-8"),
        (lambda text: text.replace("\n100.0,", f"\n{HEADER}\n100.0,"), "utf-8"),
        (lambda text: "\n".join([HEADER, *text.split()[:0:-1]]), "utf-8"),
    ],
)
def test_csv_as_people_save_it(tmp_path, change, encoding):
    found = calibrate(log(tmp_path, change=change, encoding=encoding))
    expected = calibrate(log(tmp_path))
    assert found.to_json() == expected.to_json()


def test_units_clock_times_and_runs_that_only_restart_the_clock(tmp_path):
    expected = calibrate(log(tmp_path)).to_json()
    rows = [[t % 100 * 1000, *(1000 * each for each in at)] for t, *at, _ in ROWS]
    header = "time (ms),path_x (mm),path_y (mm),x (mm),y (mm)"
    assert calibrate(log(tmp_path, rows, header)).to_json() == expected
    assert calibrate(log(tmp_path, rows, f"{HEADER[:-4]}\nms,mm,mm,mm,[mm]")).to_json() == expected
    rows = [[f"2025-03-01T10:{t // 60:02.0f}:{t % 60:04.1f}Z", *rest] for t, *rest in ROWS]
    assert calibrate(log(tmp_path, rows)).to_json() == expected


@pytest.mark.parametrize(
    ("rows", "header", "message"),
    [
        (ROWS[:200], HEADER, "too few runs: 2 with 9.9 m"),
        (ROWS[:30] + ROWS[55:], HEADER, "line 32: there is a gap in time of 2.6 s"),
        (ROWS, HEADER.replace("run", "lap"), "gap in time of 88 s.*column 'run'"),
        ([[1000 * row[0], *row[1:]] for row in ROWS], HEADER, "100 s apart.*unit"),
        ([[n / 10, *row[1:5]] for n, row in enumerate(ROWS)], HEADER[:-4], "jumps by 6 m"),
        (ROWS[:50] + ROWS[40:], HEADER, "line 52: the time goes back"),
        (ROWS, HEADER.replace("path_y", "py"), "'path_y' is missing"),
        (ROWS, HEADER.replace(",x,y", ",estimate_x,estimate_y"), "no true position"),
        (ROWS, HEADER.replace(",x,", ",x (ft),"), "the unit 'ft'"),
        (ROWS, HEADER.replace("run", "X"), "two columns 'x'"),
        ([*ROWS, [400, 1, 1, "far", 1, 4]], HEADER, "line 486: x is 'far'"),
        ([*ROWS, [400, 1, 1, "inf", 1, 4]], HEADER, "line 486: x is 'inf'"),
        ([*ROWS, [400, 1]], HEADER, "line 486: it has 2 cells"),
        ([], HEADER, "no row"),
        (ROWS, "a,b", "no line names the columns"),
    ],
)
def test_a_bad_log_is_refused_with_its_cause(tmp_path, rows, header, message):
    with pytest.raises(InputError, match=message):
        calibrate(log(tmp_path, rows, header))


def test_the_command_prints_what_a_scenario_takes(run, tmp_path):
    file = log(tmp_path, [*ROWS[:5], [0.45, 0.2, 1, "", "", 0], *ROWS[5:]])
    result = run("calibrate", file, "--plot", tmp_path / "errors.svg")
    assert "left out: 1, from line 7" in result.stderr and "independent draws" in result.stdout
    assert "position" not in tomllib.loads(result.stdout)["tracking"]
    assert "confidence" in (tmp_path / "errors.svg").read_text()
    (tmp_path / "mine.toml").write_text(
        'version = 1\nspecification = "Pmax=? [ F a ]"\nregions.a.box = [1, 1, 3, 3]\n'
        f"[vehicle]\nstart = [0, 0, 0]\n{result.stdout}"
    )
    assert load_scenario(tmp_path / "mine.toml").tracking == calibrate(file).tracking
    keys = {"risk", "stretch", "speed", "delay", "stretches", "largest_error"}
    assert keys <= json.loads(run("calibrate", file, "--json").stdout).keys()
    for words in (["--confidence", 95], ["--stretch", 0], [file], ["--length", 5]):
        assert run("calibrate", file, *words).exit_code == 2


def test_trial_paths_form_one_tour_that_keeps_its_clearance(run, tmp_path):
    file, options = tmp_path / "trials.csv", ("--length", 200, "--start", 3.2, 1.5)
    assert run("calibrate", BUILDING, "--trial-paths", file, *options).exit_code == 0
    paths, walls = load_trial_paths(file), load_scenario(BUILDING.with_suffix(".toml")).regions
    assert paths[0][0] == (3.2, 1.5) and all(a[-1] == b[0] for a, b in pairwise(paths))
    tour = shapely.MultiLineString(paths)
    assert 200 <= tour.length < 220 and tour.distance(walls["obstacle"]) >= 0.45
    with pytest.raises(InputError, match="no place"):
        trial_paths(BUILDING, clearance=50)
    with pytest.raises(InputError, match="not on free floor"):
        trial_paths(BUILDING.with_suffix(".toml"), start=(-9, 0))


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    """The runs, and the table from the follower's own log of them."""
    pytest.importorskip("rosbags")
    paths = trial_paths(BUILDING, length=25)
    robot, follower = Unicycle((*paths[0][0], 0), 0.1, noise=0.06), PathFollower(0.5, log=True)
    runs = [(path, drive(robot, follower, path)) for path in paths]
    follower.save_log(file := tmp_path_factory.mktemp("trials") / "log.csv")
    return runs, table(calibrate(file))


def table(calibration):
    return calibration.to_toml(), calibration.stretches, round(calibration.largest_error, 5)


@pytest.mark.parametrize("kind", ["ros1", "sqlite3", "mcap"])
def test_a_bag_gives_the_same_table_as_the_csv(tmp_path, trials, kind):
    bag = write_bag(tmp_path / ("trials.bag" if kind == "ros1" else "trials"), trials[0], kind)
    assert table(calibrate(bag)) == trials[1]
    [data] = [bag] if kind == "ros1" else bag.glob("trials.*")
    assert table(calibrate(data)) == trials[1]
    data.write_bytes(data.read_bytes()[:30_000])
    with pytest.raises(InputError, match="the bag cannot be read"):
        calibrate(bag)


def test_other_clocks_repeated_paths_and_idle_time_change_no_chance(tmp_path, trials):
    runs, idle = [], 0
    for path, samples in trials[0]:
        samples = [each._replace(time=each.time + idle) for each in samples]
        rest = [samples[-1]._replace(time=samples[-1].time + n / 10) for n in range(1, 100)]
        runs, idle = [*runs, (path, samples[:60]), (path, samples[60:] + rest)], idle + 30
    bag = write_bag(tmp_path / "bag", runs, "mcap", clock_offsets={"path": -9999, "estimate": 77})
    found, expected = calibrate(bag), tomllib.loads(trials[1][0])["tracking"]
    assert (found.runs, list(map(list, found.risk))) == (len(trials[0]), expected["risk"])
    assert found.delay <= expected["delay"] + 2


@pytest.mark.parametrize(
    ("topics", "frames", "message", "remedy"),
    [
        ({"path": None}, {}, "nav_msgs/Path, is missing.*/amcl_pose", None),
        ({"estimate": None}, {}, "own estimate is missing", BOTH_FROM_THE_TRUTH),
        ({"truth": None}, {}, "no true position", {"localisation_error": 0.1}),
        ({"truth": "/a", "estimate": "/b"}, {}, "may be on /a or /b", {"truth_topic": "/a"}),
        ({}, {"truth": "world"}, "frames differ.*'world'", {"same_frame": True}),
    ],
)
def test_a_bag_that_lacks_something_says_what(tmp_path, trials, topics, frames, message, remedy):
    topics = {role: name for role, name in (TOPICS | topics).items() if name}
    bag = write_bag(tmp_path / "bag", trials[0], "mcap", topics, frames)
    with pytest.raises(InputError, match=message):
        calibrate(bag)
    if remedy:
        assert calibrate(bag, **remedy).stretches == trials[1][1]


def test_a_gap_in_a_bag_and_a_misspelt_topic(tmp_path):
    pytest.importorskip("rosbags")
    samples = [Sample(t / 10, (t / 20, 0), (t / 20, 0.1)) for t in [*range(50), *range(80, 200)]]
    bag = write_bag(tmp_path / "bag", [([(0, 0), (10, 0)], samples)], "mcap")
    with pytest.raises(InputError, match=r"/ground_truth, 8.00 s into the bag: .*gap in time"):
        calibrate(bag)
    with pytest.raises(InputError, match="Did you mean '/ground_truth'"):
        calibrate(bag, truth_topic="/groundtruth")
