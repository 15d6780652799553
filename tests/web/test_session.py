"""Long work shows its progress, can be cancelled, and changes nothing unless it is saved."""

import asyncio
import json
import threading

import pytest

from pctlbridge.errors import CancelledError, InputError
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.solving import solve
from pctlbridge.runtime.progress import working
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.web.actions import ApplyEvents, Drive, Undo
from pctlbridge.web.session import ConflictError, Session


class Stubborn:
    """Work that does not heed being cancelled, and ends only when it is let go."""

    def __init__(self):
        self.let_go, self.ended = threading.Event(), threading.Event()

    def apply(self, negotiation):
        with working("Refining", 4) as work:
            work()
            work.show("0.5 so far")
            self.let_go.wait()
        after = negotiation.deploy()
        self.ended.set()
        return after


def test_long_work_is_shown_and_can_be_cancelled(field, tmp_path):
    async def story():
        desk, slow = Session(Negotiation.start(field), tmp_path / "talk.json", "field"), Stubborn()
        attending, acting = map(asyncio.create_task, (desk.attend(), desk.act(slow)))
        async for message in desk.board.messages():
            progress = json.loads(message).get("work", {}).get("main")
            if progress and "so far" in progress["detail"]:
                break
        assert progress == {"title": "Replanning", "detail": "Refining: 0.5 so far", "share": 0.25}
        with pytest.raises(ConflictError, match="under way"):
            desk.require_current(desk.revision)

        desk.cancel("main")
        with pytest.raises(CancelledError):
            await acting
        slow.let_go.set()
        await asyncio.to_thread(slow.ended.wait)
        assert desk.revision == 1 and not desk.negotiation.deployed and not desk.path.exists()

        desk.require_current(1)
        await desk.act(Drive())
        assert Negotiation.load(desk.path).execution.stage == desk.negotiation.execution.stage == 1
        attending.cancel()

    asyncio.run(story())


def test_relaxations_are_worked_out_ahead_for_the_state_that_they_belong_to(tmp_path, monkeypatch):
    start = Negotiation.start(solve(WAREHOUSE.with_stem("starter")))
    relax, tighten = "remove-hold 1 !wet", "raise 2 1"
    relaxed, both = start.update(relax), start.update(tighten, relax)
    assert 0 < both.probability < relaxed.probability < 1

    async def story():
        desk = Session(start, tmp_path / "talk.json", "starter")
        attending = asyncio.create_task(desk.attend())
        async for message in desk.board.messages():
            if "offers" in json.loads(message):
                break
        with monkeypatch.context() as patch:
            patch.setattr(Negotiation, "update", None)
            await desk.act(ApplyEvents(events=[relax]))
        assert desk.negotiation.probability == relaxed.probability
        for action in (Undo(), ApplyEvents(events=[tighten]), ApplyEvents(events=[relax])):
            await desk.act(action)
        assert desk.negotiation.probability == both.probability
        attending.cancel()

    asyncio.run(story())


def test_a_step_that_cannot_be_saved_is_not_taken(field, tmp_path):
    (tmp_path / "file").touch()

    async def story():
        desk = Session(Negotiation.start(field), tmp_path / "file" / "talk.json", "field")
        with pytest.raises(InputError, match="cannot be written"):
            await desk.act(Drive())
        assert desk.revision == 1 and not desk.negotiation.deployed

    asyncio.run(story())
