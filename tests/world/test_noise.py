from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from pctlbridge.world.noise import Noise

CASES = [
    (Noise(0.2, 5), stats.uniform(-0.2, 0.4)),
    (Noise(0.2, 4, "triangular"), stats.triang(0.5, -0.2, 0.4)),
    (Noise(0.2, 5, "triangular"), stats.triang(0.5, -0.2, 0.4)),
    (Noise(0.2, 5, "normal", 0.1), stats.truncnorm(-2, 2, scale=0.1)),
    (Noise(0.2, 7, "normal", 0.01), stats.truncnorm(-20, 20, scale=0.01)),
    (
        Noise(0.2, 2, "weights", weights=(Fraction(1), Fraction(3))),
        stats.rv_histogram(([1, 3], [-0.2, 0, 0.2])),
    ),
]


@pytest.mark.parametrize(("noise", "truth"), CASES)
def test_chances_are_close_and_never_too_high(noise, truth):
    shortfall = np.diff(truth.cdf(np.linspace(-0.2, 0.2, noise.intervals + 1)))
    shortfall -= np.array(noise.chances, float)
    assert shortfall.min() >= -1e-15
    assert shortfall.max() <= (1.01e-6 if noise.sigma else 1e-15)


@pytest.mark.parametrize(("noise", "truth"), CASES)
def test_draws_follow_the_distribution(noise, truth):
    values, intervals = noise.draw(np.random.default_rng(1), 5000)
    assert stats.kstest(values, truth.cdf).pvalue > 0.01
    assert np.abs(values - noise.midpoints[intervals]).max() <= noise.half_width
