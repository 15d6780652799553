import json

import pytest

from pctlbridge.execution.simulation import simulate
from pctlbridge.negotiation import cases
from pctlbridge.planning import solving
from pctlbridge.planning.checking import open_checker


def test_the_demo_tells_three_cases_with_no_broken_promise(run, warehouse_plan, monkeypatch):
    from pctlbridge.checkers import storm
    from pctlbridge.errors import CheckerError

    def missing():
        raise CheckerError("no Storm")

    monkeypatch.setattr(solving, "solve", lambda _: warehouse_plan)
    monkeypatch.setattr(storm, "require_stormpy", missing)
    result = run("demo", "--json")
    told = json.loads(result.stdout)
    assert (result.exit_code, told["agreed"]) == (0, None)
    a, b, c = told["cases"]
    assert b["description"] == "allow test1 before pickup"
    assert b["probability"] > a["probability"] > c["probability"] > 0
    for case in (a, b, c):
        assert (case["runs"], case["broken_promises"]) == (100_000, 0)
        assert case["interval"][1] >= case["probability"]


def test_storm_confirms_an_update_in_mid_run_and_no_other_figure(field, monkeypatch):
    pytest.importorskip("stormpy")
    monkeypatch.setattr(cases, "WITHDRAWAL_STAGE", 2)
    update = cases.parse_update("remove-goal 2 b & !wet")
    claimed = simulate(field, 1, updates=[(2, update)]).probability
    with open_checker("storm") as storm:
        assert cases._check_update(field, update, claimed, storm).agreed
        assert not cases._check_update(field, update, field.probability, storm).agreed
