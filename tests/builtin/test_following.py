"""The built-in model on tables of every shape."""

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._api.emulator import world_of
from epikol._builtin.signals import Stretch
from epikol._observations.observation import Observation
from renewals import MODEL, SETUP, expected, follow, medians, rt_of, table, weekly

STEP = np.r_[np.full(40, 1.4), np.full(40, 0.8)]
RISE = np.full(70, 1.2)


@pytest.fixture(scope="module")
def stepped():
    return follow(table(STEP))


def observing(**keys):
    return {"observe": [SETUP["observe"][0] | keys]}


def test_rt_follows_a_step(stepped):
    rt = rt_of(stepped)
    assert rt["date"].tolist() == table(STEP)["date"].tolist()
    assert np.abs(rt["median"] - STEP)[10:].mean() < 0.04
    assert (rt["lower"].le(STEP) & rt["upper"].ge(STEP))[10:].mean() > 0.85
    assert rt["provisional"].tolist() == [False] * 74 + [True] * 6


def test_the_indicators_agree_with_each_other_and_with_the_curve(stepped):
    growth, doubling, rising = (
        rt_of(stepped, name) for name in ("growth_rate", "doubling_time", "chance_rising")
    )
    true = np.diff(np.log(expected(STEP)))[[32, 70]]
    assert growth["median"][[26, 64]].to_numpy() == pytest.approx(true, abs=0.01)
    assert doubling["median"].to_numpy() == pytest.approx(np.log(2) / growth["median"])
    assert (doubling["lower"] <= doubling["median"]).all()
    assert (doubling["median"] <= doubling["upper"]).all()
    assert rising["median"][[26, 64]].round(2).tolist() == [1, 0]
    narrow = stepped.indicators(0.5).query("indicator == 'rt'")
    assert (narrow["upper"].to_numpy() < rt_of(stepped)["upper"]).all()


@pytest.mark.parametrize("shape", ["daily", "weekly", "total", "rate", "numbers"])
def test_a_forecast_goes_on_in_the_columns_own_units(shape):
    frame, keys, truth = table(RISE), {}, expected(np.full(90, 1.2))
    due = truth[76]
    if shape == "weekly":
        frame, due = weekly(frame), truth[69:76].sum()
    elif shape == "total":
        frame["cases"], due = frame["cases"].cumsum(), truth[:77].sum()
    elif shape == "rate":
        frame["cases"], keys, due = frame["cases"] / 7e4, {"values": "rate"}, due / 7e4
    elif shape == "numbers":
        frame = frame.assign(day=np.arange(len(frame)) + 5).drop(columns="date")
    found = follow(frame, **observing(**keys)).forecast(horizon=7)
    assert medians(found)[-1] == pytest.approx(due, rel=0.1)


def test_wastewater_leads_by_its_shedding_and_may_be_below_a_limit():
    rng, frame = np.random.default_rng(0), table(STEP, first=20)
    loads = expected(STEP, 20) * 1e3 * rng.lognormal(0, 0.2, len(STEP))
    frame = frame.assign(load=np.where(loads < 3e4, "<30000", loads.round().astype(str)))[::2]
    observe = [{"column": "load", "of": "infections", "values": "concentration"}]
    rt = rt_of(follow(frame[["date", "load"]], observe=observe))["median"]
    assert rt[[25, 60]].to_numpy() == pytest.approx([1.4, 0.8], abs=0.12)


def test_an_update_is_a_new_calibration_and_a_file_gives_it_back(tmp_path):
    frame = table(STEP)
    follow(frame, as_of="2024-03-10").save(tmp_path / "last.epikol")
    updated = epikol.load(tmp_path / "last.epikol").update(frame)
    updated.save(tmp_path / "today.epikol")
    for today in updated, epikol.load(tmp_path / "today.epikol"):
        pd.testing.assert_frame_equal(today.forecast(), follow(frame).forecast())
    assert "from 2024-03-10 to 2024-03-20" in updated.changes[0]


def test_no_forecast_sees_later_rows():
    frame = table(STEP)
    other = frame.assign(cases=frame["cases"].where(frame.index <= 60, 7))
    first, second = (follow(own, as_of="2024-03-01").forecast() for own in (frame, other))
    pd.testing.assert_frame_equal(first, second)


