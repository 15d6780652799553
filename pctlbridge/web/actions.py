"""What the page may ask of a negotiation. Each action is one step that the dialogue knows too."""

from abc import abstractmethod
from dataclasses import replace

from pydantic import Field

from pctlbridge.errors import InputError
from pctlbridge.negotiation.negotiation import Negotiation, drawn_sights
from pctlbridge.storage.stored_json import Stored
from pctlbridge.synthesis.path_execution import PathExecution


class PageAction(Stored):
    """The arguments of one request, and the step that it takes."""

    @abstractmethod
    def apply(self, negotiation: Negotiation) -> Negotiation: ...


class ApplyEvents(PageAction):
    """Events as the dialogue writes them."""

    events: list[str]

    def apply(self, negotiation: Negotiation) -> Negotiation:
        return negotiation.update(*self.events)


class Drive(PageAction):
    """One stage or path, after deploying the vehicle if need be.

    Chance decides the noise, and whether each chance region is there unless `there` says so.
    """

    there: dict[str, bool] = Field(default_factory=dict)

    def apply(self, negotiation: Negotiation) -> Negotiation:
        if not negotiation.deployed:
            negotiation = negotiation.deploy()
            if negotiation.execution.complete:
                return negotiation
        if not isinstance(negotiation.execution, PathExecution):
            return negotiation.drive()
        drawn = drawn_sights(negotiation.execution, negotiation.seed)
        return negotiation.arrive({name: self.there.get(name, x) for name, x in drawn.items()})


class Undo(PageAction):
    """Take steps back. If the deployment is among them, the next run has the next seed."""

    steps: int = 1

    def apply(self, negotiation: Negotiation) -> Negotiation:
        earlier = negotiation
        for _ in range(max(self.steps, 1)):
            earlier = earlier.undo()
        return replace(earlier, seed=earlier.seed + (earlier.deployed != negotiation.deployed))


class Rewind(Undo):
    """Undo the deployment and all steps since, however many there are by now."""

    def apply(self, negotiation: Negotiation) -> Negotiation:
        kinds = [step.kind for step in negotiation.steps]
        if "deploy" not in kinds:
            raise InputError("the vehicle has not set off")
        return Undo(steps=len(kinds) - kinds.index("deploy")).apply(negotiation)
