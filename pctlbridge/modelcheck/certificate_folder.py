"""A folder that `verifier.py` can check: the model as explicit files, and its certificate."""

import json
from pathlib import Path

from pctlbridge.formats.explicit_writer import write_explicit
from pctlbridge.formats.naming import named_model, quoted
from pctlbridge.logic.pctl import Pctl, Query, literals_of, parts_of
from pctlbridge.logic.printing import format_pctl
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.modelcheck.certificates import certificate
from pctlbridge.modelcheck.export import Export
from pctlbridge.modelcheck.exported_properties import property_writer
from pctlbridge.storage.files import write_text

CERTIFICATE_FILES = ("model.tra", "model.lab", "model.sta", "model.props", "certificate.json")
_PRISM_COMMAND = "prism -importmodel model.tra,sta,lab model.props -exact -test"


def write_certificate(
    folder: Path,
    mdp: Mdp,
    formula: Pctl,
    tasks: Specification | None = None,
    *,
    merge: bool = False,
) -> Export:
    """`tasks` is the chain that the formula is, if any."""
    model, _ = named_model(mdp, literals_of(formula), merge=merge)
    claims = certificate(Evaluation(model.mdp), formula, property_writer(model), tasks)
    claims["labels"] = {each.name: each.meaning for each in model.propositions}
    tra, lab, sta, props, proof = (folder / name for name in CERTIFICATE_FILES)
    # The exact transitions replace the rounded ones, so that there is one model to vouch for.
    write_explicit(model, tra, tra, lab, sta)
    lines = [
        f"// {quoted(format_pctl(formula))}",
        *(f"// {name}: {meaning}" for name, meaning in claims["labels"].items()),
        f"// RESULT: {str(claims['result']).lower()}",
        # PRISM's exact engine sees no imported label, but each has a variable of the same name.
        claims["property"].replace('"', "") + ";",
    ]
    write_text(props, "\n".join(lines) + "\n")
    entries = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in claims.items())
    write_text(proof, "{\n" + ",\n".join(entries) + "\n}\n")
    # PRISM's exact engine has no step bounds.
    paths = [part.path for part in parts_of(formula) if isinstance(part, Query)]
    stepless = all(path.last is None and not path.first for path in paths)
    commands = ("pctlbridge verify .", *[_PRISM_COMMAND] * stepless)
    return Export((tra, lab, sta, props, proof), "explicit", model.mdp.states, commands)
