"""Simulated runs from the present state: how they end, and the paths of some."""

import numpy as np

from pctlbridge.execution.simulation import simulate
from pctlbridge.execution.simulation_result import Sample
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.plan import Plan
from pctlbridge.report.paths import times_in_stage, true_paths
from pctlbridge.runtime.arrays import Floats, Ints
from pctlbridge.web.coordinates import thinned
from pctlbridge.web.mission import View
from pctlbridge.world.vehicle import arc_end

RUNS = 1000

_ENDINGS = ("done", "stopped", "crashed")
_ONE_DRAWN_IN = 12
_FEWEST_DRAWN = 3


def runs_view(negotiation: Negotiation) -> View | None:
    """For a robot that follows paths there are only the counts, since its route is drawn."""
    if not negotiation.execution.is_under_way:
        return None
    plan = negotiation.plan
    sample = simulate(plan, RUNS, negotiation.seed).sample
    endings = np.array(
        [
            "done" if cause is None else "stopped" if cause.region is None else "crashed"
            for cause in sample.causes
        ]
    )
    groups = {ending: np.flatnonzero(endings == ending) for ending in _ENDINGS}
    return {
        "runs": len(endings),
        "counts": {ending: len(runs) for ending, runs in groups.items()},
        "paths": [
            {"ending": ending, "points": points}
            for ending, runs in groups.items()
            if isinstance(sample, Sample)
            for points in _paths(plan, sample, runs, ending)
        ],
    }


def _paths(plan: Plan, sample: Sample, runs: Ints, ending: str) -> list[list[list[float]]]:
    """A crash ends where it happens. Any other run is drawn for as long as the vehicle drives."""
    vehicle, first = plan.engine.scenario.vehicle, len(plan.history)
    drawn = runs[: max(len(runs) // _ONE_DRAWN_IN, _FEWEST_DRAWN)]
    if ending == "crashed" and len(drawn):
        paths = true_paths(plan, sample, drawn)
        lines = list(paths[:, first * (paths.shape[1] - 1) // vehicle.stages :])
    else:
        lines = [_driven(plan, sample, run) for run in drawn]
    finite = (line[np.isfinite(line[:, 0])] for line in lines)
    return [thinned(line, vehicle.stage_length / 200) for line in finite if len(line)]


def _driven(plan: Plan, sample: Sample, run: int) -> Floats:
    stages = np.flatnonzero(np.isfinite(sample.rates[run]))[len(plan.history) :]
    starts, rates, speeds = (x[run, stages] for x in (sample.starts, sample.rates, sample.speeds))
    times = times_in_stage(plan.engine.scenario.vehicle)
    arcs = np.stack([arc_end(starts, rates, speeds, time) for time in times], axis=1)
    return arcs[..., :2].reshape(-1, 2)
