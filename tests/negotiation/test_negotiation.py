import json

import pytest
import shapely

from pctlbridge.errors import InputError
from pctlbridge.execution.events import event_text, parse_event
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.synthesis.changes import MapChange


@pytest.fixture(scope="module")
def negotiation(lane):
    started = Negotiation.start(lane, seed=4).update("add-hold 2 !mud")
    offer = next(each for each in started.suggest().relaxations if each.rules == (3,))
    deployed = started.accept(offer).update("raise 2 1/3").deploy()
    pillar = MapChange("pillar 1", shapely.box(2, 0.3, 2.1, 0.4), add=True)
    return deployed.drive().update(pillar, 'add-hold 2 !"pillar 1"').update("spec P>0 [ F far ]")


def test_a_saved_negotiation_replays_to_the_same_numbers(negotiation, tmp_path):
    negotiation.save(tmp_path / "saved.json")
    loaded = Negotiation.load(tmp_path / "saved.json")
    assert loaded.differences == ()
    assert loaded.specification == negotiation.specification
    for ours, theirs in zip(negotiation.drive().steps, loaded.drive().steps, strict=True):
        assert (ours.description, ours.probability) == (theirs.description, theirs.probability)
        assert ours.gyro == theirs.gyro


def test_undo_goes_back_to_the_start(negotiation, lane):
    while len(negotiation.steps) > 1:
        negotiation = negotiation.undo()
    assert negotiation.plan == lane
    assert not negotiation.deployed
    with pytest.raises(InputError, match="nothing to undo"):
        negotiation.undo()


def test_a_specification_typed_mid_run_is_the_rest_or_the_whole(lane):
    running = Negotiation.start(lane).deploy().drive(0.0)
    rest = running.update("spec P>0 [ !wall U (far & !wall | near) ]")
    assert rest.steps[-1].description == "a relaxation, by rule 1 (add-goal 2 near)"
    assert running.update(rest.specification).specification == rest.specification
    with pytest.raises(InputError, match="task 1 is finished"):
        running.update("spec P>0 [ F (mud & P>0 [ F far ]) ]")
    assert all(u.task == 2 for each in running.suggest().tightenings for u in each.updates)


def test_moves_out_of_order_are_refused(lane):
    started = Negotiation.start(lane)
    with pytest.raises(InputError, match="not deployed"):
        started.drive()
    with pytest.raises(InputError, match="already"):
        started.deploy().deploy()
    with pytest.raises(InputError, match="no strategy"):
        started.update("add-hold 2 !mud").deploy()
    finished = started.update("add-goal 2 mud").deploy().drive().drive()
    with pytest.raises(InputError, match="complete"):
        finished.update("remove-goal 2 mud")


def test_other_numbers_are_reported_and_damage_is_refused(negotiation, tmp_path):
    path = tmp_path / "saved.json"
    negotiation.save(path)
    data = json.loads(path.read_text())
    data["steps"][1]["probability"] = "1/7"
    path.write_text(json.dumps(data))
    assert Negotiation.load(path).differences == ("step 1 now gives 0, and was saved with 1/7",)
    for change, message in (
        ({"version": 99}, "newer"),
        ({"steps": []}, "one start"),
        ({"scenario": None}, "saved scenario"),
        ({"settings": data["settings"] | {"scheduler": "x"}}, "settings.scheduler"),
    ):
        path.write_text(json.dumps(data | change))
        with pytest.raises(InputError, match=message):
            Negotiation.load(path)


@pytest.mark.parametrize(
    "text",
    [
        "remove-region wall",
        'set-region "drop off" POLYGON ((0 0, 1 0, 0 1))',
        'add-region U {"circle": [0.1, 2, 3]}',
        "spec P>=1/3 [ a U b ]",
    ],
)
def test_events_print_as_they_are_read(text):
    assert parse_event(event_text(parse_event(text))) == parse_event(text)
