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
        session, slow = (
            Session(Negotiation.start(field), tmp_path / "talk.json", "field"),
            Stubborn(),
        )
        attending, acting = map(asyncio.create_task, (session.attend(), session.act(slow)))
        async for message in session.broadcaster.messages():
            progress = json.loads(message).get("work", {}).get("main")
            if progress and "so far" in progress["detail"]:
                break
        assert progress == {"title": "Replanning", "detail": "Refining: 0.5 so far", "share": 0.25}
        with pytest.raises(ConflictError, match="under way"):
            session.require_current(session.revision)

        session.cancel("main")
        with pytest.raises(CancelledError):
            await acting
        slow.let_go.set()
        await asyncio.to_thread(slow.ended.wait)
        assert (
            session.revision == 1 and not session.negotiation.deployed and not session.path.exists()
        )

        session.require_current(1)
        await session.act(Drive())
        assert (
            Negotiation.load(session.path).execution.stage
            == session.negotiation.execution.stage
            == 1
        )
        attending.cancel()

    asyncio.run(story())


def test_relaxations_are_worked_out_ahead_for_the_state_that_they_belong_to(tmp_path, monkeypatch):
    start = Negotiation.start(solve(WAREHOUSE.with_stem("starter")))
    relax, tighten = "remove-hold 1 !wet", "raise 2 1"
    relaxed, both = start.update(relax), start.update(tighten, relax)
    assert 0 < both.probability < relaxed.probability < 1

    async def story():
        session = Session(start, tmp_path / "talk.json", "starter")
        attending = asyncio.create_task(session.attend())
        async for message in session.broadcaster.messages():
            if "offers" in json.loads(message):
                break
        with monkeypatch.context() as patch:
            patch.setattr(Negotiation, "update", None)
            await session.act(ApplyEvents(events=[relax]))
        assert session.negotiation.probability == relaxed.probability
        for action in (Undo(), ApplyEvents(events=[tighten]), ApplyEvents(events=[relax])):
            await session.act(action)
        assert session.negotiation.probability == both.probability
        attending.cancel()

    asyncio.run(story())


def test_a_step_that_cannot_be_saved_is_not_taken(field, tmp_path):
    (tmp_path / "file").touch()

    async def story():
        session = Session(Negotiation.start(field), tmp_path / "file" / "talk.json", "field")
        with pytest.raises(InputError, match="cannot be written"):
            await session.act(Drive())
        assert session.revision == 1 and not session.negotiation.deployed

    asyncio.run(story())
