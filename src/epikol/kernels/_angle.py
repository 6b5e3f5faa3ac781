"""The angle between two points, which is the ReLU NTK's hot spot.

NumPy's arctan2 is not vectorised on most processors, and takes several times as long as this.
"""

import numpy as np

from epikol._data.types import Array

# Rational functions of the cosine that are within 1e-14 of angle / (2 pi sine), from a least cosine
# up to 1. Each interpolates at Chebyshev points of log(1 + cosine). The coefficients of the
# numerator and the denominator are by falling power, the denominator's first being 1.
# fmt: off
_FITS = (
    (
        0.75,
        (0.006046063848721922, 0.6350345186527298, 3.5124919966275043, 3.797069020831901),
        (10.048447122257533, 23.718573420865074, 15.188333940401758),
    ),
    (
        0.4,
        (0.004170551586947722, 0.7004298615923663, 6.812705924038296, 17.258920040148368,
         12.21639809829959),
        (15.849390598898205, 66.57205831924551, 100.144472672244, 48.86559298912504),
    ),
    (
        0.0,
        (0.9373005733395061, 32.43504304285427, 271.50792005221797, 851.63638638703,
         1103.1341108740453, 498.46899265999593),
        (53.93242391033236, 644.1865832997062, 2928.1022233082736, 6026.80299998284,
         5681.877310054086, 1993.8759706399842),
    ),
)
# fmt: on


def turns(sine: Array, cosine: Array) -> Array:
    """The angle as a share of a full turn, for sines that are not negative."""
    lowest = cosine.min(initial=1)
    for least, numerator, denominator in _FITS:
        if lowest >= least:
            above = _polynomial(cosine * numerator[0] + numerator[1], numerator[2:], cosine)
            above /= _polynomial(cosine + denominator[0], denominator[1:], cosine)
            above *= sine
            return above
    return np.arctan2(sine, cosine) / (2 * np.pi)


def _polynomial(value: Array, coefficients: tuple[float, ...], x: Array) -> Array:
    """Go on with Horner's rule from `value`, in place."""
    for coefficient in coefficients:
        value *= x
        value += coefficient
    return value
