import signal
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings
from support.missions import FIELD, LANE

from pctlbridge.cli.main import commands
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.synthesis.grid import refinement

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A job that a shell starts in the background ignores Ctrl-C, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def run():
    """Run a command in this process. An exception that would be a traceback fails the test."""

    def run_command(*arguments, input=None):
        return CliRunner().invoke(
            commands, list(map(str, arguments)), input, catch_exceptions=False
        )

    return run_command


@pytest.fixture
def coarse_grid(monkeypatch):
    """A grid that gives 0 would otherwise go on to its finest cells."""
    monkeypatch.setattr(refinement, "_LEVELS", refinement._LEVELS[:1])


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "maps").is_dir():
        pytest.skip("other people's maps are not in ../shared/maps")
    return folder


@pytest.fixture(scope="session")
def warehouse_plan():
    return solve(WAREHOUSE)


@pytest.fixture(scope="session")
def field():
    return solve(FIELD)


@pytest.fixture(scope="session")
def lane(tmp_path_factory):
    path = tmp_path_factory.mktemp("lane") / "lane.toml"
    path.write_text(LANE)
    return solve(path)
