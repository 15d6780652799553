"""What the page advises: why a figure is low and what would raise it, and the offers."""

import json
from collections.abc import Iterator, Sequence
from fractions import Fraction

from pctlbridge.diagnosis.explaining import explain
from pctlbridge.diagnosis.explanation import Explanation, Remedy
from pctlbridge.digits import floored
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.negotiation.setting_changes import NewSetting
from pctlbridge.negotiation.suggestions import Suggestion
from pctlbridge.synthesis.changes import MapChange
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.settings import AUTO_TIME_LIMIT
from pctlbridge.web.mission import View, figure

_USUAL_PLACES, _MOST_PLACES = 4, 15
_TIME_FACTOR, _MEMORY_FACTOR = 4, 2


def reason_view(negotiation: Negotiation) -> View | None:
    """The sentences that `solve` prints under a low figure, and its advice as events."""
    execution = negotiation.execution
    found = None if execution.has_ended else explain(negotiation.plan, finished=execution.finished)
    if found is None:
        return None
    return {
        "sentences": found.sentences,
        "place": found.place and [found.place.x, found.place.y],
        "advice": _advice(found, execution),
    }


def offers_view(negotiation: Negotiation, target: str | None) -> View:
    """All that `suggest` prints. The gains have as many places as tell each from the present."""
    offers = negotiation.suggest(target)
    gains = [each.probability for each in offers.relaxations]
    gains += [each.probability for each in offers.improvements]
    places = _places_to_tell(gains, offers.probability)
    return {
        "present": floored(offers.probability, places),
        "relaxations": [_offer(each, places) for each in offers.relaxations],
        "satisfying": [_offer(offers.satisfying)] if offers.satisfying else [],
        "tightenings": list(map(_offer, offers.tightenings)),
        "improvements": [
            {"sentence": each.sentence, "figure": figure(each.probability, places)}
            for each in offers.improvements
        ],
        "target": target,
        "ceiling": None if offers.ceiling is None else floored(offers.ceiling),
        "smallest": offers.smallest,
        "cut_short": offers.cut_short,
        "more_time": _more_time(negotiation.execution) if offers.cut_short else None,
    }


def _places_to_tell(gains: Sequence[Fraction], present: Fraction) -> int:
    least = min((each for each in gains if each > present), default=None)
    enough = (
        places
        for places in range(_USUAL_PLACES, _MOST_PLACES)
        if least is None or floored(least, places) != floored(present, places)
    )
    return next(enough, _MOST_PLACES)


def _offer(offer: Suggestion, places: int = _USUAL_PLACES) -> View:
    return {
        "sentence": offer.sentence,
        "figure": figure(offer.probability, places),
        "events": list(map(str, offer.updates)),
    }


def _advice(found: Explanation, execution: ExecutionState) -> View | None:
    if found.change and found.change.edits:
        return {"sentence": found.change.sentence, "events": list(_events(found.change, execution))}
    if found.cause == "memory limit" and not execution.stage:
        limit = f"{_MEMORY_FACTOR * execution.solved.settings.memory_limit:g}"
        event = NewSetting("memory_limit", limit)
        return {"sentence": f"raise the memory limit to {limit} MB", "events": [str(event)]}
    return _more_time(execution) if found.cause == "time limit" else None


def _more_time(execution: ExecutionState) -> View | None:
    if execution.stage or execution.solved.scenario is None:
        return None
    limit = f"{_TIME_FACTOR * (execution.solved.settings.time_limit or AUTO_TIME_LIMIT):g}"
    event = NewSetting("time_limit", limit)
    return {"sentence": f"raise the time limit to {limit} s", "events": [str(event)]}


def _events(remedy: Remedy, execution: ExecutionState) -> Iterator[str]:
    for key, value in remedy.edits.items():
        if key == "specification":
            yield f"spec {'left' if execution.finished else 'whole'}: {value}"
        elif key.startswith("regions."):
            yield str(MapChange(key.removeprefix("regions."), value))
        else:
            yield str(NewSetting(key, value if isinstance(value, str) else json.dumps(value)))
