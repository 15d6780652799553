"""From our model to stormpy's."""

import tempfile
from pathlib import Path
from typing import Any

from pctlbridge.checkers.storm import require_stormpy
from pctlbridge.formats.naming import named_model
from pctlbridge.formats.writing import write_model
from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.policies import Chain


def to_stormpy(model: Mdp | Chain, *, exact: bool = True) -> Any:
    """A sparse stormpy MDP, or a DTMC for a chain. Labels and rewards are named as in an export.

    States keep their numbers, unless some are reached with probability 0: those are left out.
    This loads Storm into the calling process.
    """
    require_stormpy()
    import stormpy

    mdp = model.mdp if isinstance(model, Chain) else model
    atoms = sorted({literal.atom for label in mdp.labels for literal in label}, key=str)
    literals = [Literal(atom, negated) for atom in atoms for negated in (False, True)]
    usable = [number for number, each in enumerate(mdp.rewards, 1) if not each.refusal]
    named, _ = named_model(model, literals, merge=False, rewards=usable)
    options, types = stormpy.io.UmbImportOptions(), stormpy.io.UmbImportValueType
    options.build_choice_labeling = True
    options.value_type = types.RATIONAL if exact else types.DOUBLE
    with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
        path = write_model(named, Path(folder), "umb", for_prism=False)[0]
        return stormpy.build_model_from_umb(str(path), options=options)
