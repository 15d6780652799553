"""The public face of a solved scenario, and of a property's result on an imported model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from pctlbridge.digits import exact_text
from pctlbridge.drawable import Drawable
from pctlbridge.errors import InputError
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.policies import Chain, PaperFigures
from pctlbridge.mdp.values import Extended
from pctlbridge.modelcheck.decisions import AnyDecision
from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.modelcheck.source_file import SourceFile
from pctlbridge.modelcheck.verdicts import as_double, as_json
from pctlbridge.planning.model_tasks import ModelTasks, statistics_of
from pctlbridge.storage.json_output import JsonFraction, WithExact
from pctlbridge.synthesis.changes import NO_VEHICLE
from pctlbridge.synthesis.interface import (
    AnyEngine,
    Engine,
    SolvedMission,
    is_satisfied,
)
from pctlbridge.synthesis.plan_model import ChainModel, require_policy
from pctlbridge.synthesis.readings import Driven, as_driven
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.statistics import Statistics
from pctlbridge.world.scenario import Scenario


@dataclass(frozen=True, repr=False, init=False)
class Plan(Drawable):
    """What `solve` returns. A figure that the method cannot give is None.

    `source` is the file that was solved, as it was then.
    """

    solved: AnyEngine | ModelResult
    settings: Settings
    source: SourceFile | None = field(compare=False)

    def __init__(
        self,
        solved: SolvedMission | ModelResult,
        settings: Settings | None = None,
        source: SourceFile | None = None,
    ) -> None:
        object.__setattr__(self, "source", source)
        settings = solved.settings if isinstance(solved, SolvedMission) else settings or Settings()
        object.__setattr__(self, "settings", settings)
        object.__setattr__(
            self, "solved", solved.result if isinstance(solved, ModelTasks) else solved
        )

    @property
    def engine(self) -> AnyEngine:
        """The solved scenario, for work that needs a vehicle."""
        if not isinstance(self.solved, Engine):
            raise InputError(NO_VEHICLE)
        return self.solved

    @property
    def result(self) -> ModelResult | None:
        """The property's result, if this is the plan of an imported model."""
        return self.solved if isinstance(self.solved, ModelResult) else None

    @property
    def is_mission(self) -> bool:
        """Whether what was asked is made of tasks, so that there is a `mission`."""
        return self.result is None or self.result.is_task_chain

    @property
    def mission(self) -> SolvedMission:
        """What a negotiation works on. A model's tasks are taken in the paper's reading."""
        if isinstance(self.solved, ModelResult):
            return ModelTasks(None, self.settings, result=self.solved.as_tasks)
        return self.solved

    @property
    def scenario(self) -> Scenario | None:
        return None if self.result else self.engine.scenario

    @property
    def specification(self) -> Specification:
        return self.solved.specification

    @property
    def formula(self) -> str:
        """What was asked, as text."""
        return self.result.formula if self.result else str(self.specification)

    @property
    def history(self) -> tuple[Any, ...]:
        return () if self.result else self.engine.history

    @property
    def probability(self) -> Fraction:
        return self.solved.probability

    @property
    def upper_bound(self) -> Fraction:
        return self.solved.upper_bound

    @property
    def satisfied(self) -> bool | None:
        return self.result.satisfied if self.result else is_satisfied(self.engine)

    @property
    def paper(self) -> PaperFigures | None:
        return self.result.paper if self.result else self.engine.model.paper

    @property
    def statistics(self) -> Statistics:
        return statistics_of(self.result) if self.result else self.engine.statistics

    @property
    def method(self) -> str:
        return self.statistics.method

    @property
    def complete(self) -> bool:
        return self.statistics.complete

    @property
    def value(self) -> Any:
        """The property's exact value as a `Fraction`, or None. A reward may be `math.inf`."""
        return self.result.value if self.result else self.statistics.value

    @property
    def bounds(self) -> tuple[Extended, Extended] | None:
        """A lower and an upper bound on a model's value. They differ only with a `precision`."""
        return self.result.bounds if self.result else None

    @property
    def states(self) -> int:
        return self.statistics.states

    @property
    def expected_time(self) -> Fraction | None:
        """On a roadmap, the expected seconds until the run ends, however it ends."""
        return self.statistics.expected_time

    def chain(self, policy: str = "optimal") -> Chain:
        """The Markov chain that a policy induces."""
        if self.result:
            return self.result.tasks.chain(policy)
        require_policy(model := self.engine.model, policy)
        if not isinstance(model, ChainModel):
            raise InputError(f"the method {self.method!r} cannot give its policy as a Markov chain")
        return model.chain(policy)

    def decisions(self, policy: str = "optimal") -> list[AnyDecision]:
        """An imported model's policy, in the model's own variables and action names."""
        if self.result is None:
            raise InputError("only the policy of an imported model is a table of its states")
        return list(self.result.decisions(policy))

    def revised(self, specification: Specification) -> "Plan":
        return Plan(self.solved.revised(specification), self.settings, self.source)

    def advanced(self, branches: Sequence[Driven | int], finished: int = 0) -> "Plan":
        """The plan after more stages, in which the first `finished` tasks were done."""
        driven = [as_driven(self.engine.scenario, each) for each in branches]
        return Plan(self.engine.advanced(driven, finished))

    def from_scratch(self) -> "Plan":
        return Plan(self.solved.from_scratch(), self.settings, self.source)

    def to_json(self) -> dict[str, Any]:
        has_probability = self.result is None or self.result.has_probability
        paper = {
            name: getattr(self.paper, name, None) for name in ("probability", "lower", "upper")
        }
        figures = _Figures(
            self.formula,
            None if self.result else self.value,
            self.probability if has_probability else None,
            self.upper_bound if has_probability else None,
            self.satisfied,
            self.states,
            paper,
            self.method,
            self.complete,
            self.settings.radius if self.scenario else None,
        ).to_json()
        if self.expected_time is not None:
            figures["expected_time"] = float(self.expected_time)
        if self.result:
            figures |= _number_keys(self.result, figures) | self.result.details
        return figures

    def __repr__(self) -> str:
        about = (
            f"with probability {exact_text(self.probability)}"
            if self.result is None or self.result.has_probability
            else f"for {self.formula}"
        )
        return f"<Plan {about} by {self.method}, {self.states:,} states>"


def _number_keys(result: ModelResult, figures: dict[str, Any]) -> dict[str, Any]:
    """A model's `value`, which may be infinite. With a precision, it is the lower bound."""
    lower, upper = result.bounds or (None, None)
    numbers = {"lower": lower, "upper": upper} if result.precision else {}
    exact = {"value": result.value, **numbers}
    texts = {key: None if each is None else as_json(each) for key, each in exact.items()}
    doubles = {key: as_double(each) for key, each in {"value": lower, **numbers}.items()}
    return doubles | {"exact": figures["exact"] | texts}


@dataclass(frozen=True)
class _Figures(WithExact):
    exact_figures = ("value", "probability", "upper_bound")

    specification: str
    value: JsonFraction | None
    probability: JsonFraction | None
    upper_bound: JsonFraction | None
    satisfied: bool | None
    states: int
    paper: dict[str, JsonFraction | None]
    method: str
    complete: bool
    radius: str | None
