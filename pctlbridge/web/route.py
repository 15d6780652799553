"""The plan of a robot that follows paths: its routes, their margins, and where they branch."""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

import numpy as np

from pctlbridge.diagnosis.roadmap.losses import describe_seen
from pctlbridge.report.branches import PolicyBranch, branches_of
from pctlbridge.report.canvas import percent
from pctlbridge.synthesis.paths import PathPolicy, TrackedPath
from pctlbridge.web.coordinates import as_lists
from pctlbridge.web.mission import View

_MOST_PATHS, _MOST_BRANCHES = 60, 6


def route_view(policy: PathPolicy, now: Fraction) -> View | None:
    """The likeliest paths and branches from here. None if the robot has no path to drive."""
    if policy.step is None:
        return None
    states = [(state, chance) for state, chance in policy.states() if chance]
    taken = defaultdict[TrackedPath, Fraction](Fraction)
    for state, chance in states:
        if state.step and state.step.path.length:
            taken[state.step.path] += chance
    branches = list(islice(branches_of(policy, now), _MOST_BRANCHES + 1))
    usual = list(_paths_of(next((each for each in branches if each.finishes), branches[0])))
    others = sorted((path for path in taken if path not in usual), key=lambda path: -taken[path])
    paths = list(dict.fromkeys((*usual, *others[:_MOST_PATHS])))
    margins = sorted({(each.risk, each.radius) for path in paths for each in path.stretches})
    looks = (state.step for state, _ in states if state.step and state.step.look)
    stops = (state for state, _ in states if state.step is None and not state.probability)
    return {
        "expected_time": f"{float(policy.expected_time):.1f}",
        "margins": [
            {"radius": radius, "risk": float(risk), "percent": percent(risk)}
            for risk, radius in margins
        ],
        "paths": [_path_view(path, margins) | {"usual": path in usual} for path in paths],
        "looks": list({step.path.corners[-1]: None for step in looks})[:_MOST_PATHS],
        "stops": list({state.position: None for state in stops})[:_MOST_PATHS],
        "branches": [
            {
                "seen": describe_seen(branch.seen),
                "percent": percent(branch.chance),
                "seconds": math.ceil(branch.seconds - now),
                "finishes": branch.finishes,
                "paths": [paths.index(path) for path in _paths_of(branch) if path in paths],
            }
            for branch in branches[:_MOST_BRANCHES]
            if len(branches) > 1
        ],
        "has_more_branches": len(branches) > _MOST_BRANCHES,
    }


def _paths_of(branch: PolicyBranch) -> Iterator[TrackedPath]:
    return (state.step.path for state in branch.states if state.step and state.step.path.length)


def _path_view(path: TrackedPath, margins: list[tuple[Fraction, float]]) -> View:
    return {
        "points": as_lists(np.array(path.corners)),
        "stretches": [
            {"points": as_lists(path.between(start, end)), "margin": margins.index((risk, radius))}
            for start, end, radius, risk in path.stretches
        ],
    }
