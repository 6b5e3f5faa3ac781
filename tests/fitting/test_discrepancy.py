"""The emulator's own error, within the runs and beyond them."""

import numpy as np
import pytest

from epikol._api.emulator import surrogate_of
from epikol._data import tuning
from epikol._fitting.disagreement import Disagreement, fit_discrepancy
from outbreak import TIME, truth

SHAPE, SPREAD, SLOPE = (400, 1, 14), 1.0, 50.0


def fitted(shared, chance=lambda rng, shape: rng.normal(size=shape), spread=SPREAD, lasting=1):
    """Members that differ by `spread`, and whose mean is off by `shared` times as much.

    The simulator's chance is `lasting` times theirs, and that of the wider draws 1.5 times.
    """
    rng = np.random.default_rng(0)
    mean = 100 + 30 * rng.random(SHAPE)
    own = mean + spread * rng.normal(size=SHAPE) * np.sqrt(shared**2 + 5 / 6)
    noise, actual = chance(rng, (SHAPE[0], 64, *SHAPE[1:])), mean + lasting * chance(rng, SHAPE)
    draws = own[:, None] + noise, own[:, None] + noise + (noise - np.median(noise)) / 2
    found = Disagreement(None, np.broadcast_to(spread**2, SHAPE), np.full(SHAPE, SLOPE))
    return fit_discrepancy(found, *draws, actual, np.arange(SHAPE[0]), 6)


@pytest.mark.parametrize("shared", [2, 3, 5])
def test_it_finds_the_error_that_the_members_share(shared):
    found = fitted(shared)[0]
    assert found.inflation == pytest.approx(shared, rel=0.08)
    assert np.hypot(SPREAD, SLOPE * found.within) == pytest.approx(shared * SPREAD, rel=0.08)


def test_skewed_chance_is_not_taken_for_an_error():
    found = fitted(1, lambda rng, shape: rng.lognormal(0, 1, shape))[0]
    assert SLOPE * found.within < 0.7 * SPREAD
    assert found.inflation == tuning.USUAL_INFLATION


@pytest.mark.parametrize(("lasting", "widened"), [(1, 0), (1.35, 0.6)])
def test_runs_that_stray_where_the_members_agree_call_for_more_chance(lasting, widened):
    spread = np.random.default_rng(1).choice([0.02, 0.5], SHAPE)
    discrepancy, found = fitted(tuning.USUAL_INFLATION, spread=spread, lasting=lasting)
    assert found == pytest.approx(widened, abs=0.1)
    assert discrepancy.inflation < 1.15 * tuning.USUAL_INFLATION


def test_every_run_of_a_fitted_model_has_it(outbreak_model):
    model = surrogate_of(outbreak_model).stepping
    assert 0 < model.spread() == model.discrepancy.within < model.spread(0.3) < model.spread(1)


@pytest.mark.parametrize("r0", [3.15, 3.3, 3.45])
def test_past_the_range_of_the_runs_the_mean_goes_on_and_the_band_holds_the_truth(
    outbreak_model, r0
):
    actual = truth(0.3 + 0 * TIME, r0)["ill"].max(axis=1)
    peaks = outbreak_model.sample({"distancing": 0.3, "vaccination": 0, "r0": r0}, 400)["ill"][0]
    assert peaks.max(axis=1).mean() == pytest.approx(actual.mean(), rel=0.07)
    low, high = np.quantile(peaks.max(axis=1), [0.05, 0.95])
    assert np.mean((low <= actual) & (actual <= high)) > 0.88
