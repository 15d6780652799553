"""The vehicle's motion in plain complex arithmetic, apart from the package's own."""

import numpy as np


def positions(vehicle, rates, stage, times):
    """Where the vehicle is, `times` into a stage, when it turns at the given rate in each."""
    here, heading = complex(*vehicle.start[:2]), vehicle.start[2]
    for rate in rates[:stage]:
        here += _step(vehicle, heading, rate, vehicle.stage_duration)
        heading += rate * vehicle.stage_duration
    return here + _step(vehicle, heading, rates[stage], np.asarray(times))


def _step(vehicle, heading, rate, time):
    turned = time if abs(rate) < 1e-12 else np.expm1(1j * rate * time) / (1j * rate)
    return vehicle.speed * np.exp(1j * heading) * turned


def radii(arc, duration, times):
    return np.interp(times, np.linspace(0, duration, len(arc.knots)), arc.knots[:, 2])
