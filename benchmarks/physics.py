"""A two-wheeled robot in MuJoCo, which shares none of the planner's assumptions.

It has mass, wheels of unequal size that can slip, limits of acceleration, a dead time, a wandering
localisation, and a shell that collides with the map's walls.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import mujoco
import numpy as np
import shapely
from scipy.signal import lfilter

PERIOD = 0.1  # Seconds between commands.
DEAD_TIME = 0.2
ACCELERATION, TURN_ACCELERATION = 2.5, 3.2
HEADING_ERROR = math.radians(2)  # RMS.

_STEPS_PER_PERIOD = 5
_WHEEL_RADIUS, _WHEEL_SEPARATION, _WHEEL_MISMATCH = 0.033, 0.16, 0.01
_WANDER_SECONDS = 1.5  # Of each of two filters in a row.
_WALL_THICKNESS = 0.02

# Walls meet only the shell, and the floor only the wheels and the two frictionless casters.
_MODEL = """
<mujoco>
  <option timestep="{timestep}" integrator="implicitfast" tolerance="1e-6"/>
  <default>
    <geom contype="1" conaffinity="1" solref="0.04 1"/>
    <default class="wall"><geom type="box" contype="2" conaffinity="2"/></default>
    <default class="caster"><geom size="0.01" condim="1" priority="1"/></default>
    <velocity kv="0.1" forcerange="-0.5 0.5"/>
    <joint armature="0.0005"/>
  </default>
  <worldbody>
    <geom type="plane" size="0 0 1"/>
    {walls}
    <body pos="0 0 {radius}">
      <freejoint/>
      <inertial pos="-0.01 0 0" mass="2" diaginertia="0.008 0.008 0.012"/>
      <geom name="shell" class="wall" type="sphere" size="{body_radius}"/>
      <geom class="caster" pos="-0.08 0 {caster}"/>
      <geom class="caster" pos="0.08 0 {raised_caster}"/>
      <body pos="0 {half} 0">
        <joint name="left" axis="0 1 0"/><geom size="{left}" mass="0.05"/>
      </body>
      <body pos="0 -{half} 0">
        <joint name="right" axis="0 1 0"/><geom size="{right}" mass="0.05"/>
      </body>
    </body>
  </worldbody>
  <actuator><velocity joint="left"/><velocity joint="right"/></actuator>
</mujoco>
"""


def world_of(walls: shapely.Geometry, body_radius: float) -> mujoco.MjModel:
    """The robot among the walls. Each edge is a thin slab on the inside of its polygon."""
    slabs = []
    for polygon in shapely.get_parts(shapely.orient_polygons(walls)):
        for ring in shapely.get_rings(polygon):
            corners = shapely.get_coordinates(ring) @ [1, 1j]
            for middle, edge in zip(
                (corners[1:] + corners[:-1]) / 2, np.diff(corners), strict=True
            ):
                at = middle + 1j * edge / abs(edge) * _WALL_THICKNESS / 2
                dx, dy = edge.real, edge.imag
                slabs.append(
                    f'<geom class="wall" pos="{at.real} {at.imag} 0" '
                    f'xyaxes="{dx} {dy} 0 {-dy} {dx} 0" '
                    f'size="{abs(edge) / 2} {_WALL_THICKNESS / 2} 0.5"/>'
                )
    text = _MODEL.format(
        timestep=PERIOD / _STEPS_PER_PERIOD,
        walls="\n".join(slabs),
        body_radius=body_radius,
        radius=_WHEEL_RADIUS,
        left=_WHEEL_RADIUS * (1 + _WHEEL_MISMATCH),
        right=_WHEEL_RADIUS * (1 - _WHEEL_MISMATCH),
        half=_WHEEL_SEPARATION / 2,
        caster=0.01 - _WHEEL_RADIUS,
        raised_caster=0.012 - _WHEEL_RADIUS,
    )
    return mujoco.MjModel.from_xml_string(text)


class SimulatedRobot:
    """One run in a world. `track` has the true position at each period."""

    def __init__(
        self, world: mujoco.MjModel, start: Sequence[float], error: float, seed: Sequence[int]
    ) -> None:
        self._world, self._data = world, mujoco.MjData(world)
        x, y, heading = start
        self._data.qpos[:2] = x, y
        self._data.qpos[3:7] = math.cos(heading / 2), 0, 0, math.sin(heading / 2)
        self._commands = deque([(0.0, 0.0)] * round(DEAD_TIME / PERIOD))
        self._speed = self._turn_rate = self.time = 0.0
        spreads = error / math.sqrt(2), error / math.sqrt(2), HEADING_ERROR
        self._errors = _wandering(np.random.default_rng(seed), spreads)
        self._shell, self.has_crashed = world.geom("shell").id, False
        self.track: list[tuple[float, float]] = []
        self._sense()

    def obey(self, command: tuple[float, float]) -> None:
        """Let one period pass. The command takes effect after the dead time."""
        self._commands.append(command)
        speed, turn_rate = self._commands.popleft()
        self._speed += _clipped(speed - self._speed, ACCELERATION * PERIOD)
        self._turn_rate += _clipped(turn_rate - self._turn_rate, TURN_ACCELERATION * PERIOD)
        data, turn = self._data, self._turn_rate * _WHEEL_SEPARATION / 2
        data.ctrl = (self._speed - turn) / _WHEEL_RADIUS, (self._speed + turn) / _WHEEL_RADIUS
        mujoco.mj_step(self._world, data, _STEPS_PER_PERIOD)
        self.time += PERIOD
        self.has_crashed |= self._shell in data.contact.geom.ravel().tolist()
        self._sense()

    def _sense(self) -> None:
        x, y, _, w, i, j, k = self._data.qpos[:7].tolist()
        heading = math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))
        dx, dy, turned = next(self._errors)
        self.estimate = x + dx, y + dy, heading + turned
        self.track.append((x, y))


def _wandering(generator: np.random.Generator, spreads: Sequence[float]) -> Iterator[list[float]]:
    """Smooth Gaussian noise with these RMS values, which is at full strength from the start."""
    kept = math.exp(-PERIOD / _WANDER_SECONDS)
    poles, gain = [1, -2 * kept, kept**2], math.sqrt((1 - kept**2) ** 3 / (1 + kept**2))
    state, unsettled = np.zeros((2, len(spreads))), 200
    while True:
        drawn = generator.normal(0, spreads, (2000, len(spreads)))
        noise, state = lfilter([gain], poles, drawn, axis=0, zi=state)
        yield from noise[unsettled:].tolist()
        unsettled = 0


def _clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)
