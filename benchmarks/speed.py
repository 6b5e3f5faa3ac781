"""Time and memory of `fit` and `predict` beside their peers, for docs/measurements.md.

Arguments pick the parts: exact, peers, scale. With none, all run (about 5 minutes).
With OPENBLAS_NUM_THREADS=1 the times are the processor's, so the machine need not be idle.
"""

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import cho_factor, cho_solve

import epikol
from epikol._data.scores import relative_errors
from measuring import timed
from own_models import equation_runs

HERE = Path(__file__).parent
PEER_PYTHON = HERE.parent / ".venv-neural-tangents/bin/python"
warnings.simplefilter("ignore")


def fresh(runs: epikol.Runs) -> epikol.Runs:
    """The same runs without what an earlier fit cached on them."""
    return epikol.Runs(runs.scenarios, runs.outputs)


def differences(runs: epikol.Runs) -> np.ndarray:
    """KOL-∂'s targets, for the peers."""
    return np.hstack([np.diff(v, prepend=v[:, :1]) for v in runs.outputs.values()])


def p_err_of(targets: np.ndarray, test: epikol.Runs) -> float:
    actual = np.stack(list(test.outputs.values()), axis=1)
    curves = actual[:, :, :1] + targets.reshape(actual.shape).cumsum(axis=2)
    return relative_errors(curves, actual).mean(axis=0).sum()


def bare_solve(runs: epikol.Runs) -> float:
    """Seconds for SciPy to factorise, in place, a matrix that is already built, and to solve."""
    matrix, targets = (runs["u"] @ runs["u"].T).T, differences(runs)
    matrix[np.diag_indices(len(runs))] += 1

    def solve() -> np.ndarray:
        factor = cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)
        return cho_solve(factor, targets, check_finite=False)

    return timed(solve)[0]


def _fit_alone(
    method: str, count: int, step: float, copies: int
) -> tuple[float, float, float, float]:
    def runs(count: int, seed: int) -> epikol.Runs:
        base = equation_runs("sir", count, seed, step)
        outputs = {
            f"{k}{i}": v ** (1 + i / 10) if i else v
            for i in range(copies)
            for k, v in base.outputs.items()
        }
        return epikol.Runs(base.scenarios, outputs)

    def peak() -> float:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024

    train, fit = runs(count, 1), epikol.fit
    before = peak()
    seconds, emulator = timed(lambda: fit(train, method))
    after = peak()
    return seconds, after, after - before, epikol.evaluate(emulator, runs(100, 2)).p_err


def fit_alone(method: str, count: int, step: float = 1, copies: int = 1) -> tuple[float, ...]:
    """In a new process: seconds, peak bytes, the bytes that the fit added to that peak, p_err."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_fit_alone, method, count, step, copies).result()


def exact() -> None:
    epikol.fit(equation_runs("sir", 500, 0), "derivative")
    for count in (5000, 10_000):
        runs = equation_runs("sir", count, 1)
        pairs = [
            (timed(partial(epikol.fit, fresh(runs), "derivative"))[0], bare_solve(runs))
            for _ in range(5)
        ]
        ours, bare = np.median(pairs, axis=0)
        print(
            f"derivative, {count:,} runs: {ours:.2f} s, "
            f"{ours / bare:.2f} times the bare solve ({bare:.2f} s)"
        )
    print(
        f"  it adds {fit_alone('derivative', count)[2] / (8 * count**2):.2f} Gram matrices "
        "to the peak memory"
    )


def peers() -> None:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels
    from sklearn.kernel_ridge import KernelRidge

    runs, test = equation_runs("sir", 5000, 1), equation_runs("sir", 100, 2)
    bare, targets = np.median([bare_solve(runs) for _ in range(3)]), differences(runs)

    def row(name: str, seconds: float, p_err: float) -> None:
        print(
            f"{name}, 5,000 runs: {seconds:.2f} s, "
            f"{seconds / bare:.2f} bare solves, p_err {p_err:.2g}"
        )

    rbf = epikol.kernels.RBF(3.0)
    for method, kernel in ("derivative", None), ("derivative", rbf), ("auto", None):
        seconds, emulator = timed(
            lambda m=method, k=kernel: epikol.fit(fresh(runs), m, kernel=k), 3
        )
        row(f"epikol {method} {kernel or ''}", seconds, epikol.evaluate(emulator, test).p_err)
    for peer in (
        KernelRidge(alpha=1e-10, kernel="rbf", gamma=0.5 / rbf.length_scale**2),
        GaussianProcessRegressor(kernels.RBF(rbf.length_scale), alpha=1e-10, optimizer=None),
    ):
        seconds = timed(partial(peer.fit, runs["u"], targets), 3)[0]
        row(type(peer).__name__, seconds, p_err_of(peer.predict(test["u"]), test))
    if not PEER_PYTHON.exists():
        print("neural-tangents is skipped: `make bench` sets up its environment")
        return
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/data.npz"
        np.savez(path, points=runs["u"], targets=targets, new=test["u"])
        printed = subprocess.check_output([PEER_PYTHON, HERE / "neural_tangents_peer.py", path])
        row("neural-tangents", float(printed), p_err_of(np.load(f"{path}.npy"), test))


def scale() -> None:
    for method, count, step, copies in (
        ("auto", 2000, 1, 1),
        ("auto", 20_000, 1, 1),
        ("auto", 100_000, 1, 1),
        ("derivative", 100_000, 1, 1),
        *(
            (method, 2000, *more)
            for method in ("auto", "derivative")
            for more in ((0.1, 1), (1, 10))
        ),
        ("derivative", 2000, 1, 1),
        ("history", 2000, 1, 1),
        ("history", 20_000, 1, 1),
    ):
        seconds, peak, _, p_err = fit_alone(method, count, step, copies)
        print(
            f"{method}, {count:,} runs, {round(100 / step) + 1:,} times, {3 * copies} outputs: "
            f"{seconds:.1f} s, peak {peak / 2**30:.2f} GiB, p_err {p_err:.2g}",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (exact, peers, scale)}
    for name in sys.argv[1:] or parts:
        parts[name]()
