"""A roadmap's model behind the planner's interface. The checkers are loaded only when needed."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pctlbridge.synthesis.interface import AnyEngine
from pctlbridge.synthesis.plan_model import CertifiableModel
from pctlbridge.synthesis.provenance import provenance
from pctlbridge.synthesis.roadmap.dynamics import Situation
from pctlbridge.synthesis.roadmap.solution import RoadmapSolution

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult
    from pctlbridge.modelcheck.export import Export
    from pctlbridge.modelcheck.source_file import SourceFile
    from pctlbridge.synthesis.roadmap.exporting import RoadmapExporter


@dataclass(frozen=True, eq=False)
class RoadmapModel(CertifiableModel):
    """The model of an engine, from its state `at` on."""

    engine: AnyEngine
    solution: RoadmapSolution
    at: Situation

    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        return self._exporter().check(checker, format)

    def export(self, folder: Path, format: str, merge: bool, policy: str | None) -> "Export":
        return self._exporter().export(folder, format, merge, only_policy=bool(policy))

    def certify(self, folder: Path, merge: bool, source: "SourceFile | None") -> "Export":
        return self._exporter().certify(folder, source)

    def _exporter(self) -> "RoadmapExporter":
        from pctlbridge.synthesis.roadmap.exporting import RoadmapExporter

        return RoadmapExporter(self.solution, self.at, provenance(self.engine))
