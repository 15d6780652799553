"""Probabilities as text."""

import math
from fractions import Fraction


def floored(probability: Fraction, places: int = 4) -> str:
    """Rounded down, so that a lower bound stays one. With more places if those would all be 0."""
    while 0 < probability * 10**places < 1:
        places += 1
    whole, rest = divmod(math.floor(probability * 10**places), 10**places)
    return f"{whole}.{rest:0{places}d}"
