"""A fragment of the MDP: one state, its actions, and the rows of states that follow them."""

from collections.abc import Callable, Mapping
from fractions import Fraction

from matplotlib.axes import Axes
from matplotlib.text import Annotation

from pctlbridge.diagnosis.roadmap.losses import describe_seen
from pctlbridge.digits import floored
from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.model import Label
from pctlbridge.planning.model_tasks import ModelTasks
from pctlbridge.planning.plan import Plan
from pctlbridge.report.branches import likeliest_run
from pctlbridge.report.canvas import BLACK, GREY, Picture, plain
from pctlbridge.synthesis.paths import PathPolicy
from pctlbridge.synthesis.views import Action, Outcome

_MAX_ACTIONS, _MAX_BRANCHES, _MAX_ROW, _MAX_LINES = 7, 7, 5, 4
_ALL_ACTIONS_UP_TO = 15  # Rows. Beyond that, only the best action's branches are drawn.
_COLUMN, _FIRST_STATE = 1.05, 2.55  # Inches, which are also the units of the axes.


def fragment_picture(plan: Plan, stage: int | None = None, finished: int = 0) -> Picture:
    if plan.scenario and plan.scenario.tracking:
        return _path_fragment(plan.engine.policy(), len(plan.history) + 1, stage)
    source = mission if isinstance(mission := plan.mission, ModelTasks) else plan.engine.views
    title, root, actions, two_valued = source.fragment(stage)
    title += f" (tasks count from after task {finished})" * bool(finished)

    def text(label: Label) -> str:
        if not label and not two_valued:
            return "nothing sure"
        lines = [
            plain(atom) + ("" if Literal(atom) in label else "?")
            for atom in plan.specification.atoms
            if Literal(atom) in label or not (two_valued or Literal(atom, True) in label)
        ]
        if len(lines) > _MAX_LINES:
            lines[_MAX_LINES - 1 :] = ["…"]
        return "\n".join(lines) or "–"

    key = "Labels: name = surely in, name? = neither, the rest = surely out."
    if two_valued:
        key = "Labels: the propositions of the task that hold."
    return _drawn(text(root), actions, text, title, key)


def _path_fragment(policy: PathPolicy, first: int, number: int | None) -> Picture:
    """One path of the likeliest run, by default the one that has most ways to end."""
    run = [(state, state.step) for state in likeliest_run(policy) if state.step]
    if not run:
        raise InputError("the policy takes no path, so there is no state to draw")
    if number is None:
        branching = [(len(state.outcomes), -step.path.success) for state, step in run]
        number = first + branching.index(max(branching))
    if not first <= number < first + len(run):
        raise InputError(
            f"the stage counts paths, and must be from {first} to {first + len(run) - 1}"
        )
    state, step = run[number - first]

    def label(*lines: str) -> Label:
        """The lines of a state's text, as an atom."""
        return frozenset({Literal("\n".join(map(plain, lines[:_MAX_LINES])))})

    outcomes = []
    for seen, chance, after in state.outcomes:
        sights = (describe_seen({x: there}) for x, there in zip(step.look, seen, strict=True))
        text = label(_point(after.position), *sights)
        outcomes.append(Outcome(step.path.success * chance, (text,), after.probability))
    if step.path.success < 1:
        outcomes.append(Outcome(1 - step.path.success, (label("strayed too far"),), Fraction(0)))
    action = Action(f"{step.path.length:.3g} m\n{float(step.path.seconds):.3g} s", tuple(outcomes))
    title, key = f"Path {number} of the likeliest run", "States: the place, and what is seen there."
    return _drawn(_point(state.position), [action], lambda x: str(next(iter(x)).atom), title, key)


def _point(position: tuple[float, float]) -> str:
    return "({:.3g}, {:.3g})".format(*position)


