"""Small missions for the tests of negotiation and driving."""

from functools import cache
from pathlib import Path

from pctlbridge.planning.solving import solve
from support.random_scenarios import uncertain_scenario

FIELD = Path(__file__).parents[1] / "scenarios" / "field1.toml"

# Straight ahead lie `gate`, `mud`, `near` and `far`, each across the whole lane.
LANE = """
version = 1
specification = "Pmax=? [ P>0 [ !wall U (gate & !wall & P>0 [ !wall U (far & !wall) ]) ] ]"
locked = ["!wall"]

[vehicle]
start = [0, 0, 0]
turn_rate = 1
stage_duration = 1
stages = 4

[noise]
max = 0.15
intervals = 3

[regions]
wall = [{ box = [-1, 0.6, 9, 2] }, { box = [-1, -2, 9, -0.6] }]
gate = { box = [0.4, -1, 0.8, 1] }
mud = { box = [1.3, -1, 1.6, 1] }
near = { box = [2.2, -1, 2.8, 1] }
far = { box = [3.2, -1, 4.5, 1] }
"""


@cache
def uncertain_plans(number):
    """Plans for random scenarios whose probability is neither 0 nor 1."""
    return [solve(uncertain_scenario(seed)) for seed in range(number)]
