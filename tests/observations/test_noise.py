"""The laws of reports, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from epikol._observations.delays import delay_chances
from epikol._observations.noise import NOISES, Moments

LAWS = [
    ("negative_binomial", 0.25, stats.nbinom(16, 16 / 46)),
    ("poisson", 0.0, stats.poisson(30)),
    ("binomial", 0.0, stats.binom(80, 30 / 80)),
    ("normal", 4.0, stats.norm(30, 4)),
]


@pytest.mark.parametrize(("name", "spread", "oracle"), LAWS)
def test_densities_chances_and_draws_are_of_one_law(name, spread, oracle):
    law, values = NOISES[name], np.arange(10.0, 55)
    at = Moments(np.array(30.0), np.array(spread), np.array(80.0))
    density = oracle.logpmf if law.counts else oracle.logpdf
    assert law.log_density(values, at) == pytest.approx(density(values), abs=1e-4)
    assert law.at_most(values, at) == pytest.approx(oracle.cdf(values), abs=1e-6)
    assert law.variance(at) == pytest.approx(oracle.var())
    drawn = law.draw(at._replace(mean=np.full(20_000, 30.0)), np.random.default_rng(0))
    assert (drawn[:, None] <= values).mean(axis=0) == pytest.approx(oracle.cdf(values), abs=0.012)


def test_a_delay_keeps_its_mean_and_its_spread():
    (chances,) = delay_chances(np.array([5.0]), np.array([3.0]))
    lags = np.arange(len(chances))
    assert [chances.sum(), chances @ lags] == pytest.approx([1, 5], rel=0.01)
    assert np.sqrt(chances @ (lags - 5) ** 2) == pytest.approx(3, rel=0.05)
