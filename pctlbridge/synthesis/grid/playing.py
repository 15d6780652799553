"""From a game to its strategy: how many stages to solve, and the evaluation of the result."""

from collections.abc import Callable

from pctlbridge.synthesis.grid.entries import EntriesBuilder
from pctlbridge.synthesis.grid.game import Game
from pctlbridge.synthesis.grid.policy_evaluation import Opening, reachable
from pctlbridge.synthesis.grid.stencil import ONE
from pctlbridge.synthesis.grid.strategy import ActionTable, Strategy, strategy_of

_LEAST_GAIN = 0.02


def played(
    game: Game,
    memory: float,
    poll: Callable[[], None],
    rival: Strategy | None = None,
    enough: int = ONE,
) -> Strategy | None:
    """The game's strategy, if its guarantee is higher than the `rival`'s."""
    origin, tasks = game.origin, len(game.field.scenario.specification.tasks)
    best, best_stage = _best_opening(game, poll, enough)
    if best.value <= (rival.value if rival else 0):
        return None
    opening = None if origin.grid else best
    start = origin.start(game.grid, game.frame, tasks, opening)
    stages = reachable(game.stencil, start, game.choices_from(best_stage), poll)
    no_entries = EntriesBuilder().built()
    table = ActionTable(game.grid, game.reach, game.frame, origin, tasks, opening, no_entries)
    return strategy_of(table, stages, memory - game.memory / 2, poll, seems_sure=best.value == ONE)


def _best_opening(game: Game, poll: Callable[[], None], enough: int) -> tuple[Opening, int]:
    """Solve backwards, and give the best first move with the stage whose policy follows it.

    Where it is safe to be early, the policy for a later stage serves the origin too, and takes
    fewer stages. The solving then ends once that gives `enough`.
    """
    origin = game.origin
    best, best_stage = Opening(0, 0, 0), origin.stage
    for stage, opening in game.stages():
        poll()
        # A longer policy reaches far more cells, so it has to be clearly better.
        to_pass = min(best.value + _LEAST_GAIN * min(best.value, ONE - best.value), enough - 1)
        if opening.value > max(to_pass, 0) and (
            game.field.earlier_is_safe or stage == origin.stage
        ):
            best, best_stage = opening, stage
        if best.value >= max(enough, 1):
            break
    return best, best_stage
