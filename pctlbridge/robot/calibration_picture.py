"""The picture of a calibration."""

from collections.abc import Sequence

import numpy as np

from pctlbridge.report.canvas import BLUE, RED, Picture, add_legend, new_picture
from pctlbridge.runtime.arrays import Floats


def calibration_picture(
    errors: Floats, risk: Sequence[tuple[float, float]], stretch: float, confidence: float
) -> Picture:
    """On the left the errors in order, where a trend or a cluster shows that they are dependent.

    On the right the share of stretches that passed each radius, under the bound.
    """
    picture, (radii, chances) = new_picture(3.2), zip(*risk, strict=True)
    in_order, shares = picture.subplots(1, 2)
    in_order.plot(np.arange(1, len(errors) + 1), errors, ".", color=BLUE, ms=2.5)
    in_order.set(xlabel=f"stretch of {stretch:g} m", ylabel="largest error (m)", ylim=(0, None))
    passing = np.arange(len(errors), 0, -1) / len(errors)
    shares.step(np.sort(errors), passing, where="pre", color=BLUE, label="measured")
    label = f"bound, with {100 * confidence:g}% confidence"
    shares.step(radii, chances, "o-", where="post", color=RED, ms=3.5, label=label)
    shares.set(xlabel="r (m)", ylabel="share of stretches that pass r", yscale="log")
    for axes in (in_order, shares):
        axes.grid(alpha=0.3)
    add_legend(picture, list(shares.lines))
    return picture
