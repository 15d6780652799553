"""What `serve` opens, up to the moment at which its server would start."""

import os
from pathlib import Path

import click
import pytest
from support.missions import LANE

from pctlbridge.cli import serve
from pctlbridge.web import server


@pytest.fixture
def served(run, tmp_path, monkeypatch):
    """Run `serve` beside a negotiation of one step. Give its session and what it said."""
    monkeypatch.chdir(tmp_path)
    Path("lane.toml").write_text(LANE)
    run("negotiate", "lane.toml", input="deploy\n")
    sessions = []

    async def keep(session, *_):
        sessions.append(session)

    monkeypatch.setattr(server, "serve", keep)

    def run_serve(*arguments, input=None):
        sessions.clear()
        said = run("serve", *arguments, "--no-browser", input=input).stderr
        return sessions and (str(sessions[0].path), sessions[0].negotiation.deployed), said

    return run_serve


RESUMED, NEW = ("lane.negotiation.json", True), ("lane-2.negotiation.json", False)


def test_a_repeated_command_tells_of_the_earlier_negotiation(served):
    opened, said = served("lane.toml")
    assert opened == NEW and "To resume it: pctlbridge serve lane.negotiation.json" in said
    assert served("lane.toml", "--resume")[0] == RESUMED
    assert served("lane.toml", "--resume", "--save", RESUMED[0])[0] == RESUMED
    opened, said = served("lane.toml", "--new")
    assert opened == NEW and RESUMED[0] not in said
    assert "no saved negotiation" in served("other.toml", "--resume")[1]


def test_a_terminal_is_asked(served, monkeypatch):
    monkeypatch.setattr(serve, "_is_attended", lambda: True)
    assert served("lane.toml", input="\n")[0] == RESUMED
    assert served("lane.toml", input="n\n")[0] == NEW
    os.utime(RESUMED[0], (0, 0))
    opened, said = served("lane.toml", input="\n")
    assert opened == NEW and "lane.toml has changed since" in said
    monkeypatch.setattr(click, "confirm", None)
    assert served("lane.toml", "--seed", 3)[0] == NEW


def test_a_map_alone_refuses_what_it_cannot_use(served):
    Path("map.pgm").write_text("P2 1 1 255 0")
    assert "YAML file of a ROS map" in served("map.pgm")[1]
    assert "no file 'map.yaml'" in served("map.yaml")[1]
    assert "--stages cannot be used" in served("map.yaml", "--stages", 3)[1]
