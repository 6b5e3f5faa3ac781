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


def overconfident(errors, replicates=1, luck=0.0, dying=False, said=(), wait=0):
    """Of a model that is off by these factors, and has learned to put that down to chance."""
    sizes = np.geomspace(100, 10**6, 60).repeat(replicates)[:, None] * (np.arange(40) >= wait)
    counts = sizes * np.exp(luck * RNG.normal(size=(len(sizes), 1)) - luck**2 / 2)
    controls = {"u": LEVELS.repeat(replicates, axis=0)}
    runs = epikol.Runs.from_arrays(range(40), controls=controls, outputs={"cases": counts})
    predicted = sizes * np.resize(errors, 60).repeat(replicates)[:, None]
    chance = ((predicted - counts) ** 2).sum(axis=1)[:, None]
    fitted = Fitted(None, np.arange(len(sizes)), predicted[:, None], "", said, chance)
    return " ".join(distrust(runs, fitted, "auto", Options(None, 0), dying=dying))


def test_the_chance_that_a_model_learns_does_not_excuse_a_large_error():
    assert overconfident([1.15]) == ""
    assert "typically off by 132 %" in overconfident([2.32])
    assert "more than 100 % in 20 % of runs" in overconfident([1.02, 1.02, 1.02, 1.02, 7.5])
    assert "--replicates" in overconfident([2.32])


def test_replicates_excuse_a_large_error_only_if_they_differ_as_much():
    assert overconfident([1], replicates=8, luck=0.7) == ""
    in_small_epidemics = np.where(np.arange(60) < 40, 3, 1)
    assert "typically off by" in overconfident(in_small_epidemics, replicates=8, luck=0.05)


def test_outbreaks_that_die_out_excuse_a_large_error_only_if_the_members_agree():
    assert overconfident([1.5], dying=True) == ""
    assert "Do not trust" in overconfident([1.5], dying=True, said=("Its own error is large.",))


@pytest.mark.parametrize("dying", [False, True])
def test_inputs_may_explain_little_where_chance_decides_which_outbreaks_die_out(dying):
    counts = np.outer(np.resize([90, 110, 100], 60), np.ones(40))
    runs = epikol.Runs.from_arrays(range(40), controls={"u": LEVELS}, outputs={"cases": counts})
    chance = ((counts - 100) ** 2).sum(axis=1)[:, None]
    fitted = Fitted(None, np.arange(60), 0 * counts[:, None] + 100, "", (), chance)
    said = " ".join(distrust(runs, fitted, "auto", Options(None, 0), dying=dying))
    assert ("hardly better than ignoring" in said) != dying


def test_an_output_that_waits_for_its_first_case_may_be_off_by_more():
    assert "typically off by 3" in overconfident([1.35])
    assert overconfident([1.35], wait=10) == ""
    assert "typically off by 5" in overconfident([1.55], wait=10)
    assert overconfident([12] * 6 + [1.02] * 54, wait=10) == ""
    assert "in 20 % of runs" in overconfident([1.02] * 4 + [7.5], wait=10)
