"""The policy file: a control strategy that runs without the scenario or its tree."""

import os
import re

from pydantic import ConfigDict

from pctlbridge.errors import InputError, located
from pctlbridge.modelcheck.policy_table import policy_json
from pctlbridge.planning.plan import Plan
from pctlbridge.storage.files import StrPath, read_bytes, write_text
from pctlbridge.storage.stored_json import (
    MAX_STORED_BYTES,
    Stored,
    read_stored,
    stored_text,
    validated,
)
from pctlbridge.synthesis.choice import policy_class, stored_path_engine
from pctlbridge.synthesis.plan_model import require_policy
from pctlbridge.synthesis.policy import Policy
from pctlbridge.synthesis.settings import Settings
from pctlbridge.world.noise import Noise

VERSION = 3
_PATHS = "paths"  # The kind of a roadmap's policy.


class _StoredNoise(Stored):
    max: float
    intervals: int
    distribution: str
    sigma: float | None
    weights: list[str] | None


class _PolicyFile(Stored):
    """The keys of every policy file. The others belong to its `kind`."""

    model_config = ConfigDict(extra="allow")

    kind: str = "table"
    specification: str
    probability: str


class _StagePolicyFile(_PolicyFile):
    """The keys for a vehicle that holds its moves."""

    policy: str
    radius: str
    stage_duration: float
    speed: float
    speeds: list[float] | None = None
    controls: list[float]
    noise: _StoredNoise
    stage: int


def save_policy(plan: Plan, path: StrPath, policy: str = "optimal") -> None:
    """Write the decisions that the policy can reach. Only another policy file is replaced."""
    existing = read_bytes(path, MAX_STORED_BYTES) if os.path.isfile(path) else b""  # noqa: PTH113
    if existing and not re.search(b'"pctlbridge (model )?policy"', existing):
        raise InputError(f"{path} exists and is not a policy file; choose another name")
    if plan.scenario is None:
        write_text(path, policy_json(plan.formula, plan.decisions(policy)))
        return None
    require_policy(plan.engine.model, policy)
    if plan.scenario.tracking:
        head = {"kind": _PATHS, "specification": plan.formula, "probability": str(plan.probability)}
        content: dict[str, object] = head | {"plan": plan.engine.views.to_stored()}
        return write_text(path, stored_text("policy", VERSION, content))
    strategy, vehicle = plan.engine.policy(policy), plan.engine.scenario.vehicle
    noise = strategy.noise
    content = {
        "specification": str(plan.specification),
        "policy": policy,
        "radius": plan.settings.radius,
        "probability": str(strategy.probability),
        "stage_duration": vehicle.stage_duration,
        "speed": vehicle.speed,
        "controls": [float(rate) for rate in strategy.controls],
        "noise": {
            "max": noise.max,
            "intervals": noise.intervals,
            "distribution": noise.distribution,
            "sigma": noise.sigma,
            "weights": noise.weights and [str(weight) for weight in noise.weights],
        },
        "stage": strategy.stage,
        **strategy.to_stored(),
    }
    # What version 1 can hold is written as that, for the vehicles that read it themselves.
    if strategy.kind == _PolicyFile.model_fields["kind"].default and vehicle.moves is None:
        return write_text(path, stored_text("policy", 1, content))
    content = {"kind": strategy.kind, "speeds": strategy.speeds, **content}
    return write_text(path, stored_text("policy", 2, content))


def load_policy(path: StrPath) -> Policy | Plan:
    """Read a policy file. Its probability is worked out again, and must match.

    That of a robot that follows paths holds its map, so it gives a whole plan.
    """
    saved = read_stored(path, "policy", VERSION, _PolicyFile)
    with located(f"{path}: damaged policy file"):
        policy: Policy | Plan
        if saved.kind == _PATHS:
            policy = Plan(stored_path_engine((saved.model_extra or {}).get("plan"), Settings()))
        else:
            policy = _stage_policy(validated(_StagePolicyFile, dict(saved)))
        if str(policy.probability) != saved.probability:
            raise InputError("the table does not give the probability that the file states")
    return policy


def _stage_policy(saved: _StagePolicyFile) -> Policy:
    if (kind := policy_class(saved.kind)) is None:
        raise InputError(f"unknown kind of policy {saved.kind!r:.40}")
    noise, own = Noise(**saved.noise.model_dump()), saved.model_extra or {}
    speeds = tuple(saved.speeds or [saved.speed] * len(saved.controls))
    if len(speeds) != len(saved.controls):
        raise InputError("there must be one speed for each control")
    return kind.from_stored(tuple(saved.controls), speeds, noise, saved.stage, own)