def test_years_of_waves_and_zeros_are_followed_in_a_bounded_file(tmp_path):
    rt = np.exp(0.3 * np.sin(np.arange(735) / 35) - 0.008)
    frame, sizes = weekly(table(rt, first=0.2)), []
    assert (frame["cases"] == 0).sum() > 3
    for as_of in "2024-10-01", "2025-12-20":
        today = follow(frame, as_of=as_of)
        found = rt_of(today)
        today.save(tmp_path / "today.epikol")
        sizes.append((tmp_path / "today.epikol").stat().st_size)
    assert (found["date"].diff()[1:] == pd.Timedelta(days=1)).all()
    assert found["date"][0] == pd.Timestamp("2024-01-07")
    assert np.median(np.abs(found["median"] - rt[6 : 6 + len(found)])) < 0.08
    assert sizes[1] < 1.1 * sizes[0]
    earlier = (
        epikol.load(tmp_path / "today.epikol")
        .update(frame, as_of=as_of)
        ._world.today.outputs.earlier
    )
    assert len(earlier) >= 4
    assert not any(isinstance(own, Stretch) for own in earlier.values())  # none is fitted again


def test_a_long_calm_does_not_forecast_a_wave():
    frame = table(np.ones(120)).assign(cases=0)
    frame.loc[[10, 50], "cases"] = 1
    found = follow(frame).forecast(horizon=7)
    assert found[found["quantile"] == 0.95]["value"].max() <= 1


def test_infections_never_pass_the_population():
    observe = [{"column": "cases", "of": "infections"}]
    today = follow(table(np.full(30, 2.0), first=20), observe=observe, population=30_000)
    totals = today.sample(draws=192)["infections"][0].sum(axis=1)
    assert 10_000 < np.median(totals) < totals.max() < 1.1 * 30_000  # some immunity wanes
    endless = follow(table(np.full(30, 2.0), first=20), observe=observe)
    assert np.median(endless.sample(draws=192)["infections"][0].sum(axis=1)) > 100_000


def test_a_steady_level_does_not_run_out_of_people():
    today = follow(weekly(table(np.ones(180), first=2000)), population=1_000_000)
    assert medians(today.forecast())[-1] == pytest.approx(14_000, rel=0.1)


def test_a_broken_feed_is_an_alarm_and_one_wild_report_changes_little(stepped):
    broken, wild = table(STEP), table(STEP)
    broken.loc[73:, "cases"], wild.loc[60, "cases"] = 0, 3 * wild.loc[60, "cases"]
    assert stepped.fits
    assert not follow(broken).fits
    today = follow(wild)
    assert today.fits
    assert [own.kind for own in today.warnings] == ["set aside"]
    assert medians(today.forecast()) == pytest.approx(medians(stepped.forecast()), rel=0.1)


def test_an_outbreak_in_a_closed_school_is_followed():
    in_bed = [2, 7, 24, 80, 210, 290, 265, 225, 180, 120, 70, 32, 15, 5]
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=14), "in_bed": in_bed})
    setup = {"observe": [{"column": "in_bed", "of": "beds"}], "statistical": False}
    today = epikol.calibrate(epikol.builtin("influenza"), frame, setup, draws=384)
    assert medians(today.forecast(horizon=7))[-1] < 5


TAIL = [1115, 717, 479, 262, 198, 149, 79, 42, 38, 22, 16, 12, 5, 3, 3, 1, 0, 0, 2]
SHARP = {
    "beds, slowly": [9, 18, 61, 167, 423, 955, 2180, 4042, 5416, 5056, 3832, 2608, 1686, *TAIL],
    "beds": [9, 24, 81, 254, 619, 919, 706, 301, 123, 44, 9, 5, 4, 1],
    "cases": [5, 17, 51, 124, 310, 686, 960, 1057, 491, 205, 87, 46, 12, 8, 0, 4],
}


@pytest.mark.parametrize("name", SHARP)
def test_a_sharp_outbreak_that_is_long_over_is_not_expected_back(name):
    counts, of = SHARP[name] + [0] * 40, name.partition(",")[0]
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(counts)), "n": counts})
    setup = {"observe": [{"column": "n", "of": of}], "statistical": False}
    today = epikol.calibrate(epikol.builtin("covid-19"), frame, setup, draws=384)
    assert today.forecast(horizon=14).query("quantile == 0.9")["value"].max() < 30


