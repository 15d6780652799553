"""A small mission for a driven robot. Each door may be shut, and the near one is tried first."""

TWO_DOORS = """
version = 1
specification = "Pmax=? [ !wall & !near & !far U lab ]"
workspace = { box = [0, 0, 6, 4] }

[regions]
wall = [{ box = [2.9, 0, 3.1, 0.4] }, { box = [2.9, 1.6, 3.1, 2.6] }, { box = [2.9, 3.8, 3.1, 4] }]
near = { box = [2.9, 0.4, 3.1, 1.6] }
far = { box = [2.9, 2.6, 3.1, 3.8] }
lab = { box = [4.4, 0.3, 5.8, 1.7] }

[vehicle]
start = [0.7, 1, 0]
body_radius = 0.17
speed = 0.25

[tracking]
risk = [[0.2, 0.01]]
delay = 4

[chance]
near = { probability = 0.2, seen_from = 1 }
far = { probability = 0.3, seen_from = 1 }
"""
# It stands on the quickest way from the far door to the lab.
PALLET = "POLYGON ((3.1 1.8, 4.7 1.8, 4.7 2.4, 3.1 2.4, 3.1 1.8))"
