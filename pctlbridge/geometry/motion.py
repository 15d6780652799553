"""Nominal arcs and the radius of uncertainty around them.

A point is a complex number, and a heading is one of length 1, so a product turns. A branch is
one control with one measured interval.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctlbridge.runtime.arrays import Floats, Record, Records, record
from pctlbridge.runtime.kernels import inlined, kernel, summing
from pctlbridge.world.noise import Noise
from pctlbridge.world.vehicle import Pose, Vehicle

_ARC = record(point=complex, heading=complex, rate=float, speed=float)
_PIECE = record(end=complex, centroid=complex)
_POSE = record(point=complex, heading=complex, radius=float, distance=float, branch=int)
_PAST = record(centroid=complex, variance=float)
_DISC = record(point=complex, radius=float)


class Motion(NamedTuple):
    """What each branch does, in the frame of the pose at which it starts."""

    arc: Records  # [branch]: the pose at which it ends, and how it gets there
    extreme: Records  # [branch, 2]: the same under the lowest and the highest noise
    piece: Records  # [branch, piece]
    controls: int
    intervals: int
    stages: int
    pieces: int
    duration: float
    stage_length: float  # The longest distance that a stage covers.
    half_width: float
    speed_error: float
    start_error: float
    start_rotation: float  # How far the start's error of heading moves a point 1 m from the start.
    margin: float  # Added to every radius, so that rounding errs towards "neither".
    paper_radius: bool


class Trajectory(NamedTuple):
    """The nominal path of one history. Driving a stage overwrites what lay beyond it."""

    pose: Records  # [stages driven]: the pose, its radius, the distance driven, and the next branch
    extreme: Records  # [stages driven, 2]
    past: Records  # [piece since the start]
    disc: Records  # [piece border of one stage]


@inlined
def branch_of(control: int, interval: int, intervals: int) -> int:
    return control * intervals + interval


def split_branch(branch: int, intervals: int) -> tuple[int, int]:
    """The control and the interval."""
    return divmod(branch, intervals)


def build_motion(vehicle: Vehicle, noise: Noise, pieces: int, paper_radius: bool) -> Motion:
    duration, (x, y, _) = float(vehicle.stage_duration), vehicle.start
    rate = np.add.outer(np.array(vehicle.controls, float), noise.midpoints).reshape(-1, 1)
    speed = np.repeat(np.array(vehicle.speeds, float), noise.intervals).reshape(-1, 1)
    borders = _arcs(speed, rate, np.linspace(0, duration, pieces + 1))
    starts = borders[:, :-1]
    centroid = _centroid(rate * duration / pieces) * speed * duration / pieces
    return Motion(
        borders[:, -1].copy(),
        _arcs(speed, rate + noise.half_width * np.array([-1, 1]), duration),
        _records(_PIECE, borders["point"][:, 1:], starts["point"] + starts["heading"] * centroid),
        len(vehicle.controls),
        noise.intervals,
        vehicle.stages,
        pieces,
        duration,
        float(vehicle.stage_length),
        float(noise.half_width),
        vehicle.speed_error,
        vehicle.start_error.position,
        2 * math.sin(vehicle.start_error.heading / 2),
        1e-12 * (abs(x) + abs(y) + vehicle.range),
        paper_radius,
    )


def _records(dtype: np.dtype[np.void], *fields: NDArray[np.generic]) -> Records:
    return np.rec.fromarrays(np.broadcast_arrays(*fields), dtype).view(dtype, np.ndarray)


def _arcs(speed: Floats, rate: Floats, time: Floats | float) -> Records:
    """After a turn by φ, the chord has length v·t·sinc(φ/2) and direction φ/2."""
    turn = rate * time
    chord = speed * time * np.sinc(turn / (2 * np.pi))
    return _records(_ARC, chord * np.exp(0.5j * turn), np.exp(1j * turn), rate, speed)


def _centroid(turn: Floats) -> NDArray[np.complex128]:
    """An arc of length 1 has its centroid at ((1 − cos φ)/φ², (φ − sin φ)/φ²)."""
    with np.errstate(all="ignore"):
        series = turn / 6 - turn**3 / 120 + turn**5 / 5040
        aside = np.where(np.abs(turn) < 0.05, series, (turn - np.sin(turn)) / turn**2)
    return np.asarray(np.sinc(turn / (2 * np.pi)) ** 2 / 2 + 1j * aside)


def new_trajectory(motion: Motion, start: Pose) -> Trajectory:
    trajectory = Trajectory(
        np.zeros(motion.stages + 1, _POSE),
        np.zeros((motion.stages + 1, 2), _POSE),
        np.zeros(motion.stages * motion.pieces, _PAST),
        np.zeros(motion.pieces + 1, _DISC),
    )
    for poses in (trajectory.pose, trajectory.extreme):
        poses["point"][0], poses["heading"][0] = complex(*start[:2]), cmath.rect(1, start[2])
    trajectory.pose["radius"][0] = motion.start_error
    return trajectory


@kernel
def drive(motion: Motion, trajectory: Trajectory, stage: int, branch: int) -> None:
    """Drive one branch from the pose at `stage` to the next."""
    start, end, arc = trajectory.pose[stage], trajectory.pose[stage + 1], motion.arc[branch]
    start.branch, variance = branch, (arc.speed * motion.duration / motion.pieces) ** 2 / 12
    _step(start, arc, end)
    end.distance = start.distance + abs(arc.speed) * motion.duration
    for index in range(motion.pieces):
        past = trajectory.past[stage * motion.pieces + index]
        past.centroid = start.point + start.heading * motion.piece[branch, index].centroid
        past.variance = variance
    if motion.paper_radius:
        end.radius = _paper_radius(motion, trajectory, stage, branch)
    else:
        end.radius = _sound_radius(motion, trajectory, end.point, (stage + 1) * motion.pieces)
    end.radius += _other_errors(motion, trajectory, end.point, end.distance)


@inlined
def place_discs(motion: Motion, trajectory: Trajectory, stage: int) -> None:
    """The discs at the borders of a driven stage's pieces. Between them the radius is linear.

    A piece strays at most sag = |v·w|·Δ²/8 from its chord. So |p(t) − p(0)| exceeds its own chord
    by at most the sag, and g by at most t times that.
    """
    start, end, last = trajectory.pose[stage], trajectory.pose[stage + 1], motion.pieces
    arc, span = motion.arc[start.branch], motion.duration / last
    sag = abs(arc.speed * arc.rate) * span**2 / 8
    for index in range(last + 1):
        disc, earlier = trajectory.disc[index], stage * last + index
        disc.point, radius = start.point, start.radius
        if index:
            disc.point += start.heading * motion.piece[start.branch, index - 1].end
            radius = end.radius
        if motion.paper_radius:
            disc.radius = end.radius + motion.margin
            continue
        if 0 < index < last:
            distance = start.distance + abs(arc.speed) * span * index
            radius = _sound_radius(motion, trajectory, disc.point, earlier)
            radius += _other_errors(motion, trajectory, disc.point, distance)
        latest = span * (earlier + (index < last))
        disc.radius = (
            radius + sag * (motion.half_width * latest + motion.start_rotation) + motion.margin
        )


@inlined
def position(start: Record, arc: Record, time: float) -> complex:
    """The nominal position `time` into a stage."""
    half_turn = arc.rate * time / 2
    direction = complex(math.cos(half_turn), math.sin(half_turn))
    chord = arc.speed * time * (direction.imag / half_turn if half_turn else 1.0)
    return complex(start.point + start.heading * direction * chord)


@inlined
def _step(start: Record, step: Record, end: Record) -> None:
    end.point, end.heading = start.point + start.heading * step.point, start.heading * step.heading


@inlined
def _squared(vector: complex) -> float:
    return vector.real * vector.real + vector.imag * vector.imag


@inlined
def _other_errors(motion: Motion, trajectory: Trajectory, point: complex, distance: float) -> float:
    """δ + 2·sin(θ/2)·|p(t) − p(0)| + ε·∫₀ᵗ |v| ds, from the start's errors and the speed's."""
    turned = (
        motion.start_rotation * math.sqrt(_squared(point - trajectory.pose[0].point))
        if motion.start_rotation
        else 0
    )
    return motion.start_error + turned + motion.speed_error * distance


@inlined
def _paper_radius(motion: Motion, trajectory: Trajectory, stage: int, branch: int) -> float:
    """The distance to the all-lowest or all-highest trajectory at the stage's end. No bound."""
    squared = 0.0
    for side in range(2):
        extreme = trajectory.extreme[stage + 1, side]
        _step(trajectory.extreme[stage, side], motion.extreme[branch, side], extreme)
        squared = max(squared, _squared(extreme.point - trajectory.pose[stage + 1].point))
    return math.sqrt(squared)


@summing
def _sound_radius(motion: Motion, trajectory: Trajectory, point: complex, pieces: int) -> float:
    """An upper bound on h·g(t) after so many pieces, where g(t) = ∫₀ᵗ |p(t) − p(s)| ds.

    Each piece of duration Δ adds at most Δ·√(|p − centroid|² + (vΔ)²/12), by Cauchy–Schwarz.
    """
    total = 0.0
    for index in range(pieces):
        offset = point - trajectory.past[index].centroid
        total += math.sqrt(offset.real**2 + offset.imag**2 + trajectory.past[index].variance)
    return motion.half_width * (motion.duration / motion.pieces) * total
