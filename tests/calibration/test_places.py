"""Many places and earlier seasons."""

import time

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._calibration.pooling import with_second_look
from epikol._calibration.posterior import Summary
from epikol._campaigns.assistants import Assistants
from exact import counted, curves, wandering

START, DAYS = pd.Timestamp("2024-01-01"), np.arange(0, 120, 4)
SIZES = {"a": 10, "b": 10, "c": 5, "d": 5, "=tiny": 0.01}
pytestmark = pytest.mark.usefixtures("few_particles")


def reports(path, start=START, seed=0, share=1.0):
    """All places have nearly this drift."""
    rng, parts = np.random.default_rng(seed), []
    for place, size in SIZES.items():
        new = curves(path + wandering(rng, 120, 0.02), rng)[0, DAYS]
        dates, cases = start + pd.to_timedelta(DAYS, "D"), counted(rng, share * size * new)
        parts.append(pd.DataFrame({"place": place, "date": dates, "cases": cases}))
    return pd.concat(parts, ignore_index=True)


def setup_of(sizes=SIZES, **more):
    places = pd.DataFrame({"place": [*sizes], "size": [*sizes.values()]})
    return {
        "start": "2024-01-01",
        "places": {"column": "place", "table": places, "size": "size", "model_size": 1},
        "controls": {"u": {"fixed": 0, "drift": True}},
        "observe": {"column": "cases", "of": "new"},
    } | more


PATH = wandering(np.random.default_rng(5), 120, 0.15)
TABLE, TODAY = reports(PATH), "2024-03-21"  # day 80


def test_a_small_place_borrows_the_path_that_the_others_show(season):
    together, alone = (
        epikol.calibrate(season, TABLE, setup_of(), as_of=TODAY, place=place)
        for place in (None, "=tiny")
    )
    errors = [np.std(own.paths["median"] - PATH[:81]) for own in (together.place("=tiny"), alone)]
    assert errors[0] < 0.75 * errors[1]
    medians = together.forecast(horizon=4).query("quantile == 0.5").set_index("place").value
    assert medians["a"] / medians["c"] == pytest.approx(2, rel=0.3)
    assert medians["a"] / medians["=tiny"] == pytest.approx(1000, rel=0.5)


def test_a_total_comes_from_joint_draws(season):
    today = epikol.calibrate(season, TABLE, setup_of(), as_of=TODAY)
    found = today.forecast(horizon=28, total="all").query("horizon == 28")
    found = found.pivot(index="place", columns="quantile", values="value")
    widths, parts = found[0.75] - found[0.25], found.index != "all"
    assert found[0.5]["all"] == pytest.approx(found[0.5][parts].sum(), rel=0.1)
    # Between places that are unrelated, and places that move as one.
    assert 1.25 * np.sqrt((widths[parts] ** 2).sum()) < widths["all"] < widths[parts].sum()


@pytest.mark.slow
def test_places_with_gaps_zeros_or_nothing_are_named_and_do_not_stop_the_others(season):
    table = TABLE.astype({"cases": float})
    table.loc[table.place == "b", "cases"] = np.nan
    table.loc[table.place == "c", "cases"] = 0
    table = table[(table.place != "d") | (table.date < "2024-03-01")]
    with pytest.warns(epikol.EpikolWarning) as caught:
        today = epikol.calibrate(season, table, setup_of(), as_of=TODAY)
    said = [str(own.message) for own in caught]
    assert "b" in today.left_out
    assert any(own.startswith("In 'd': The last report is of 2024-02-26") for own in said)
    assert any(own.startswith("In 'c'") for own in said)
    usual = epikol.calibrate(season, TABLE, setup_of(), as_of=TODAY)
    ours, theirs = (
        own.forecast(horizon=8).query("place == 'a' and horizon == 8").value.to_numpy()[11]
        for own in (today, usual)
    )
    assert ours == pytest.approx(theirs, rel=0.15)
    with pytest.raises(epikol.InputError, match="The place 'b' was left out"):
        today.place("b")
    with pytest.raises(epikol.InputError, match="Name it, as in --place"):
        today.predict()


@pytest.mark.slow
@pytest.mark.parametrize("as_of_many", [False, True])
def test_earlier_seasons_teach_a_dip_that_has_not_begun(season, as_of_many, monkeypatch):
    if as_of_many:
        monkeypatch.setattr("epikol._data.tuning.VERY_MANY", 2)
        monkeypatch.setattr("epikol._data.tuning.LOOKED_AT_AGAIN", 2)
    dip = np.where((np.arange(120) > 82) & (np.arange(120) < 95), -1.5, 0)
    starts = [START - pd.Timedelta(days=n) for n in (364, 728)]
    table = pd.concat([reports(dip, start, seed) for seed, start in enumerate([START, *starts])])
    came = table.cases[(table.place == "a") & (table.date == "2024-04-02")].item()
    taught, plain = (
        epikol.calibrate(season, table, setup_of(earlier=earlier), as_of=TODAY)
        .forecast(horizon=12)
        .query("place == 'a' and horizon == 12 and quantile == 0.5")
        .value.item()
        for earlier in ([own.date() for own in starts], [])
    )
    assert abs(np.log(taught / came)) < 0.4 * abs(np.log(plain / came))


def test_places_without_a_second_look_are_corrected_as_the_others_were():
    def look(*path, moment=0):
        return Summary({"r": (moment, 1)}, np.array(path, float)[:, None], np.ones(1))

    first = {"a": look(0, 0, 0), "b": look(1, 1), "c": look(5, 5, 5), "d": look(7)}
    found = with_second_look(first, {"a": look(1, 2, 3, moment=9), "b": look(4, 1, moment=9)})
    paths = {name: own.path.ravel().tolist() for name, own in found.items()}
    assert paths == {"a": [1, 2, 3], "b": [4, 1], "c": [7, 6, 8], "d": [9]}
    assert {own.moments["r"] for own in found.values()} == {(0, 1)}


def test_places_share_what_they_know_of_a_share(season):
    observe = {"column": "cases", "of": "new", "share": {"min": 0.01, "max": 1}}
    # This model's level scales its cases as a share does, so the level is given and not guessed.
    setup = setup_of(observe=observe, controls={"u": {"drift": True}})
    table = reports(PATH / 5, share=0.1).assign(u=0)
    table = table[(table.place != "d") | (table.date == TODAY)]
    together = epikol.calibrate(season, table, setup, as_of=TODAY).place("d").posterior
    alone = epikol.calibrate(season, table, setup, as_of=TODAY, place="d").posterior
    errors = [np.abs(np.log(own["cases share"] / 0.1)).mean() for own in (together, alone)]
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.slow
def test_neither_threads_nor_processes_change_anything(season, monkeypatch):
    found, ask, asked = [], Assistants._ask, []

    def start(self, count, work, shared, start=Assistants.start):
        """It waits until they are ready, so that they get some of the work."""
        start(self, count, work, shared)
        while count and not asked:
            time.sleep(0.05)

    monkeypatch.setattr(Assistants, "_ask", lambda *given: asked.append(own := ask(*given)) or own)
    monkeypatch.setattr(Assistants, "start", start)
    monkeypatch.setattr("epikol._campaigns.spread._LONG", 0)
    for count in 1, 2:
        for module in "_regression.parallel", "_campaigns.spread":
            monkeypatch.setattr(f"epikol.{module}.thread_count", lambda n=count: n)
        found.append(epikol.calibrate(season, TABLE, setup_of(), as_of="2024-02-01").forecast())
    assert len(asked) > 1
    assert all(asked)
    pd.testing.assert_frame_equal(*found, check_exact=True)
