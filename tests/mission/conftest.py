import pytest
from missions import FIELD, LANE

from pctlbridge.mission.plan import solve


@pytest.fixture(scope="session")
def field():
    return solve(FIELD)


@pytest.fixture(scope="session")
def lane(tmp_path_factory):
    path = tmp_path_factory.mktemp("lane") / "lane.toml"
    path.write_text(LANE)
    return solve(path)
