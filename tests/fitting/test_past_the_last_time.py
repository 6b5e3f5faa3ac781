"""A model goes on past its runs where they allow it, and otherwise names the study to run."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
import outbreak
from epikol._api.emulator import surrogate_of
from epikol._fitting.fit import refit
from epikol._fitting.methods.renewal.longer import _repeated
from epikol._storage import format_2
from epikol._storage.archive import read_tree, write_tree
from outbreak import TIME
from studies import small_runs

SCENARIO = {"distancing": 0.3, "vaccination": 0, "r0": 2.4}
SETUP = {
    "controls": {"distancing": {"fixed": 0.3}, "vaccination": {"fixed": 0}},
    "observe": {"column": "seen", "of": "ill", "noise": "poisson"},
}


@pytest.fixture(scope="module")
def longer():
    return epikol.fit(outbreak.training(120), extend=10, effort="low")


@pytest.fixture
def truth(monkeypatch):
    monkeypatch.setattr(outbreak, "TIME", np.arange(41))
    return outbreak.truth(0.3, 2.4)["ill"]


def dwindling(late_rate):
    """Runs of a count whose daily factor changes at time 16."""
    rng = np.random.default_rng(0)
    u, counts = rng.random(48), [np.full(48, 3000)]
    for t in range(20):
        counts.append(rng.poisson(counts[-1] * (1 - 0.1 * u) * (late_rate if t >= 16 else 1)))
    return epikol.Runs.from_arrays(
        range(21), covariates={"u": u}, outputs={"y": np.transpose(counts)}
    )


def test_it_follows_the_simulator_past_the_runs_and_says_that_it_does(longer, truth, tmp_path):
    longer.save(tmp_path / "model")
    with pytest.warns(epikol.EpikolWarning, match="The runs end at 30"):
        band = epikol.load(tmp_path / "model").predict(SCENARIO)
    np.testing.assert_allclose(band["ill"][0, 31:], truth.mean(axis=0)[31:], rtol=0.15)
    assert ((band.lower["ill"] <= truth) & (truth <= band.upper["ill"]))[:, 31:].mean() > 0.8


def test_a_model_of_today_forecasts_past_the_runs_or_says_how(outbreak_model, longer, truth):
    seen = pd.DataFrame({"time": TIME[::2], "seen": truth[0, :31:2]})
    table = epikol.calibrate(longer, seen, SETUP, draws=200).forecast(horizon=8)
    middle = table[(table["quantile"] == 0.5) & (table["time"] == 38)]["value"].item()
    assert middle == pytest.approx(truth[0, 38], rel=0.12)
    short = epikol.calibrate(outbreak_model, seen[:-2], SETUP, draws=200)
    with pytest.warns(epikol.EpikolWarning, match="--extend 4 or more"):
        short.forecast(horizon=8)
    with pytest.warns(epikol.EpikolWarning, match=r"end = 56 under \[time\]"):
        short.forecast(horizon=30)


def test_runs_that_depend_on_the_time_are_refused_with_the_study_to_run():
    with pytest.raises(epikol.InputError, match=r"depend on the time.*'y'.*end = 25 under"):
        epikol.fit(dwindling(0.8), extend=5, effort="low")


def test_the_command_extends_and_longer_runs_can_be_scored_and_added(cli):
    dwindling(1).to_frame().to_csv("runs.csv", index=False)
    flags = "--covariate", "u", "--method", "renewal", "--effort", "low", "--extend", 5
    assert "The runs end at 20" in cli("fit", "runs.csv", *flags, "--out", "m").err
    assert cli("evaluate", "m", "runs.csv").status == 0
    model, inputs = epikol.load("m"), {"u": np.array([0.5])}
    outputs = {"y": np.rint(3000 * 0.95 ** np.arange(26.0))[None]}
    more = epikol.Runs.from_arrays(range(26), covariates=inputs, outputs=outputs)
    assert epikol.evaluate(model, more).p_err < 0.05
    again = refit(
        surrogate_of(model), replace(more, scenarios=replace(more.scenarios, names=(99,)))
    )
    assert again.warnings[-1] == model.warnings[-1]
    assert (len(again.runs), again.domain.time[-1]) == (49, 25)


@pytest.mark.parametrize(
    ("extend", "message"),
    [(-1, "length"), ("3", "length"), (np.inf, "length"), (1e4, "at most half"), (2, "renewal")],
)
def test_an_extension_that_cannot_be_is_refused(extend, message):
    with pytest.raises(epikol.InputError, match=message):
        epikol.fit(small_runs(), "map", extend=extend)


def test_a_season_goes_on():
    season = np.sin(2 * np.pi * np.arange(200) / 52)
    np.testing.assert_allclose(_repeated(season[:140], 60), season, atol=1e-9)


def test_a_file_of_format_3_that_names_no_extension_has_none(tmp_path):
    version, parts = read_tree(Path(__file__).parents[1] / "files/format_2_renewal.epikol", 2)
    parts = format_2.upgrade(parts)
    assert "extra" not in parts["emulator"].fields["options"].fields
    write_tree(version + 1, parts, tmp_path / "model")
    model = epikol.load(tmp_path / "model")
    assert model.domain.time[-1] == model.runs.time[-1]
