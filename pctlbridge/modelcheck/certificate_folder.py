"""A folder that `verifier.py` can check: the model as explicit files, and its certificate."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pctlbridge import verifier
from pctlbridge.errors import InputError
from pctlbridge.formats.explicit_writer import write_explicit
from pctlbridge.formats.naming import NamedModel, quoted
from pctlbridge.logic.pctl import AnyQuery, Calculation, Filter, Pctl, Query, parts_of
from pctlbridge.logic.printing import format_pctl
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.model import Mdp
from pctlbridge.modelcheck.export import Export
from pctlbridge.modelcheck.exported_properties import model_for, property_writer
from pctlbridge.modelcheck.prover import Prover
from pctlbridge.modelcheck.source_file import SourceFile
from pctlbridge.runtime.progress import working
from pctlbridge.storage.files import write_text, writing

CERTIFICATE_VERSION = 2
CERTIFICATE_FILE = "certificate.json"
CERTIFICATE_FILES = ("model.tra", "model.lab", "model.sta", "model.props", CERTIFICATE_FILE)
_PRISM_COMMAND = "prism -importmodel model.tra,sta,lab model.props -exact -test"


def write_certificate(
    folder: Path,
    mdp: Mdp,
    formula: Pctl,
    tasks: Specification | None = None,
    *,
    merge: bool = False,
    source: SourceFile | None = None,
) -> Export:
    """For a model whose initial state is 0. `tasks` is the chain that the formula is, if any."""
    model, _ = model_for(mdp, formula, merge=merge)
    return write_proof(folder, model, formula, tasks, source)[0]


def write_proof(
    folder: Path,
    model: NamedModel,
    formula: Pctl,
    tasks: Specification | None,
    source: SourceFile | None,
    partial: bool = False,
) -> tuple[Export, Any]:
    """The files, and the result that they prove. A `partial` model ends where that is decided."""
    tra, lab, sta, props, proof = (folder / name for name in CERTIFICATE_FILES)
    with working(f"Proving the result for {model.mdp.states:,} states"):
        # The exact transitions replace the rounded ones, so that there is one model to vouch for.
        of_rewards = write_explicit(model, tra, tra, lab, sta, fold=False)
        claims = _claims(folder, property_writer(model)(formula), bool(tasks and tasks.tasks[1:]))
    claims["labels"] = {each.name: each.meaning for each in model.propositions}
    claims["source"] = source and {
        "file": source.name,
        "sha256": source.sha256,
        "constants": dict(source.constants),
        "partial": partial,
    }
    entries = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in claims.items())
    write_text(proof, "{\n" + ",\n".join(entries) + "\n}\n")
    write_text(props, _properties_text(formula, claims))
    commands = ("pctlbridge verify .", *[_PRISM_COMMAND] * _suits_exact_prism(formula))
    files = (tra, lab, sta, *of_rewards, props, proof)
    return Export(files, "explicit", model.mdp.states, commands), claims["result"]


def remove_certificate(folder: Path) -> bool:
    """Remove a certificate of ours, which would be stale beside another export."""
    path = folder / CERTIFICATE_FILE
    if not path.is_file():
        return False
    with writing(path):
        with path.open("rb") as stream:
            head = b"".join(stream.read(200).split())
        if is_ours := head.startswith(b'{"version":') and b',"property":' in head:
            path.unlink()
    return is_ours


def _claims(folder: Path, text: str, has_tasks: bool) -> dict[str, Any]:
    """The result, the proof of the last operator that needs one, and the others as `nested`."""
    with verifier.long_numbers():
        prover = Prover(folder)
        try:
            result = prover.result(verifier.Parser(text, prover.is_chain).whole())
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:
            cause = "it divides by 0" if isinstance(error, ZeroDivisionError) else error
            raise InputError(f"{text[:200]} has no certificate: {cause}") from None
        claims = {"version": CERTIFICATE_VERSION, "property": text}
        claims["result"] = verifier.as_json(result)
    claims |= prover.of_tasks() if has_tasks else {}
    return claims | (prover.proofs[-1] if prover.proofs else {}) | {"nested": prover.proofs[:-1]}


def _properties_text(formula: Pctl, claims: dict[str, Any]) -> str:
    source = json.dumps(claims["source"], sort_keys=True).replace("RESULT", r"\u0052ESULT")
    lines: Sequence[str] = [
        f"// {quoted(format_pctl(formula))}",
        f"// Source: {source}",
        *(f"// {name}: {meaning}" for name, meaning in claims["labels"].items()),
        f"// RESULT: {verifier.as_text(claims['result'])}",
        # PRISM's exact engine sees no imported label, but each has a variable of the same name.
        claims["property"].replace('"', "") if _suits_exact_prism(formula) else claims["property"],
    ]
    return "\n".join(lines) + ";\n"


def _suits_exact_prism(formula: Pctl) -> bool:
    """PRISM's exact engine has no step bounds and no LTL, and imports no rewards."""
    operators = [x for x in parts_of(formula) if isinstance(x, AnyQuery | Filter | Calculation)]
    return all(isinstance(x, Query) and x.path.last is None and not x.path.first for x in operators)