def _drawn(
    root_label: str, actions: list[Action], text: Callable[[Label], str], title: str, key: str
) -> Picture:
    best = max(actions, key=lambda action: action.chance)
    kept = sorted(actions, key=lambda action: -action.chance)[:_MAX_ACTIONS]
    if hidden := len(actions) - len(kept):
        title += f" ({hidden} more actions are not drawn)"
    everything = sum(len(action.outcomes) for action in kept) <= _ALL_ACTIONS_UP_TO
    groups = [
        (action, _spread(action.outcomes) if everything or action is best else ())
        for action in actions
        if any(action is each for each in kept)
    ]
    branches = [branch for _, drawn in groups for branch in drawn]
    labels = [text(label).split("\n") for branch in branches for label in branch.labels]
    row = max(0.42, 0.22 + 0.13 * max(map(len, labels)))
    column = max(_COLUMN, 0.45 + 0.07 * max(len(line) for label in labels for line in label))
    longest = min(max(len(branch.labels) for branch in branches), _MAX_ROW)
    width = max(_FIRST_STATE + column * longest + 0.9, 5.0)
    bottom = sum(max(len(drawn), 1) * row + 0.12 for _, drawn in groups)

    picture = Picture(figsize=(width, bottom + 0.9))
    axes = picture.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(bottom + 0.4, -0.5))
    axes.set_axis_off()
    axes.text(0.05, -0.25, title, size=10)
    axes.text(0.05, bottom + 0.3, f"{key}\nBlack: the best action.", size=8, color="#555555")
    axes.text(width - 0.05, -0.1, "chance\nto finish", size=8, ha="right", color="#555555")
    root, top = _state(axes, root_label, 0.45, bottom / 2, BLACK), 0.0
    for action, drawn in groups:
        colour, rows = BLACK if action is best else GREY, max(len(drawn), 1)
        more = len(action.outcomes) - len(drawn)
        name = "\n".join(map(plain, action.name.split("\n")[:2]))
        name += f"\n{more:,} branches\nnot drawn" if more and drawn else ""
        hub = _node(axes, name, 1.55, top + rows * row / 2, {"fc": "white", "ec": "none"}, colour)
        _arrow(axes, root, hub, colour)
        for number, branch in enumerate(drawn):
            y = top + (number + 0.5) * row
            _draw_branch(
                axes, hub, branch.probability, [*map(text, branch.labels)], y, column, colour
            )
            chance = floored(branch.chance, 3)
            axes.text(width - 0.05, y, chance, size=8, ha="right", va="center", color=colour)
        top += rows * row + 0.12
    return picture


def _spread(outcomes: tuple[Outcome, ...]) -> tuple[Outcome, ...]:
    """All of a few branches, and of many some from one end of the noise to the other."""
    step = max((len(outcomes) - 1) / (_MAX_BRANCHES - 1), 1)
    return tuple(outcomes[round(n * step)] for n in range(min(len(outcomes), _MAX_BRANCHES)))


def _draw_branch(
    axes: Axes,
    hub: Annotation,
    exact: Fraction,
    labels: list[str],
    y: float,
    column: float,
    colour: str,
) -> None:
    text = str(exact) if exact.denominator < 1000 else f"{float(exact):.2g}"
    backing = {"fc": "white", "ec": "none", "pad": 1}
    previous = _node(axes, text, _FIRST_STATE - 0.15, y, backing, colour)
    _arrow(axes, hub, previous, colour, "-")
    if len(labels) > _MAX_ROW:
        skipped = f"({len(labels) - _MAX_ROW + 1} states)"
        labels = [*labels[: _MAX_ROW - 2], skipped, labels[-1]]
    for number, label in enumerate(labels):
        state = _state(axes, label, _FIRST_STATE + (number + 0.55) * column, y, colour)
        _arrow(axes, previous, state, colour)
        previous = state


def _state(axes: Axes, label: str, x: float, y: float, colour: str) -> Annotation:
    box = {"boxstyle": "round,pad=0.45,rounding_size=0.8", "fc": "#eef3f9", "ec": colour}
    return _node(axes, "   –   " if label == "–" else label, x, y, box, BLACK)


def _node(
    axes: Axes, text: str, x: float, y: float, box: Mapping[str, object], colour: str
) -> Annotation:
    return axes.annotate(
        text, (x, y), ha="center", va="center", size=8, bbox=dict(box), color=colour
    )


def _arrow(axes: Axes, tail: Annotation, head: Annotation, colour: str, style: str = "-|>") -> None:
    arrow = {"arrowstyle": style, "color": colour, "lw": 0.8, "mutation_scale": 8}
    ends = {"patchA": tail.get_bbox_patch(), "patchB": head.get_bbox_patch(), "shrinkB": 1}
    axes.annotate("", head.xy, tail.xy, arrowprops=arrow | ends)
