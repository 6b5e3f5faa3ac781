"""A doubt widens bands. It moves no expected value, and makes no impossible run."""

from functools import cache

import numpy as np
import pytest

import epikol
import outbreak
from epikol._api.emulator import surrogate_of
from epikol._data.notices import of_kind, plainly
from outbreak import PEOPLE, TIME, truth

FAR = {"distancing": 0.7, "vaccination": 0, "r0": 5}
NEAR = {**FAR, "r0": 3.35}  # as far as the trend is followed, so both have the same dynamics


def test_a_wider_band_leaves_the_expected_curve_where_it_was(outbreak_model):
    near, far = (outbreak_model.predict(own) for own in (NEAR, FAR))
    assert far.upper["ill"].max() > 3 * near.upper["ill"].max()
    np.testing.assert_allclose(far.outputs["ill"], near.outputs["ill"], rtol=0.01)


def test_a_doubted_measure_does_not_look_harmful(outbreak_model):
    named = {"mild": {"distancing": 0.5}, "beyond": {"distancing": 1.4}}
    named = {name: own | {"vaccination": 0, "r0": 2.4} for name, own in named.items()}
    row = epikol.compare(outbreak_model, named).set_index(["run", "output", "reduce"])
    row = row.loc["beyond", "ill", "peak"]
    assert row.value < 70 < row.upper
    assert row.difference < 0


@pytest.mark.parametrize(("distancing", "r0"), [(0, 3.45), (-0.2, 3.4), (0.3, 5)])
def test_no_run_infects_more_people_than_there_are(outbreak_model, distancing, r0):
    runs = outbreak_model.sample({"distancing": distancing, "vaccination": 0, "r0": r0}, 960)
    assert truth(distancing + 0 * TIME, r0)["cases"][:, -1].mean() < runs["cases"].max() <= PEOPLE


def test_a_total_that_has_not_levelled_off_may_pass_its_runs():
    rng = np.random.default_rng(0)
    r0 = rng.uniform(1.2, 1.6, 40)
    cases = outbreak.curves(rng, 0, r0, seeds=300)["cases"]
    runs = epikol.Runs.from_arrays(TIME, covariates={"r0": r0}, outputs={"cases": cases})
    band = epikol.fit(runs, "history").predict({"r0": 1.8}).upper["cases"]
    actual = outbreak.curves(rng, 0, 1.8, seeds=300, runs=200)["cases"]
    assert band[0, -1] > actual[:, -1].mean() > 1.15 * cases.max()


@cache
def switched():
    """Its runs switch only at the times 10 and 20."""
    rng = np.random.default_rng(0)
    closed = rng.integers(0, 2, (64, 3))[:, np.minimum(TIME // 10, 2)]
    r0 = rng.uniform(2.2, 2.6, 64)
    inputs = {"controls": {"closed": closed}, "covariates": {"r0": r0}}
    ill = outbreak.curves(rng, 0.3 * closed, r0)["ill"]
    runs = epikol.Runs.from_arrays(TIME, **inputs, outputs={"ill": ill})
    return epikol.fit(runs, "step", effort="low")


def test_a_new_time_for_a_switch_widens_the_band_only_a_little():
    new = switched().predict({"closed": 1.0 * (TIME >= 15), "r0": 2.4})
    usual = surrogate_of(switched()).unwidened.predict(new.scenarios)
    widths = [(own.upper["ill"] - own.lower["ill"]).max() for own in (usual, new)]
    assert widths[0] < widths[1] < 3 * widths[0]
    actual = truth(0.3 * (TIME >= 15), 2.4)["ill"]
    assert np.mean((new.lower["ill"] <= actual) & (actual <= new.upper["ill"])) > 0.85
    assert [own.about for own in of_kind(new.warnings, "new timing")] == ["closed"]
    assert not of_kind(new.warnings, "outside the runs")


def test_a_doubt_has_words_for_the_committee(outbreak_model):
    (notice,) = of_kind(outbreak_model.predict(FAR).warnings, "outside the runs")
    assert (notice.about, notice.gravity) == ("r0", "caution")
    assert "'r0'" in plainly(notice.committee)
