"""The engines that the shared suite and the state machines run over. Add one by a line."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import count
from typing import NamedTuple

from shapely.affinity import translate

from pctlbridge import Noise, solve
from support.grid_missions import slalom
from support.random_scenarios import uncertain_scenario
from support.tracked_missions import two_rooms

GRID_MISSIONS = (
    "P>0 [ !wall U (a & P>0 [ !wall U c ]) ]",
    "P>0 [ !wall U (a & P>=0.1 [ (!wall & (!wet | time>=2.5)) U (c & time<=3) ]) ]",
    "P>0 [ !wall U c ]",
    "P>0 [ !wall U (a & P>0.2 [ true U (b & P>0 [ !wall U c ]) ]) ]",
)


class Way(NamedTuple):
    """`exact` says that the probability is the tree's. `uncertain` makes a scenario from a seed."""

    solve: Callable
    exact: bool = True
    drives: bool = True
    uncertain: Callable = uncertain_scenario
    follows_paths: bool = False


def on_a_grid(scenario):
    return solve(scenario, method="grid")


@cache
def uncertain_on_a_grid(fix, seed):
    """With the names of the tree's scenarios, and goals wide enough for cells."""
    grow = 0.55 if fix else 0.3
    for attempt in count(1000 * seed, 2):
        scenario = slalom(attempt, fix)
        post, wet, gate, dock = (scenario.regions[x] for x in ("post", "wet", "gate", "dock"))
        halfway = (gate.centroid.coords[0][n] - dock.centroid.coords[0][n] for n in (0, 1))
        middle = translate(dock, *(each / 2 for each in halfway))
        regions = {"wall": post, "wet": wet, "a": gate, "b": middle, "c": dock}
        scenario = replace(
            scenario,
            noise=Noise(scenario.noise.max, 15),
            regions={name: x.buffer(grow * (len(name) == 1), 1) for name, x in regions.items()},
            specification=GRID_MISSIONS[seed % len(GRID_MISSIONS)],
        )
        if 0.1 < on_a_grid(scenario).probability < 1:
            return scenario
    raise AssertionError


def as_model(scenario):
    return solve(solve(scenario).engine.solution.mdp, scenario.specification)


ENGINES = {
    "tree": Way(lambda scenario: solve(scenario, method="tree")),
    "search": Way(lambda scenario: solve(scenario, method="search")),
    "search-until-the-tree-fits": Way(lambda scenario: solve(scenario, memory_limit=0.003)),
    "model": Way(as_model, drives=False),
    "grid-with-a-fix": Way(on_a_grid, exact=False, uncertain=partial(uncertain_on_a_grid, True)),
    "grid-with-a-gyro": Way(on_a_grid, exact=False, uncertain=partial(uncertain_on_a_grid, False)),
}


# Those above drive stages or nothing. A robot that follows paths has its own state machine.
EVERY_ENGINE = ENGINES | {
    "roadmap": Way(solve, exact=False, uncertain=two_rooms, follows_paths=True)
}
