import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.gaussian_process import kernels as oracle

from epikol import InputError
from epikol.kernels import NTK, RBF, Linear, Matern, RationalQuadratic
from epikol.kernels._spec import parse_kernel

REFERENCE = json.loads((Path(__file__).parents[1] / "files/ntk_reference.json").read_text())
X = np.random.default_rng(0).random((12, 7))


@pytest.mark.parametrize("case", REFERENCE["cases"])
def test_ntk_agrees_with_neural_tangents(case):
    kernel = NTK(**{key: value for key, value in case.items() if key != "gram"})
    np.testing.assert_allclose(kernel(REFERENCE["inputs"]), case["gram"], rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Linear(), oracle.DotProduct(sigma_0=0)),
        (RBF(0.7), oracle.RBF(0.7)),
        (RationalQuadratic(0.7, alpha=0.05), oracle.RationalQuadratic(0.7, alpha=0.05)),
        *[(Matern(0.7, nu), oracle.Matern(0.7, nu=nu)) for nu in (0.05, 0.5, 1.5, 2.5, 3.3, 31)],
    ],
)
def test_kernels_agree_with_scikit_learn(ours, theirs):
    np.testing.assert_allclose(ours(X, X), theirs(X), atol=1e-9)
    np.testing.assert_allclose(ours(X[:5], X[5:]), theirs(X[:5], X[5:]), atol=1e-9)


def test_matern_of_very_high_order_is_the_rbf():
    np.testing.assert_allclose(Matern(0.7, nu=1e7)(X), RBF(0.7)(X), atol=1e-6)


@pytest.mark.parametrize(
    ("spec", "kernel"),
    [
        ("linear", Linear()),
        ("RBF:length_scale=3", RBF(3)),
        ("matern(nu=2.5, length_scale=2)", Matern(2, 2.5)),
        ("rational-quadratic:alpha=0.1", RationalQuadratic(alpha=0.1)),
        ("ntk:activation=sigmoid,hidden_layers=4", NTK("sigmoid", 4)),
    ],
)
def test_a_spec_names_a_kernel(spec, kernel):
    assert parse_kernel(spec) == kernel


@pytest.mark.parametrize(
    ("spec", "remedy"),
    [
        ("rfb", "Did you mean 'rbf'"),
        ("rbf:lengthscale=1", "Did you mean 'length_scale'"),
        ("rbf:length_scale=-1", "positive"),
        ("matern:nu=nan", "positive"),
        ("ntk:hidden_layers=1.5", "like hidden_layers=2"),
        ("ntk:activation=tanh", "'relu', 'sigmoid'"),
    ],
)
def test_a_bad_spec_gets_a_remedy(spec, remedy):
    with pytest.raises(InputError, match=remedy):
        parse_kernel(spec)


@pytest.mark.parametrize("shift", [-0.5, 0, 0.3, 1])
@pytest.mark.parametrize("w", [1.0, 1.4])
def test_the_relu_ntk_is_its_formula_at_every_angle(shift, w):
    points = np.random.default_rng(1).random((60, 2)) ** 3 + shift
    k = w**2 * points[:30] @ points[30:].T / 2 + 1e-4
    squares = w**2 * (points**2).mean(axis=1) + 1e-4
    r = np.sqrt(np.outer(squares[:30], squares[30:]) - k**2)
    slope = (np.pi - np.arctan2(r, k)) / (2 * np.pi)
    expected = w**2 * (r / (2 * np.pi) + 2 * slope * k) + 1e-4
    np.testing.assert_allclose(
        NTK("relu", 1, w, 0.01)(points[:30], points[30:]), expected, rtol=1e-10
    )
