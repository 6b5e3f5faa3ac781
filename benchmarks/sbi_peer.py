"""Neural posterior estimation by `sbi`, in its own environment: `sbi_peer.py DATA.npz`.

It reads the runs' parameters, their reports, the prior's ends and some observations. It writes
posterior draws for each observation to DATA.npz.npy, and prints the seconds that it took.
"""

import sys
import time
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
import torch
from sbi.inference import NPE
from sbi.utils import BoxUniform

if __name__ == "__main__":
    data = {name: torch.tensor(v, dtype=torch.float32) for name, v in np.load(sys.argv[1]).items()}
    torch.manual_seed(0)
    start = time.perf_counter()
    with chdir(Path(sys.argv[1]).parent), redirect_stdout(sys.stderr):
        inference = NPE(BoxUniform(*data["ends"].T), show_progress_bars=False)
        inference.append_simulations(data["parameters"], data["reports"]).train()
        posterior, middle = inference.build_posterior(), time.perf_counter()
        draws = [posterior.sample((1000,), x=x, show_progress_bars=False) for x in data["observed"]]
    np.save(f"{sys.argv[1]}.npy", torch.stack(draws).numpy())
    print(middle - start, (time.perf_counter() - middle) / len(draws))
