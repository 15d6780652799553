"""The public face of a solved scenario, and of a property's result on an imported model.

The planner is imported only where it is used: it takes longer to load than a small model to solve.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from pctlbridge.digits import exact_text
from pctlbridge.drawable import Drawable
from pctlbridge.errors import InputError
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.policies import Chain, PaperFigures
from pctlbridge.mdp.values import Extended
from pctlbridge.modelcheck.decisions import AnyDecision
from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.modelcheck.source_file import SourceFile
from pctlbridge.modelcheck.verdicts import as_double, as_json, as_outer_doubles
from pctlbridge.planning.model_statistics import statistics_of
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.statistics import Statistics

if TYPE_CHECKING:
    from pctlbridge.synthesis.interface import AnyEngine, SolvedMission
    from pctlbridge.synthesis.readings import Driven
    from pctlbridge.world.scenario import Scenario


@dataclass(frozen=True, repr=False, init=False)
class Plan(Drawable):
    """What `solve` returns. A figure that the method cannot give is None.

    `source` is the file that was solved, as it was then.
    """

    solved: "AnyEngine | ModelResult"
    settings: Settings
    source: SourceFile | None = field(compare=False)

    def __init__(
        self,
        solved: "SolvedMission | ModelResult",
        settings: Settings | None = None,
        source: SourceFile | None = None,
    ) -> None:
        if not isinstance(solved, ModelResult):
            from pctlbridge.planning.model_tasks import ModelTasks

            settings = solved.settings
            solved = solved.result if isinstance(solved, ModelTasks) else solved
        object.__setattr__(self, "solved", solved)
        object.__setattr__(self, "settings", settings or Settings())
        object.__setattr__(self, "source", source)

    @property
    def engine(self) -> "AnyEngine":
        """The solved scenario, for work that needs a vehicle."""
        if isinstance(self.solved, ModelResult):
            from pctlbridge.synthesis.changes import NO_VEHICLE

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
    def mission(self) -> "SolvedMission":
        """What a negotiation works on. A model's tasks are taken in the paper's reading."""
        if isinstance(self.solved, ModelResult):
            from pctlbridge.planning.model_tasks import ModelTasks

            return ModelTasks(None, self.settings, result=self.solved.as_tasks)
        return self.solved

    @property
    def scenario(self) -> "Scenario | None":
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
        if self.result:
            return self.result.satisfied
        from pctlbridge.synthesis.interface import is_satisfied

        return is_satisfied(self.engine)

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
        from pctlbridge.synthesis.plan_model import ChainModel, require_policy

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

    def advanced(self, branches: Sequence["Driven | int"], finished: int = 0) -> "Plan":
        """The plan after more stages, in which the first `finished` tasks were done."""
        from pctlbridge.synthesis.readings import as_driven

        driven = [as_driven(self.engine.scenario, each) for each in branches]
        return Plan(self.engine.advanced(driven, finished))

    def from_scratch(self) -> "Plan":
        return Plan(self.solved.from_scratch(), self.settings, self.source)

    def to_json(self) -> dict[str, Any]:
        """Each figure twice: as a float, and under `exact` as a fraction or "inf".

        With a precision, the floats are rounded outwards, and `value` is the lower bound.
        """
        result = self.result
        figures = {"value": self.value, "probability": None, "upper_bound": None}
        if result is None or result.has_probability:
            figures |= {"probability": self.probability, "upper_bound": self.upper_bound}
        doubles, paper = {name: as_double(each) for name, each in figures.items()}, self.paper
        if result and result.precision:
            lower, upper = result.bounds or (None, None)
            figures |= {"lower": lower, "upper": upper}
            low, high = as_outer_doubles(lower, upper)
            doubles |= {"value": low, "lower": low, "upper": high}
            if result.has_probability:
                doubles |= {"probability": low, "upper_bound": high}
        of_paper = ("probability", "lower", "upper")
        found = {
            "specification": self.formula,
            **doubles,
            "satisfied": self.satisfied,
            "states": self.states,
            "paper": {name: as_double(getattr(paper, name, None)) for name in of_paper},
            "method": self.method,
            "complete": self.complete,
            "radius": None if result else self.settings.radius,
            "exact": {name: None if x is None else as_json(x) for name, x in figures.items()},
        }
        if self.expected_time is not None:
            found["expected_time"] = float(self.expected_time)
        return found | (result.details if result else {})

    def __repr__(self) -> str:
        about = (
            f"with probability {exact_text(self.probability)}"
            if self.result is None or self.result.has_probability
            else f"for {self.formula}"
        )
        return f"<Plan {about} by {self.method}, {self.states:,} states>"
