import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge
from threadpoolctl import threadpool_limits

from epikol._regression.exact import solve_exact
from epikol.kernels import NTK, RBF, Linear

rng = np.random.default_rng(0)
X, Y, NEW = rng.random((700, 4)), rng.random((700, 3)), rng.random((9, 4))


def oracle(kernel, points, targets, at):
    model = KernelRidge(alpha=1e-3, kernel="precomputed").fit(kernel(points), targets)
    return model.predict(kernel(at, points))


@pytest.mark.parametrize("kernel", [RBF(0.5), NTK("relu"), NTK("sigmoid")])
@pytest.mark.parametrize("threads", [1, 2])
def test_the_solve_agrees_with_scikit_learn(kernel, threads):
    with threadpool_limits(threads):
        solution = solve_exact(kernel, X, Y, 1e-3, np.ones(700), 1)
    np.testing.assert_allclose(solution.expansion(NEW), oracle(kernel, X, Y, NEW), atol=1e-6)


def test_left_out_predictions_are_those_of_a_fit_without_the_point():
    solution = solve_exact(RBF(0.5), X[:50], Y[:50], 1e-3, np.ones(50), 5)
    for point, predicted in zip(range(45, 50), solution.left_out, strict=True):
        rest = np.delete(np.arange(50), point)
        np.testing.assert_allclose(predicted, oracle(RBF(0.5), X[rest], Y[rest], X[[point]])[0])


def test_a_counted_point_fits_as_its_repeats_do():
    merged = np.vstack([Y[:19], (Y[19] + Y[20]) / 2])
    solution = solve_exact(RBF(0.5), X[:20], merged, 1e-3, np.r_[np.ones(19), 2], 1)
    expected = oracle(RBF(0.5), X[[*range(20), 19]], Y[:21], NEW)
    np.testing.assert_allclose(solution.expansion(NEW), expected)


def test_the_ridge_is_raised_only_as_far_as_needed():
    points = 1e4 * X[:100]
    solution = solve_exact(Linear(), points, points.sum(1, keepdims=True), 1e-10, np.ones(100), 1)
    assert 1e-10 < solution.ridge < 1e-12 * Linear()(points).max()
    np.testing.assert_allclose(solution.expansion(NEW)[:, 0], NEW.sum(1), rtol=1e-6)
