"""The page's requests by their names, and the session's answer to each."""

from pctlbridge.errors import located
from pctlbridge.storage.stored_json import Stored, validated
from pctlbridge.web import region_actions, task_actions
from pctlbridge.web.actions import ApplyEvents, Drive, PageAction, Rewind, Undo
from pctlbridge.web.evidence import FILES
from pctlbridge.web.mission import View
from pctlbridge.web.session import Session

ACTIONS: dict[str, type[PageAction]] = {
    "change": ApplyEvents,
    "drive": Drive,
    "undo": Undo,
    "rewind": Rewind,
    "threshold": task_actions.SetThreshold,
    "deadline": task_actions.SetDeadline,
    "add-task": task_actions.AddTask,
    "remove-task": task_actions.RemoveTask,
    "swap-tasks": task_actions.SwapTasks,
    "order": task_actions.SetOrder,
    "formula": task_actions.SetFormula,
    "draw": region_actions.Draw,
    "move": region_actions.MoveRegion,
    "resize": region_actions.ResizeRegion,
    "remove": region_actions.RemoveRegion,
    "chance": region_actions.SetChance,
}


class _Target(Stored):
    target: str | None = None


class _Lane(Stored):
    lane: str


async def answer(session: Session, verb: str, revision: int, data: object) -> View | bytes | None:
    """A JSON object, or the content of a download. None for a verb that does not exist."""
    if verb == "cancel":
        session.cancel(validated(_Lane, data).lane)
        return {}
    session.require_current(revision)
    if verb in FILES:
        return await session.file(verb)
    if verb == "preview":
        return await session.preview(validated(ApplyEvents, data))
    if verb in ACTIONS:
        with located("the request"):
            action = validated(ACTIONS[verb], data)
        await session.act(action)
    elif verb == "suggest":
        await session.suggest(validated(_Target, data).target)
    elif verb in ("redo", "save", "confirm"):
        await getattr(session, verb)()
    else:
        return None
    return {"revision": session.revision}
