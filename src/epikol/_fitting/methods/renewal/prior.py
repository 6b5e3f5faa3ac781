"""What the network is expected to be before it sees any run: mostly unused.

In a simulator, most rates are constants or follow one or two inputs. A network that is free to make
every rate follow every input learns the chance in the runs instead. So each input, each rate and
each direct weight has a prior with a sharp peak at zero and heavy tails, which takes away what the
runs do not call for and leaves the rest nearly alone. This is automatic relevance determination
(MacKay 1994; Tipping 2001, JMLR 1, 211), with the variances integrated out to Student's t.
"""

import numpy as np

from epikol._data.types import Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.parameters import Member

# The log likelihood that a size e times as large must gain, and the width of the peak.
_INPUT, _RATE, _DIRECT = (4.0, 0.1), (6.0, 0.1), (1.0, 0.03)
_LAYERS = 3.0  # the precision of a normal prior on every weight of the layers


@compiled
def add_prior(w: Member, at: Member, share: float) -> None:
    """Add this share of the prior's gradient to `at`."""
    for own, slopes in (w.first, at.first), (w.second, at.second), (w.last, at.last):
        for i in range(len(own)):
            for j in range(own.shape[1]):
                slopes[i, j] += np.float32(share * _LAYERS) * own[i, j]
    for i in range(len(w.last)):
        _shrink(w.last[i], at.last[i], share, *_RATE)
    for j in range(w.first.shape[1] - 1):  # the last input is the constant
        _shrink(w.first[:, j], at.first[:, j], share, *_INPUT)
        for i in range(len(w.direct)):
            _shrink(w.direct[i, j : j + 1], at.direct[i, j : j + 1], share, *_DIRECT)


@compiled
def _shrink(weights: Single, slopes: Single, share: float, strength: float, width: float) -> None:
    squares = width * width
    for i in range(len(weights)):
        squares += weights[i] * weights[i]
    for i in range(len(weights)):
        slopes[i] += share * strength / squares * weights[i]
