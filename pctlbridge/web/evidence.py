"""What can be taken away from the page: files, and Storm's word."""

import io
import tempfile
import zipfile
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

from pctlbridge.digits import floored
from pctlbridge.execution.policy_file import save_policy
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.checking import check, open_checker
from pctlbridge.planning.exporting import export
from pctlbridge.runtime.progress import when_cancelled
from pctlbridge.storage.files import writing
from pctlbridge.web.mission import View


def storm_view(negotiation: Negotiation) -> View:
    """Storm's verdict on the plan from the present state."""
    with writing("Storm's input"), open_checker("storm") as storm:
        when_cancelled(storm.close)
        result = check(negotiation.plan, storm, format=storm.quickest_format, unmerged=False)
    finding = next(each for each in result.details if each.subject == "policy: reaches done")
    checked = Fraction(finding.ours)
    # The figure on the page is the execution's, which must not exceed what was confirmed from here.
    confirmed = result.agreed and checked >= negotiation.probability
    figure = floored(checked)
    return {"agreed": confirmed, "figure": figure, "text": str(result), "notes": result.notes}


def _model(negotiation: Negotiation, folder: Path) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in export(negotiation.plan, folder).files:
            archive.write(path, path.name)
    return packed.getvalue()


def _policy(negotiation: Negotiation, folder: Path) -> bytes:
    save_policy(negotiation.plan, path := folder / "policy.json")
    return path.read_bytes()


def _negotiation(negotiation: Negotiation, folder: Path) -> bytes:
    negotiation.save(path := folder / "negotiation.json")
    return path.read_bytes()


FILES: dict[str, Callable[[Negotiation, Path], bytes]] = {
    "prism.zip": _model,
    "policy.json": _policy,
    "negotiation.json": _negotiation,
}


def file_of(negotiation: Negotiation, kind: str) -> bytes:
    """The content of a download. `kind` is a key of `FILES`."""
    with writing(kind), tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
        return FILES[kind](negotiation, Path(folder))