def test_more_cases_than_people_leave_every_number_finite():
    days = np.arange(150)
    counts = np.rint(1e5 * sum(np.exp(-(((days - peak) / 5) ** 2)) for peak in (20, 130)))
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=150), "cases": counts})
    setup = {"observe": [{"column": own, "of": own} for own in ("cases", "beds")]}
    setup |= {"population": counts.sum() / 2, "statistical": False}
    model = epikol.builtin("influenza")
    today = epikol.calibrate(model, frame.assign(beds=counts), setup, draws=384)  # or NumPy warns
    assert np.isfinite(today.forecast()["value"]).all()


def test_a_forecast_leaves_out_no_past_that_its_reports_depend_on(monkeypatch):
    frame = weekly(table(np.full(140, 1.05)))
    found = follow(frame, statistical=True).forecast()["value"]
    monkeypatch.setattr(Observation, "first_step", 0)
    assert np.allclose(found, follow(frame, statistical=True).forecast()["value"])


def test_places_that_move_together_have_a_wider_total():
    rt = np.exp(0.2 * np.sin(np.arange(100) / 9))
    shared = pd.concat(table(rt, seed).assign(place=f"p{seed}") for seed in range(4))
    today = follow(shared, places={"column": "place"})
    last = today.forecast(total="all").query("horizon == 28")
    edges = last.pivot_table("value", "place", "quantile")[[0.1, 0.9]]
    widths = np.log(edges[0.9] / edges[0.1])
    assert widths["all"] > 0.75 * widths.drop("all").mean()  # apart, it would be half


def test_a_forecast_may_go_a_year_ahead_and_no_further(stepped):
    assert stepped.forecast(horizon=365)["horizon"].max() == 365
    with pytest.raises(epikol.InputError, match="at most 371 days"):
        stepped.forecast(horizon=400)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: epikol.builtin("covid"), "Did you mean 'covid-19'"),
        (lambda: epikol.calibrate(epikol.builtin("other"), table(RISE), SETUP), "generation time"),
        (lambda: MODEL.predict({"reduction": 0.1}), "knows nothing until"),
        (lambda: MODEL.runs, "has no runs"),
        (lambda: follow(table(RISE), covariates={"r0": 2}), "at covariates: the built-in"),
        (lambda: follow(table(RISE), controls={"reduction": {"fixed": 0.3}}), "always drifts"),
        (lambda: follow(table(RISE)).predict({"reduction": 30}), "Write 30 % as 0.3"),
        (lambda: follow(table(RISE)[:1], **observing(window=1, reduce="sum")), "fewer than 2"),
    ],
)
def test_bad_input_names_its_remedy(call, words):
    with pytest.raises(epikol.InputError, match=words):
        call()


def test_the_commands_take_it_by_name(cli):
    table(STEP).to_csv("cases.csv", index=False)
    with open("setup.toml", "w") as file:
        file.write('[[observe]]\ncolumn = "cases"\nof = "cases"\n')
    done = cli("calibrate", "builtin:covid-19", "cases.csv", "setup.toml", "--out", "t.epikol")
    assert done.status == 0
    assert cli("indicators", "t.epikol", "--out", "i.csv").status == 0
    rt = pd.read_csv("i.csv").query("indicator == 'rt'")["median"].to_numpy()
    assert rt[[25, 65]] == pytest.approx([1.4, 0.8], abs=0.1)


def test_the_rt_of_the_summary_is_that_of_the_indicators():
    today = epikol.calibrate(epikol.builtin("covid-19"), table(np.full(30, 1.8)), SETUP, draws=384)
    said = rt_of(today).iloc[-1][["lower", "median", "upper"]].to_numpy(float)
    assert today.posterior["rt"].quantile([0.05, 0.5, 0.95]).to_numpy() == pytest.approx(said, 2e-3)


@pytest.mark.parametrize(("apart", "least", "most"), [(0, 0.7, 1), (1, 0, 0.3)])
def test_places_are_seen_to_drift_together_through_their_noise(apart, least, most):
    def rt(seed):
        return np.exp(np.random.default_rng(seed).normal(0, 0.025, 80).cumsum())

    frames = {i: table(rt(i * apart), i, dispersion=0.25) for i in range(6)}
    frame = pd.concat(frames, names=["place"]).reset_index("place")
    world = world_of(follow(frame, places={"column": "place"}).place("0"))
    assert least < world.today.common < most
