"""A plan as files for a model checker."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pctlbridge.errors import InputError
from pctlbridge.formats.writing import MODEL_FILES
from pctlbridge.modelcheck.certificate_folder import CERTIFICATE_FILES, remove_certificate
from pctlbridge.modelcheck.export import Export, export_files
from pctlbridge.modelcheck.result_export import POLICY_FILE, export_result
from pctlbridge.planning.plan import Plan
from pctlbridge.storage.files import StrPath
from pctlbridge.storage.folders import replacing_files
from pctlbridge.synthesis.plan_model import CertifiableModel, require_policy
from pctlbridge.synthesis.readings import parse_driven


def export(
    plan: Plan,
    folder: StrPath,
    format: str = "prism",
    *,
    merge: bool = True,
    history: str | Sequence[int] = (),
    policy: str | None = None,
    certificate: bool = False,
) -> Export:
    """Write the model, its properties with their results, and a map of its states.

    `format` is "prism", "explicit", "umb" or "drn". `merge` writes the quotient in place of the
    tree. `history`, such as "u0:1 u2:0" or a list of branches, keeps only the subtree under it.
    `policy`, "optimal" or "paper", writes the Markov chain that the policy induces; after a
    search there is nothing else to write, so the chain is the default there.
    `certificate` writes explicit files and certificate.json, for `pctlbridge verify`.
    The files replace those of the same names all at once, and others in the folder are kept,
    except that the certificate of an earlier export is removed.
    """
    export_files(folder, format)
    if not isinstance(history, str):
        plan, history = plan.advanced(history) if len(history) else plan, ""
    if certificate and (history or policy):
        raise InputError("a certificate is for the whole model: it takes no history or policy")
    with replacing_files(folder) as draft:
        if certificate:
            written = _certified(plan, draft, merge)
        elif plan.result:
            written = export_result(plan.result, draft, format, merge, history, policy)
        else:
            require_policy(plan.engine.model, policy or "optimal")
            here = plan.advanced(parse_driven(plan.engine.scenario, history)) if history else plan
            written = here.engine.model.export(draft, format, merge, policy)
    # Until it is gone, the verifier refuses it for the new model.props beside it.
    if not certificate and remove_certificate(Path(folder)):
        remark = "The certificate of an earlier export was removed."
        written = replace(written, remarks=(*written.remarks, remark))
    files = tuple(Path(folder, path.name) for path in written.files)
    return replace(written, files=files, remarks=(*written.remarks, *_leftovers(folder, files)))


def _certified(plan: Plan, folder: Path, merge: bool) -> Export:
    if plan.result:
        from pctlbridge.modelcheck.certification import certify

        return certify(plan.result, folder, plan.source)
    if not isinstance(model := plan.engine.model, CertifiableModel):
        raise InputError(f"the method {plan.method!r} cannot give a certificate")
    return model.certify(folder, merge, plan.source)


def _leftovers(folder: StrPath, written: tuple[Path, ...]) -> list[str]:
    """Files with the names of another format may be the user's own, so they are only named."""
    known = {path for format in MODEL_FILES for path in export_files(folder, format)}
    known |= {Path(folder, name) for name in (*CERTIFICATE_FILES, POLICY_FILE)}
    known |= {*Path(folder).glob("model*.[st]rew")}
    names = sorted(path.name for path in known - {*written} if path.exists())
    return [f"Left as they were, and no part of this export: {', '.join(names)}."] * bool(names)
