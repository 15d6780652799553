"""The vehicle's motion in plain complex arithmetic, apart from the package's own."""

import numpy as np


def positions(vehicle, rates, stage, times, speeds=None):
    """Where the vehicle is, `times` into a stage, when it turns at the given rate in each."""
    here, heading = complex(*vehicle.start[:2]), vehicle.start[2]
    speeds = [vehicle.speed] * len(rates) if speeds is None else speeds
    for speed, rate in zip(speeds[:stage], rates[:stage], strict=True):
        here += _step(speed, heading, rate, vehicle.stage_duration)
        heading += rate * vehicle.stage_duration
    return here + _step(speeds[stage], heading, rates[stage], np.asarray(times))


def _step(speed, heading, rate, time):
    turned = time if abs(rate) < 1e-12 else np.expm1(1j * rate * time) / (1j * rate)
    return speed * np.exp(1j * heading) * turned


def radii(arc, duration, times):
    return np.interp(times, np.linspace(0, duration, len(arc.knots)), arc.knots[:, 2])
