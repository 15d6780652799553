"""Proofs of values, with the keys of Storm's certificates. `verifier.py` checks them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pctlbridge.digits import exact_text
from pctlbridge.logic.pctl import Pctl, Query, parts_of
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.solvers.cyclic_task_chain import solve_tasks
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.mdp.solvers.reachability import Reachability
from pctlbridge.mdp.values import Values
from pctlbridge.runtime.arrays import Flags

CERTIFICATE_VERSION = 1


def certificate(
    evaluation: Evaluation,
    formula: Pctl,
    written: Callable[[Pctl], str],
    tasks: Specification | None = None,
) -> dict[str, Any]:
    """The claim, the proof of its last until without an end, and the other ones as `nested`.

    If the formula is a chain of several `tasks`, the chance to finish them all is proved too.
    """
    found = evaluation.of(formula)
    claims: dict[str, Any] = {
        "version": CERTIFICATE_VERSION,
        "property": written(formula),
        "result": exact_text(found[0]) if isinstance(found, Values) else bool(found[0]),
    }
    if tasks and len(tasks.tasks) > 1:
        probabilities = [task.probability for task in solve_tasks(evaluation, tasks)]
        claims["probability"] = exact_text(probabilities[0].values[0])
        claims["probabilities"] = list(map(_bounds, reversed(probabilities)))
    proofs = [
        _proof(evaluation, part, written)
        for part in parts_of(formula)
        if isinstance(part, Query) and part.path.last is None
    ]
    return claims | (proofs[-1] if proofs else {}) | {"nested": proofs[:-1]}


def _proof(evaluation: Evaluation, query: Query, written: Callable[[Pctl], str]) -> dict[str, Any]:
    path = query.path
    return {
        "kind": "reachability-probability",
        "direction": "max" if query.maximise != path.negated else "min",
        "target": _state_set(written(path.goal), evaluation.truth(path.goal)),
        "constraint": _state_set(written(path.hold), evaluation.truth(path.hold)),
        **_bounds(evaluation.reach(query)),
    }


def _state_set(label: str, flags: Flags) -> dict[str, Any]:
    return {"label": label, "states": np.flatnonzero(flags).tolist()}


def _bounds(reach: Reachability) -> dict[str, Any]:
    texts = list(map(str, reach.values.numbers))
    values = [texts[index] for index in reach.values.value_of.tolist()]
    ranks = ["inf" if rank < 0 else rank for rank in reach.rank.tolist()]
    return {"lower": {"values": values, "ranks": ranks}, "upper": {"values": values}}
