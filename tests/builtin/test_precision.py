import numpy as np
import pytest
from scipy.linalg import block_diag

from epikol._builtin import drift
from epikol._builtin.precision import ByColumns, Whole


@pytest.mark.parametrize("form", [Whole, ByColumns])
def test_each_form_is_the_inverse_of_the_covariance(form):
    rng = np.random.default_rng(0)
    prior, *blocks = (np.cov(rng.standard_normal((size, 30))) for size in (6, 9, 4))
    rows, design = (slice(0, 9), slice(9, 13)), rng.standard_normal((13, 6))
    found = form(list(zip(rows, blocks, strict=True)), design, prior)
    right = np.linalg.inv(block_diag(*blocks) + design @ prior @ design.T)
    assert np.allclose(found @ np.eye(13), right)
    assert np.allclose(found.information, design.T @ right @ design)
    assert np.allclose(found.blocks[1], right[9:, 9:])


def test_very_sure_reports_say_no_more_than_the_prior_leaves_open():
    design, prior = 1e5 * np.random.default_rng(0).standard_normal((13, 3)), np.diag([1, 2, 4.0])
    found = ByColumns([(slice(13), 1e-3 * np.eye(13))], design, prior)
    assert np.allclose(found.information, np.linalg.inv(prior))


def test_jumps_are_shocks_of_the_slow_path():
    rng = np.random.default_rng(0)
    response = drift.responses(40)[1, :, 1:] / drift.SHOCKS[1]
    variances, pulls = np.r_[0, rng.random(39)], rng.standard_normal(40)
    information = np.cov(rng.standard_normal((40, 60)))
    assert np.allclose(drift.covariance_of_jumps(variances), response * variances[1:] @ response.T)
    seen, wanted = drift.told_of_jumps(information, pulls)
    assert np.allclose(seen[1:], (response.T @ information @ response).diagonal())
    assert np.allclose(wanted[1:], pulls @ response)
