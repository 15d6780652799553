from pathlib import Path

import pytest
from support import surface
from support.missions import FIELD

import pctlbridge
from pctlbridge.negotiation import cases

RECORDS = sorted((Path(__file__).parent / "stored").glob("surface-*.txt"))  # One for each release.
PROMISED = [line for record in RECORDS for line in record.read_text().splitlines()]


def missing(found, *kinds):
    promised = {line for line in PROMISED if line.startswith(kinds)}
    assert len(promised) > 100
    return sorted(promised - set(found))


def test_every_name_and_argument_is_still_there():
    assert missing(surface.python_names(), "name", "argument", "attribute") == []


def test_every_command_and_flag_is_still_there():
    assert missing(surface.flags(), "flag") == []


def test_every_json_key_is_still_there_with_its_type(tmp_path, monkeypatch, warehouse_plan):
    pytest.importorskip("stormpy")
    monkeypatch.chdir(tmp_path)
    # The demo's cases are slow, and one quick case has the same keys.
    checked = pctlbridge.check(pctlbridge.solve(FIELD, stages=2), format="umb")
    case = cases.PaperCase("A", "as written", pctlbridge.simulate(warehouse_plan, 3000), checked)
    monkeypatch.setattr(cases, "paper_cases", lambda *_: [case])
    assert missing(surface.json_keys(), "key") == []
