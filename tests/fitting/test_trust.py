"""Whether "Do not trust" is said when a model's own error is large, and only then."""

from dataclasses import replace

import numpy as np
import pytest

import epikol
from epikol._fitting.method import Fitted, Options
from epikol._fitting.uncertainty.trust import distrust

RNG = np.random.default_rng(0)
LEVELS = np.outer(np.linspace(1, 5, 60), np.ones(40))


def verdict(size, error, *, learned=True):
    """Of Poisson counts, and a model that is off by the share `error`."""
    counts = RNG.poisson(size * LEVELS)
    runs = epikol.Runs.from_arrays(range(40), controls={"u": LEVELS}, outputs={"cases": counts})
    fitted = Fitted(None, np.arange(60), (size * LEVELS * (1 + error))[:, None], "", ())
    chance = (size * LEVELS).sum(axis=1)[:, None] if learned else None
    return " ".join(distrust(runs, replace(fitted, chance=chance), "auto", Options(None, 0)))


@pytest.mark.parametrize("learned", [True, False])
def test_poisson_noise_alone_is_no_reason(learned):
    assert verdict(1, 0, learned=learned) == ""


def test_an_error_well_above_chance_is_a_reason_and_comes_with_a_remedy():
    assert verdict(100, 0.06) == ""  # about as large as chance
    assert "times what chance explains" in verdict(100, 0.1)
    assert "Add runs, to 120 scenarios" in verdict(100, 0.1)


def test_an_error_too_small_to_matter_is_none():
    assert verdict(10**6, 0.04) == ""
    assert "Do not trust" in verdict(10**6, 0.06)


def test_a_good_model_of_a_random_simulator_is_not_warned_of(outbreak_model):
    assert outbreak_model.warnings == ()
