"""The compiled arithmetic of the method renewal, against NumPy's and SciPy's."""

import numpy as np
import pytest
from scipy import stats

from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.chance import draw
from epikol._fitting.methods.renewal.functions import exp, log, normal_share
from epikol._fitting.methods.renewal.lanes import WIDTH, rows, single, zeros
from epikol._fitting.methods.renewal.product import add_outer, multiply


@compiled
def elementary(values, out):
    for i in range(len(values)):
        x = rows(values)[i]
        rows(out)[0, i], rows(out)[1, i], rows(out)[2, i] = exp(x), log(exp(x)), normal_share(x)


@compiled
def drawn(mean, variance, noise, whole, out):
    for i in range(len(noise)):
        rows(out)[i] = draw(rows(mean)[i], single(variance), rows(noise)[i], whole)


@compiled
def products(weights, left, right, out, outer):
    multiply(weights, rows(right)[0], rows(out), True)
    add_outer(rows(left), rows(right), rows(outer))


def test_the_elementary_functions_have_single_precision():
    x = np.linspace(-60, 60, 300 * WIDTH, dtype=np.float32).reshape(-1, WIDTH)
    elementary(x, out := zeros(3, len(x)))
    np.testing.assert_allclose(out[0], np.exp(x.astype(float)), rtol=5e-7)
    np.testing.assert_allclose(out[1], x, rtol=3e-7, atol=3e-7)
    np.testing.assert_allclose(out[2], stats.norm.cdf(x), atol=4e-7)


@pytest.mark.parametrize("height", [1, 8, 11])
def test_small_products_are_numpys_and_stay_within_their_arrays(height):
    rng = np.random.default_rng(0)
    shapes = (height, 5), (3, height, WIDTH), (3, 5, WIDTH), (height + 1, WIDTH)
    weights, left, right, out = (rng.random(shape, np.float32) for shape in shapes)
    before, outer = out.copy(), zeros(height + 1, 5)
    products(weights, left, right, out[:-1], outer[:-1])
    np.testing.assert_allclose(out - before, [*weights @ right[0], [0] * WIDTH], atol=1e-6)
    np.testing.assert_allclose(outer[:-1], np.einsum("til,tjl->ijl", left, right), rtol=1e-6)
    assert not outer[-1].any()


SHARES = (np.arange(2000 * WIDTH) + 0.5) / (2000 * WIDTH)
NOISE = stats.norm.ppf(SHARES).astype(np.float32).reshape(-1, WIDTH)


def draws(mean, variance, whole=True, noise=NOISE):
    drawn(np.zeros_like(noise) + np.float32(mean), variance, noise, whole, out := zeros(len(noise)))
    return out.ravel()


@pytest.mark.parametrize(
    "law", [stats.poisson(0.02), stats.poisson(11), stats.nbinom(0.1, 0.05), stats.binom(9, 0.7)]
)
def test_a_small_count_is_the_quantile_of_its_law(law):
    assert np.mean(draws(law.mean(), law.var()) == law.ppf(SHARES)) > 0.997


@pytest.mark.parametrize(("mean", "variance"), [(40, 40), (40, 2000), (3e6, 1e9), (0.3, 0.001)])
def test_any_other_value_has_the_mean_and_variance_that_were_asked(mean, variance):
    found = draws(mean, variance, mean > 1).astype(float)
    assert (found.mean(), found.var()) == pytest.approx((mean, variance), rel=0.02)
    assert (np.diff(found) >= 0).all()


def test_a_lane_does_not_depend_on_the_others_and_freak_numbers_give_sane_counts():
    means = np.array([[0, 1e-12, 0.5, 5, 11.9, 12, 90, 1e5] * 2], np.float32)
    noise = np.repeat(np.float32([[-7, 7]]), 8, axis=1)
    together = draws(means, 9.0, noise=noise)
    assert together.tolist() == [draws(m, 9.0, noise=noise)[i] for i, m in enumerate(means[0])]
    assert together[[0, 1, 8, 9]].tolist() == [0] * 4
    assert (together[10:] > means[0, 10:]).all()
    assert together[10:15].max() < 400
