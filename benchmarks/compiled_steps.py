"""How much of some work is done in the compiled steps, and how fast they do their arithmetic."""

from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from epikol._builtin import equation
from epikol._builtin.columns import DELAY, GAIN
from epikol._fitting.methods.renewal import descent, stepper
from measuring import clock, timed


@cache
def machine_rate():
    """Flops a second in a product of matrices, in single precision, on one core."""
    square = np.ones((1500, 1500), np.float32)
    with threadpool_limits(1):
        return 2 * 1500**3 / min(timed(lambda: square @ square)[0] for _ in range(3))


def _weights(w):
    return w.first.size + w.second.size + w.last.size + w.direct.size


def _lags(delays, rows):
    """Those that are summed in one day, over all runs and outputs."""
    return (delays > 1e-5).sum(axis=2)[np.arange(len(delays)), rows.astype(int)].sum()


def _renewed(fixed, hidden, left, noise, first, generation, delays, *rest):
    return len(noise) * (len(fixed) * generation.shape[1] + _lags(delays, fixed[:, DELAY:GAIN]))


# The products that each adds up: those of an emulator's network, or the built-in model's lags.
STEPS = [
    (equation, "_run", _renewed),
    (equation, "delay_all", lambda _, delays, rows, out: out.shape[2] * _lags(delays, rows)),
    (stepper, "advance", lambda w, *a: _weights(w) * a[3].size * len(a[8]) * len(a[2].inputs)),
    (descent, "follow", lambda w, *a: _weights(w) * a[0].second.size),
    (descent, "gradient", lambda w, *a: _weights(w) * 1.6 * a[0].second.size),
]


def in_steps(work):
    """On one core: their share of its time, and their rate beside the machine's."""
    seconds, products = [], []

    def watched(own, count):
        def call(*given):
            start = clock()
            own(*given)
            seconds.append(clock() - start)
            products.append(count(*given))

        return call

    with threadpool_limits(1), ExitStack() as stack:
        for module, name, count in STEPS:
            stack.enter_context(patch.object(module, name, watched(getattr(module, name), count)))
        whole = timed(work)[0]
    rate = 2 * sum(products) / max(sum(seconds), 1e-9) / machine_rate()
    return f"{sum(seconds) / whole:.0%}", f"{rate:.0%}"
