"""The picture of each kind, for a scenario, a plan or a negotiation."""

from collections.abc import Iterable

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.execution.simulation import simulate, simulate_on
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.plan import Plan
from pctlbridge.planning.solving import solve
from pctlbridge.report.base_map import height_for, view_of
from pctlbridge.report.canvas import Picture, finish_with_legend, new_picture
from pctlbridge.report.explanation import why_picture
from pctlbridge.report.fragment import fragment_picture
from pctlbridge.report.kinds import DEFAULT_RUNS_DRAWN, KINDS, MAX_RUNS_DRAWN
from pctlbridge.report.route import route_picture
from pctlbridge.report.runs import runs_picture
from pctlbridge.report.scene import Scene, last_open, scene_of, with_schedule
from pctlbridge.report.scene_drawing import draw_scene, way_of
from pctlbridge.report.tree import tree_picture
from pctlbridge.report.uncertainty import path_picture
from pctlbridge.synthesis.changes import Event
from pctlbridge.synthesis.stage_execution import StageExecution
from pctlbridge.world.scenario import Scenario


def plot(
    subject: Scenario | Plan | Negotiation,
    kind: str = "runs",
    *,
    runs: int = DEFAULT_RUNS_DRAWN,
    seed: int = 0,
    stage: int | None = None,
    updates: Iterable[tuple[int, Event | str]] = (),
) -> Picture:
    """A Matplotlib figure of the `map`, the `tree`, a `path`, the `mdp`, simulated `runs` or `why`.

    The tree is drawn up to `stage`, and the fragment of the MDP at it. The runs take `updates` as
    `simulate` does. A negotiation is drawn as it stands, with the way driven and each update on it.
    For a robot that follows paths, `path` shows every route of the policy, and there is no `tree`.
    """
    updates = list(updates)
    if kind not in KINDS:
        raise InputError(f"unknown kind of picture {kind!r}. {nearest_hint(kind, KINDS)}")
    if stage is not None and kind not in ("tree", "mdp"):
        raise InputError("a stage applies only to the pictures tree and mdp")
    if updates and kind != "runs":
        raise InputError("updates at given stages apply only to the picture runs")
    if kind in ("map", "tree"):
        scene = scene_of(subject)
        if kind == "tree" and scene.scenario.tracking:
            raise InputError(
                "a robot that follows paths has no moves, and so no tree of them. The picture "
                "path shows its routes, and mdp one state of its model."
            )
        return map_picture(scene) if kind == "map" else tree_picture(scene, stage)
    if not 1 <= runs <= MAX_RUNS_DRAWN:
        raise InputError(f"a picture takes from 1 to {MAX_RUNS_DRAWN:,} runs")
    plan, finished = plan_of(subject, moving=kind == "mdp")
    if kind == "mdp":
        return fragment_picture(plan, stage, finished)
    scene = scene_of(subject)
    if kind == "why":
        return why_picture(plan, scene, finished)
    if kind == "path":
        return (route_picture if scene.scenario.tracking else path_picture)(plan, scene)
    if scene.ending:
        if updates:
            raise InputError(
                f"the run is {scene.ending}, so there is no {scene.step_name} left to update"
            )
        return map_picture(scene, whole=False)
    if isinstance(subject, Negotiation):
        sample = simulate_on(subject.execution, runs, seed, updates=updates).sample
    else:
        sample = simulate(plan, runs, seed, updates=updates).sample
    return runs_picture(plan, with_schedule(scene, updates), sample, runs)


def plan_of(subject: Scenario | Plan | Negotiation, *, moving: bool = False) -> tuple[Plan, int]:
    """The plan, and how many tasks it leaves out. A run that is over gives its last step's."""
    if isinstance(subject, Negotiation):
        execution = last_open(subject, moving=moving)
        if isinstance(execution, StageExecution):
            return Plan(execution.with_finished(execution.finished)), execution.finished
        return Plan(execution.here), execution.finished
    return subject if isinstance(subject, Plan) else solve(subject), 0


def map_picture(scene: Scene, *, whole: bool = True) -> Picture:
    view = view_of(scene.scenario, way_of(scene), whole=whole)
    picture = new_picture(height_for(view))
    return finish_with_legend(picture, draw_scene(picture.add_subplot(), scene, view).keys)
