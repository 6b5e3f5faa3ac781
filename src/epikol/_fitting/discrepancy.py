"""The emulator's own error: how far it is from its simulator, beyond chance.

Kennedy and O'Hagan (2001, JRSS B 63, 425) call such an error a discrepancy. Each run holds one
lasting standard normal number for it, which a calibration infers along with the parameters.
"""

from dataclasses import dataclass

import numpy as np

from epikol._data import tuning
from epikol._data.types import Array


@dataclass(frozen=True)
class Discrepancy:
    """Its standard deviation, by the novelty: 0 within the runs, and 1 where they say nothing.

    For a stepping model it is that of the logarithm of a factor on every flow. For a kernel method
    it is on the scale of the residuals, which hold the error within the runs already.

    Attributes:
        within: Its size within the runs.
        beyond: What is added at full novelty: enough for a band to span every outcome of the runs.
        inflation: The error of the members' mean, over their spread.
        widening: At full novelty, the error that held-out runs showed grows by this many times
            itself. No held-out run lies there, so this alone is assumed and not fitted.
    """

    within: float = 0.0
    beyond: float = 0.0
    inflation: float = tuning.USUAL_INFLATION
    widening: float = 2.0

    def parts(self, known: Array | float, novelty: Array | float) -> tuple[Array, Array]:
        """What novelty makes of a spread that is known within the runs, and what it adds."""
        widened = known * (1 + self.widening * np.asarray(novelty))
        return np.asarray(widened), np.asarray(self.beyond * np.square(novelty))

    def sd(self, novelty: Array | float) -> Array:
        """The standard deviation in all."""
        return np.asarray(np.hypot(*self.parts(self.within, novelty)))
