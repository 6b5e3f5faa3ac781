"""KOL-∂'s fit by neural-tangents, as in the paper. `speed.py` runs this in its own environment.

Takes an .npz of points, targets and new points. Saves the new targets beside it, and prints the
seconds of the fit, after compilation.
"""

import sys
import time
import types

import jax
import numpy as np
from scipy.linalg import cho_factor, cho_solve

jax.config.update("jax_enable_x64", True)
# That part alone needs TensorFlow, and is not used here.
sys.modules["neural_tangents.experimental"] = types.ModuleType("experimental")

from neural_tangents import stax  # noqa: E402

data = dict(np.load(sys.argv[1]))
dense = stax.Dense(1, W_std=1.0, b_std=0.5)
network = stax.serial(dense, stax.Relu(), dense, stax.Relu(), dense)[2]
kernel = jax.jit(lambda x, y: network(x, y, "ntk"))


def fit() -> np.ndarray:
    gram = np.array(kernel(data["points"], None)).T
    gram[np.diag_indices(len(gram))] += 1e-10
    factor = cho_factor(gram, lower=True, overwrite_a=True, check_finite=False)
    return cho_solve(factor, data["targets"], check_finite=False)


fit()
start = time.perf_counter()
weights = fit()
print(time.perf_counter() - start)
np.save(sys.argv[1] + ".npy", np.asarray(kernel(data["new"], data["points"])) @ weights)
