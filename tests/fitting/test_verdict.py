"""When the emulator's error is large beside chance, `fit` says where, and what would help."""

import numpy as np
import pytest

import epikol
from epikol._data import tuning
from epikol._fitting.verdict import verdict
from outbreak import training

R0 = np.linspace(1, 4, 60)
CURVES = np.full((60, 2, 40), 100.0)
RUNS = epikol.Runs.from_arrays(range(40), covariates={"r0": R0}, outputs={"y": CURVES[:, 0]})


def said(spread, chance=10.0, inflation=tuning.USUAL_INFLATION, effort="normal"):
    variances = (np.broadcast_to(np.square(sd), CURVES.shape) for sd in (chance, spread))
    names = "cases", "beds"
    return " ".join(verdict(RUNS.scenarios, names, CURVES, *variances, inflation, effort))


def test_an_error_that_chance_hides_or_that_is_tiny_gets_no_warning():
    assert said(2.0) == said(0.1, chance=0.01) == ""
    assert "more runs, of about" in said(5.0)


def test_it_names_the_output_the_times_and_the_inputs():
    spread = np.ones(CURVES.shape)
    spread[R0 > 3, 1, 20:32] = 60
    text = said(spread)
    assert "For 'beds'" in text
    assert "between 22 and 29, and where 'r0' is above 3" in text
    assert "a narrower range of 'r0'" in text
    assert "narrower" not in said(5.0)


def test_the_first_remedy_suits_the_cause():
    assert "most: more runs" in said(5.0)
    assert "most: another output" in said(5.0, inflation=3)
    assert "most: a fit at the normal effort" in said(5.0, effort="low")


def test_a_fit_from_too_few_runs_gets_it():
    with pytest.warns(epikol.EpikolWarning, match="own error is large.*more runs"):
        epikol.fit(training(18), "renewal", effort="low")


@pytest.mark.parametrize(("as_much", "warned"), [(0.2, True), (3, False)])
def test_a_kernel_method_that_wins_gets_it_unless_it_is_far_better(monkeypatch, as_much, warned):
    monkeypatch.setattr("epikol._fitting.auto.log_scores", lambda *_: (0, 9))
    monkeypatch.setattr("epikol._fitting.auto._AS_MUCH", as_much)
    assert (
        any("own error" in own for own in epikol.fit(training(18), effort="low").warnings) == warned
    )
