from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from epikol._fitting.method import stacked_outputs
from epikol._paper.common import draw, errors, study_of
from epikol._paper.network import Network, jacobian_error, train


def runs_of(kind, count, seed=0):
    return draw(study_of({"kind": kind, "r0": 2.0}, 100, 2), count, seed)


def random_network(runs):
    network = Network.untrained(runs, seed=0)
    weights = np.random.default_rng(1).normal(scale=0.5, size=len(network.weights))
    return replace(network, weights=weights)


@pytest.mark.parametrize("kind", ["sir", "seird"])
def test_the_jacobian_agrees_with_finite_differences_in_every_weight(kind):
    runs = runs_of(kind, 4)
    network, controls = random_network(runs), runs["u"]
    jacobian = network.jacobian(controls).transpose(3, 1, 2, 0)
    for column, move in zip(jacobian, 1e-5 * np.eye(len(network.weights)), strict=True):
        up, down = (replace(network, weights=network.weights + m)(controls) for m in (move, -move))
        assert np.abs(column).max() > 0
        np.testing.assert_allclose(column, (up - down) / 2e-5, atol=1e-6 * np.abs(column).max())


def test_the_reported_check_sees_a_wrong_jacobian():
    class Wrong(Network):
        def jacobian(self, controls):
            return 1.01 * super().jacobian(controls)

    runs = runs_of("sir", 4)
    network = random_network(runs)
    assert jacobian_error(network, runs["u"]) < 1e-7
    assert jacobian_error(Wrong(**vars(network)), runs["u"]) == pytest.approx(0.01, rel=1e-3)


def test_training_never_raises_the_loss_and_predicts_new_schedules():
    runs, test = runs_of("sir", 25), runs_of("sir", 20, seed=1)
    networks = list(islice(train(runs, seed=0), 50))
    losses = [np.sum((network(runs["u"]) - stacked_outputs(runs)) ** 2) for network in networks]
    assert (np.diff(losses) <= 0).all()
    assert errors(networks[-1](test["u"]), test)["stacked"] < 3e-3
