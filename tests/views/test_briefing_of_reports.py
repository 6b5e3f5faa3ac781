"""Briefings from the built-in model: what they state as fact, and that each figure is a table's."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epikol
from counties import BEDS, DAYS, PROBLEM, SETUP, ash_plan, counties, followed, reports
from epikol._api.emulator import world_of
from epikol._api.today import emulator_of
from epikol._data.notices import Notice, name_of, time_of
from epikol._forecasts.world import World
from epikol._views.explore.opening import opened
from epikol._views.place import PlaceView
from epikol._views.report.chart import _Frame, _framed, _times
from epikol._views.report.entry import entry_of
from epikol._views.report.findings import find
from epikol._views.report.orders import beside_now
from epikol._views.report.overview import _trends
from epikol._views.report.request import ReportRequest
from epikol._views.report.write import write_report
from epikol._wording.comparisons import change
from epikol._wording.numbers import against, chance, estimate
from report_pages import text_of

pytestmark = pytest.mark.usefixtures("no_pictures")
ASH = reports().query("county == 'Ash'")["in_icu"].to_numpy()
ALONE = {key: SETUP[key] for key in ("observe", "labels")}


@pytest.fixture
def brief(tmp_path):
    def written(model, **given):
        epikol.report(model, tmp_path / "r.html", **given)
        return text_of(tmp_path / "r.html", "answer")

    return written


def altered(**changes):
    """Ash, with other fields in its model of today."""
    world = world_of(counties().place("Ash"))
    return emulator_of(replace(world, today=replace(world.today, **changes)))


def test_each_figure_is_that_of_the_forecast_and_the_indicators(brief, tmp_path):
    text = brief(ash := counties().place("Ash"))
    last = ash.forecast().query("horizon == 28").set_index("quantile")["value"]
    assert f"expect {estimate(*last[[0.5, 0.05, 0.95]])} on 13 April" in text
    rt = ash.indicators().query("indicator == 'rt'").iloc[-1]
    assert f"Rt is {rt['median']:.2f} ({rt['lower']:.2f} to {rt['upper']:.2f})" in text
    assert f"{ASH[-1]} on 16 March, up from {ASH[-8]} a week before" in text
    assert "It assumes 4.7 days from one infection" in text_of(tmp_path / "r.html", "trust")
    assert not re.search("emulator|simulator|held.out", text_of(tmp_path / "r.html"))


def test_each_scenario_is_run_once(brief, monkeypatch):
    plan, batches, runs = ash_plan(), [], World.runs
    monkeypatch.setattr(World, "runs", lambda *a, **k: batches.append(1) or runs(*a, **k))
    brief(altered(combination=None), plan=plan, scenarios={"masks": 1})
    assert len(batches) == 3  # with as now


def test_a_plan_is_told_in_named_measures(brief):
    text = brief((plan := ash_plan()).model, plan=plan)
    first = [own.control for own in plan.changes if own.time == plan.changes[0].time]
    names = " and ".join(SETUP["measures"][name]["text"] for name in first)
    assert f"From 17 March 2025, bring in {names} The chance of" in text
    found = re.search(rf"above {BEDS['Ash']} by 13 April 2025 (\d+) % around \d+ \w+ (\d+) %", text)
    peaks = plan.model.sample(None, 4000, seed=5)["beds"][0].max(axis=1)
    assert int(found[1]) == pytest.approx(100 * (peaks > BEDS["Ash"]).mean(), abs=4)
    assert int(found[2]) == 100 - round(100 * plan.limits[0].share)
    assert not re.search(r"in_icu|reduction|`|--|\d{4}-\d\d|\b[01]\.0\b", text)


def test_rounded_figures_add_up():
    for kept in (0.125, 0.875, 0.905, 0.915, 0.545):
        assert sum(int(re.search(r"\d+", f(kept))[0]) for f in (chance, against)) == 100
    assert change(-173, -300, -30, apart=160 - 340).startswith("180 less")
    assert change(-6, -7, -5, apart=330 - 340).startswith("6 less")


def test_a_report_that_was_set_aside_is_no_fact_and_no_base_of_a_rise(brief):
    table = reports().query("county == 'Ash'").drop(columns="county")
    table.loc[table["date"] == DAYS[-1], "in_icu"] *= 100
    text = brief(epikol.calibrate(epikol.builtin("covid-19"), table, ALONE, draws=400))
    assert f"{100 * ASH[-1]:,}" not in text
    assert f"{ASH[-2]} on 15 March, up from {ASH[-9]} a week before" in text
    assert "to be higher" in text


def test_a_broken_feed_is_named_and_no_caution_speaks_of_a_forecast(brief):
    table = reports().query("county == 'Ash'").drop(columns="county")
    table.loc[table["date"] > DAYS[-6], "in_icu"] = 0
    today = epikol.calibrate(epikol.builtin("covid-19"), table, ALONE, draws=200)
    text = brief(today).replace("No forecast is given: the newest reports look wrong", "", 1)
    assert "The newest 5 reports" in text
    assert "leap" not in text
    assert "incomplete" not in [own.kind for own in today.warnings]  # its remedy ends the alarm
    assert "forecast" not in text


def test_a_first_week_looks_one_week_ahead_and_names_the_series_that_was_chosen(brief):
    table = reports().query("date > '2025-03-09'")
    setup = ALONE | {"where": {"county": "Ash"}}
    text = brief(epikol.calibrate(epikol.builtin("covid-19"), table, setup, draws=200))
    assert text.startswith("Briefing · Ash · data to")
    assert "This rests on only 7 reports" in text
    assert f"{ASH[-7]} on 10 March" in text
    assert "on 23 March" in text
    assert not re.search("Apr|2[4-9] Mar", text)


def test_no_two_dates_of_a_chart_overlap_at_the_end_of_a_month():
    words = PlaceView(world_of(counties().place("Ash"))).wording(spelled=True)
    first = (pd.Timestamp("2028-02-24") - DAYS[0]).days  # in a leap year, the 29th has a tick
    places = [x for x, _ in _times(_Frame(first, first + 13), words)]
    assert np.diff(places).min() > 15


def test_a_band_that_falls_to_nothing_is_whole_on_a_logarithmic_scale():
    course = np.array([[0, 1], [100, 50], [90, 0], [110, 9000]], dtype=float)
    frame = _framed(0, 1, [course], None, (np.zeros(1), np.array([100.0])), 0.9)
    heights = frame.y([0, 0.5, 50, 100, 9000])
    assert (np.diff(heights) < 0).all()
    assert heights[2] - heights[3] > 5  # on an even scale, they would be half a percent apart


@pytest.mark.parametrize(
    ("now", "level", "cuts", "words"),
    [
        (0.4, 0.7, True, "so that transmission is 50 % below today's"),
        (0.4, 0.6, False, "so that transmission is 50 % above today's"),
        (0.4, 0.3, None, "to 25 % below today's level"),
        (0.2, 0.5, None, "to 2.5 times today's level"),
        (0.01, 0.4, None, "to 50 % of its highest level"),
        (0.4, 0.401, True, "to today's level"),
    ],
)
def test_a_bare_control_is_told_as_a_change_from_now(now, level, cuts, words):
    assert beside_now(now, level, (0, 0.8), cuts).replace("\xa0", " ") == words


def test_a_curve_that_falls_has_no_peak(brief, tmp_path):
    text = brief(counties().place("Birch"), scenarios={"curfew": 1})
    assert "peak" not in text
    assert re.search(r"at the end from \d+ to \d+: \d+ less", text)
    assert text_of(tmp_path / "r.html", "scenarios").count("none: it only falls") == 2
    assert re.search(
        r"the peak of .* less", brief(counties().place("Ash"), scenarios={"curfew": 1})
    )


def test_an_incomplete_report_is_given_as_what_it_will_read(brief):
    today = world_of(counties().place("Ash")).today
    published = today.coming[0].published.copy()
    published[1:, -1] = 10, 100_000, 0.1
    text = brief(altered(coming=(replace(today.coming[0], published=published),)))
    assert "100,000 (84,000 to 118,000) on 16 March once late reports are in (10 so far)" in text
    assert "The chance of a rise is under 1 %" in text

    published[2, -1] = np.nan  # by an unknown part
    text = brief(altered(coming=(replace(today.coming[0], published=published),)))
    assert f"care: {ASH[-2]} on 15 March" in text


def test_a_place_that_stopped_reporting_is_named_and_not_counted(brief):
    text = brief(followed(reports().query("county != 'Ash' or date <= '2025-02-16'")))
    assert "Ash: no usable report since 16 February" in text
    assert "Ash" not in text.partition("Ash: no usable")[0]
    assert text.rindex("Ash") > max(text.rindex("Birch"), text.rindex("Cedar"))


def test_notices_stand_in_the_committees_words_and_an_alarm_withholds_all_advice(brief):
    words = name_of("in_icu"), " was recounted ", time_of("2025-03-02", "at"), "."
    notice = Notice("Give --flag.", "any", "caution", "in_icu", words)
    text = brief(altered(warnings=(notice,)))
    assert "Patients in intensive care was recounted on 2 March." in text
    assert "--flag" not in text
    text = brief(altered(warnings=(notice.reworded("Stop.", gravity="alarm"),)), plan=ash_plan())
    assert "No advice can be given" in text
    assert not re.search("chance|bring in|Rt", text)


def test_the_record_counts_dates_and_tells_real_forecasts_and_another_models(brief, tmp_path):
    table = reports().query("county == 'Ash'").drop(columns="county")
    model, out = epikol.builtin("covid-19"), tmp_path / "r.html"
    today = epikol.calibrate(model, table, ALONE, draws=200)
    past = epikol.backtest(model, table, ALONE, "2025-02-23", "2025-03-02", horizon=7, draws=200)
    issued = pd.DataFrame(past[past["as_of"] == past["as_of"].max()].to_dict("list"))
    write_report(ReportRequest(today, *[None] * 6, 0.9, 0, past, issued), out)
    assert re.search(
        "Forecasts issued on only 1 date held .* Backtests from only 2 dates", text_of(out)
    )
    other = epikol.calibrate(epikol.builtin("influenza"), table, ALONE, draws=200)
    text = brief(other, backtest=past)
    assert "made with another model" in text
    assert "Backtests" not in text


@pytest.mark.parametrize(("part", "judged"), [(0.95, True), (0.8, False)])
def test_the_record_counts_a_report_once_it_is_nearly_complete(brief, part, judged):
    (coming,) = world_of(ash := counties().place("Ash")).today.coming
    published, past = coming.published.copy(), ash.forecast(horizon=3)
    published[1, -7:] = part * published[2, -7:]
    dates = (pd.to_datetime(past["date"]) - pd.Timedelta(days=7)).dt.strftime("%Y-%m-%d")
    past = pd.DataFrame(past.assign(date=dates, as_of="2025-03-09").to_dict("list"))
    text = brief(altered(coming=(replace(coming, published=published),)), backtest=past)
    assert ("Backtests from only 1 date" in text) == judged


def test_a_look_back_compares_with_what_was_and_says_that_it_is_no_forecast(cli):
    counties().save("today.epikol")
    pd.DataFrame({"run": "early", "date": ["2025-02-17"], "curfew": 1}).to_csv(
        "if.csv", index=False
    )
    flags = "--place Ash --rewind 2025-02-17 --scenarios if.csv --out r.html"
    assert cli("report", "today.epikol", *flags.split()).status == 0
    text = text_of("r.html", "answer")
    assert "data to 16 March 2025" in text
    assert "What other measures from 17 February 2025 would have done" in text
    assert re.search("Against “as it was”, “early” would have taken .* less", text)
    assert "This is a look back, and no forecast" in text


def test_a_look_back_tells_each_scenario_against_what_was(brief, tmp_path):
    table = reports().query("county == 'Ash'").drop(columns="county")
    table["curfew"] = 1 * (table["date"] >= "2025-03-01")
    setup = ALONE | {"measures": SETUP["measures"]}
    back = epikol.calibrate(epikol.builtin("covid-19"), table, setup, draws=200).rewind(
        "2025-02-17"
    )
    again = 1.0 * (np.arange(len(DAYS)) >= DAYS.get_loc("2025-03-01"))
    brief(back, scenarios={"never": {"curfew": 0}, "again": {"curfew": again}})
    text = text_of(tmp_path / "r.html", "comparison")
    assert "never the curfew: none again as it was" in text
    assert "only the times after 2025-02-16" in text


def test_indicators_and_forecasts_are_plotted_as_their_tables_have_them():
    ash = counties().place("Ash")
    table = ash.indicators()
    sure, late, _ = epikol.plot(table).axes[0].lines
    drawn = [*sure.get_ydata(), *late.get_ydata()[1:]]
    np.testing.assert_allclose(drawn, table.query("indicator == 'rt'")["median"])
    titles = [ax.get_title("left") for ax in epikol.plot(counties().indicators()).axes]
    assert titles == [f"{name}: Rt" for name in BEDS]
    line = epikol.plot(forecast := ash.forecast()).axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), forecast.query("quantile == 0.5")["value"])


def test_daily_counts_are_compared_by_the_week(brief):
    cases = np.where(
        DAYS.day_of_week == 6, ASH // 4, ASH
    )  # Sundays are low, and so is the last day
    table, setup = pd.DataFrame({"date": DAYS, "cases": cases}), {"column": "cases", "of": "cases"}
    text = brief(
        epikol.calibrate(epikol.builtin("covid-19"), table, {"observe": [setup]}, draws=200)
    )
    now, before = cases[-7:].mean(), cases[-14:-7].mean()
    assert f"{now:.0f} a day in the week to 16 March, up from {before:.0f} a week before" in text


def test_one_national_plan_is_the_headline_and_each_place_has_its_own_limit(brief):
    national = {name: {"every": 28, "national": True} for name in SETUP["measures"]}
    plan = epikol.optimize(counties(), PROBLEM | {"controls": national})
    text = brief(counties(), plan=plan)
    assert re.search("From 17 March 2025, bring in .* in (all 3|Cedar|Ash)", text[:250])
    rows = re.findall(r"(\d[\d,]*) (?:over |under )?\d+ % \D*(\d+) %", text)
    shown = {int(limit.replace(",", "")): int(risk) for limit, risk in rows}
    risks = {BEDS[k]: 100 * (1 - own.limits[0].share) for k, own in plan.places.items()}
    assert shown == pytest.approx(risks, abs=1)
    assert [*shown][-1] == BEDS["Birch"]


def test_a_place_with_a_broken_feed_gets_no_plan_while_the_others_do(brief):
    table = reports()
    table.loc[(table["county"] == "Birch") & (table["date"] > DAYS[-6]), "in_icu"] = 0
    today = followed(table)
    plan = epikol.optimize(today, PROBLEM | {"controls": {"curfew": {"every": 28}}})
    text = brief(today, plan=plan)
    assert "bring in the curfew in" in text
    assert "Birch: reports look wrong." in text
    assert "%" not in text.rpartition("Birch")[2].partition("the plan")[0]
    assert opened(today, plan=plan).choice.opening(1).verdict is None


def test_a_report_that_stays_zero_is_no_rise_and_its_place_is_flagged(brief):
    table = reports()
    table.loc[table["county"] == "Birch", "in_icu"] = 0
    today = followed(table)
    assert "Birch: every report is zero." in brief(today)
    birch = today.place("Birch")
    last = birch.forecast().query("horizon == 28").set_index("quantile")["value"]
    rise = int(re.search(r"chance of a rise is \w+ (\d+)", brief(birch))[1])
    assert rise == pytest.approx(100 * (1 - last[last == 0].index.max()), abs=7)


def test_a_fall_in_one_place_of_several_is_not_the_headline():
    entry = entry_of(find(ReportRequest(counties().place("Ash"), *[None] * 6, 0.9, 0), None), [])
    entries = [replace(entry, name=name, rise=0.6, fall=0.4) for name in "ABC"]
    entries[2] = replace(entries[2], rise=0.1, fall=0.9)
    headline, rest = _trends(entries, entries)
    assert (headline.endswith("or lower in A and B"), rest) == (True, "Expect a fall in C")
    assert next(_trends(entries[1:], entries)).endswith("to be lower in C")


def test_five_scenarios_differ_without_colour_and_each_has_its_lane():
    days = np.arange(len((ash := counties().place("Ash")).domain.time)) - len(DAYS)
    closing = {f"week {n}": {"curfew": 1.0 * (days >= 7 * n)} for n in range(5)}
    axes = {
        ax.get_title("left"): ax for ax in epikol.plot(ash.predict(closing), outputs="beds").axes
    }
    lines = [own for own in next(iter(axes.values())).lines if own.get_label() in closing]
    assert len({own.get_marker() for own in lines}) == 5
    assert [own.get_text() for own in axes["the curfew"].get_yticklabels()] == [*closing]


def test_members_that_disagree_are_named_with_their_figures(brief):
    combination = world_of(counties().place("Ash")).today.combination
    (column,) = combination.columns

    def with_medians(ours, theirs, weight=0.5):
        medians = {"mechanism": ours + 0 * column.dated, "statistical": theirs + 0 * column.dated}
        columns = (replace(column, medians=medians, weights=weight + 0 * column.weights),)
        return brief(altered(combination=replace(combination, columns=columns)))

    assert "disagree: 900 or 400 in the week to 13 April" in with_medians(900, 400)
    assert "disagree" not in with_medians(900, 800) + with_medians(900, 400, 0.03)
