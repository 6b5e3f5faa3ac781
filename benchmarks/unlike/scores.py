"""An emulator beside many replicates of new scenarios."""

import numpy as np

import epikol

DRAWS = 200


def _spread(values: np.ndarray) -> np.ndarray:
    """The mean distance between two different draws, along the last axis."""
    n = values.shape[-1]
    return np.sort(values) @ (2 * np.arange(n) - n + 1.0) * 2 / (n * (n - 1))


def crps_ratio(draws: np.ndarray, actual: np.ndarray) -> float:
    """The fair CRPS of (scenarios, draws) over that of the replicates (Ferro 2014)."""
    size = np.abs(actual).mean(axis=1)
    crps = np.abs(draws[:, :, None] - actual[:, None]).mean(axis=(1, 2)) - _spread(draws) / 2
    crps, own = crps[size > 0] / size[size > 0], _spread(actual)[size > 0] / 2 / size[size > 0]
    return crps.sum() / own.sum()


def distance(mean: np.ndarray, actual: np.ndarray) -> float:
    """The relative error of the expected curve, over that of one replicate against the others."""
    truth, count = actual.mean(axis=1), actual.shape[1]
    others = (count * truth[:, None] - actual) / (count - 1)
    errors = [(mean - truth, truth), (actual - others, others)]
    ours, theirs = (
        np.nanmean(np.linalg.norm(e, axis=-1) / np.where(s > 0, s, np.nan))
        for e, s in ((e, np.linalg.norm(v, axis=-1)) for e, v in errors)
    )
    return ours / theirs


def replicates(test: epikol.Runs) -> tuple[epikol.Scenarios, dict[str, np.ndarray]]:
    """The scenarios, and each output that chance moves, of shape (scenarios, replicates, times)."""
    first = np.unique(test.groups, return_index=True)[1]
    actual = {name: v.reshape(len(first), -1, v.shape[1]) for name, v in test.outputs.items()}
    return test.scenarios.take(first), {k: v for k, v in actual.items() if np.ptp(v, axis=1).any()}


def scores(
    emulator: epikol.Emulator, test: epikol.Runs, times: slice = slice(None)
) -> tuple[float, float, float, float]:
    """The distance, the CRPS ratio of peaks and totals, and what the 90 % bands and intervals of
    the peak hold. Each is averaged over outputs; bands count where the mean is 10 or more."""
    scenarios, actual = replicates(test)
    bands, draws = emulator.predict(scenarios), emulator.sample(scenarios, DRAWS, seed=1)
    actual, draws, mean, lower, upper = (
        {name: values[..., times] for name, values in own.items()}
        for own in (actual, draws, bands.outputs, bands.lower, bands.upper)
    )
    ratios = [
        crps_ratio(reduce(draws[name], axis=2), reduce(values, axis=2))
        for name, values in actual.items()
        for reduce in (np.max, np.sum)
        if np.ptp(reduce(values, axis=2), axis=1).any()
    ]
    values, peaks = [], []
    for name, own in actual.items():
        inside = (lower[name][:, None] <= own) & (own <= upper[name][:, None])
        values.append(inside.mean(axis=1)[own.mean(axis=1) >= 10].mean())
        low, high = np.quantile(draws[name].max(axis=2), [0.05, 0.95], axis=1, method="weibull")
        if np.ptp(top := own.max(axis=2), axis=1).any():
            peaks.append(np.mean((low[:, None] <= top) & (top <= high[:, None])))
    distances = [distance(mean[name], own) for name, own in actual.items()]
    return np.mean(distances), np.mean(ratios), np.mean(values), np.mean(peaks)


def dying_out(emulator: epikol.Emulator, test: epikol.Runs, total: str) -> float:
    """The mean error in the chance that an outbreak ends with fewer than 100 cases."""
    scenarios, actual = replicates(test)
    draws = emulator.sample(scenarios, 1000, seed=1)[total]
    return np.abs(
        (draws[..., -1] < 100).mean(axis=1) - (actual[total][..., -1] < 100).mean(1)
    ).mean()
