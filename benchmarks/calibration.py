"""The whole command `calibrate` on an hour of logs at 50 Hz, in each format."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import CHECKOUTS, print_header, print_row
from pctlbridge import PathFollower, trial_paths
from pctlbridge.storage.resources import WAREHOUSE

sys.path.append(str(CHECKOUTS[0] / "tests"))
from support.trial_robot import Unicycle, drive, write_bag

SECONDS, RATE = 3600, 50


def write_logs(folder: Path) -> dict[str, Path]:
    paths = trial_paths(WAREHOUSE.with_name("building.yaml"), length=1000)
    robot, follower = Unicycle((*paths[0][0], 0), 1 / RATE, noise=0.06), PathFollower(log=True)
    runs = [(path, drive(robot, follower, path)) for path in paths if robot.time < SECONDS]
    follower.save_log(folder / "log.csv")
    return {
        "CSV": folder / "log.csv",
        "ROS 1 bag": write_bag(folder / "log.bag", runs, "ros1"),
        "ROS 2 bag, SQLite": write_bag(folder / "sqlite", runs, "sqlite3"),
        "ROS 2 bag, MCAP": write_bag(folder / "mcap", runs, "mcap"),
    }


def time_logs(logs: dict[str, Path]) -> None:
    print_header("Log", "Seconds", "Processor s", "Stretches", "Same table as the CSV")
    tables = []
    for title, log in logs.items():
        words, began = [sys.executable, "-m", "pctlbridge", "calibrate", log], time.monotonic()
        with subprocess.Popen([*words, "--json"], stdout=subprocess.PIPE) as command:
            found = json.load(command.stdout)
            usage = os.wait4(command.pid, 0)[2]
        tables.append([found[key] for key in ("risk", "speed", "delay", "stretches")])
        seconds = time.monotonic() - began, usage.ru_utime + usage.ru_stime
        cells = (f"{each:.1f}" for each in seconds)
        print_row(title, *cells, found["stretches"], "yes" if tables[-1] == tables[0] else "no")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        time_logs(write_logs(Path(scratch)))
