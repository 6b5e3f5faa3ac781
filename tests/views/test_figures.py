"""Each figure of a first page is one from the tables. Once those are struck out, none is left."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

import epikol
from counties import BEDS, PROBLEM, SETUP, ash_plan, counties, reports
from epikol._api.emulator import world_of
from epikol._wording.numbers import estimate
from report_pages import prose_of

pytestmark = pytest.mark.usefixtures("no_pictures")
TODAY, WRITTEN = datetime.date(2025, 3, 16), datetime.date.today()
SEEN = reports().pivot(index="date", columns="county", values="in_icu")
TEXTS = {name: own["text"] for name, own in SETUP["measures"].items()}


def day(when, form="%B"):
    when = pd.Timestamp(when, unit="D") if isinstance(when, float) else when
    return f"{when.day} {when:{form}}"


def struck(text, *figures):
    for own in figures:
        assert own in text
        text = text.replace(own, "", 1)
    return text


def dateline():
    return f"data to 16 March 2025 · written {day(WRITTEN, '%B %Y')}", f"{(WRITTEN - TODAY).days:,}"


def rt_of(model):
    last = model.indicators().groupby("indicator").last()
    return "{median:.2f} ({lower:.2f} to {upper:.2f})".format(**last.loc["rt"]), last["median"]


def risk(plan):
    share = plan.limits[0].share
    return {share > 0.99: "under 1 %", share < 0.01: "over 99 %"}.get(
        True, f"{100 - round(100 * share)} %"
    )


def unchanged(model):
    """The plan that may do nothing."""
    controls = {name: {"fixed": 0, "cost": 1} for name in TEXTS}
    try:
        return epikol.optimize(model, PROBLEM | {"controls": controls})
    except epikol.InfeasibleError as error:
        return error.plan


def orders(plan):
    """From its table: each date on which a measure changes, and whether it comes in."""
    table = plan.to_frame().set_index("date")
    moved = table.loc["2025-03-16":, [*TEXTS]].diff().fillna(0).stack()
    return [(pd.Timestamp(date), name, by > 0) for (date, name), by in moved.items() if by]


def test_in_the_briefing_of_a_plan(tmp_path):
    plan, ash = ash_plan(), ash_plan().model
    epikol.report(ash, out := tmp_path / "r.html", plan=plan)
    (rt, last), dates = rt_of(ash), sorted({date for date, *_ in orders(plan)})
    text = struck(
        prose_of(out),
        *dateline(),
        f"From {day(dates[0])} 2025",
        *(f"{day(own)}:" for own in dates[1:]),
        f"above {BEDS['Ash']} by 13 April 2025 {risk(unchanged(ash))}",
        f" {risk(plan)} ",
        f"{SEEN['Ash'].iloc[-1]} on 16 March, up from {SEEN['Ash'].iloc[-8]} a week",
        f"Rt is {rt}",
        f"doubling in about {last['doubling_time']:.0f} days",
    )
    beds = ash.sample(None, 4000, seed=1)["beds"][0][:, len(SEEN) :][:, :28] > BEDS["Ash"]
    passed = 16 + 1 + pd.Series(beds[beds.any(axis=1)].argmax(axis=1)).median() - 31
    assert int(re.search(r"around (\d+) April", text)[1]) == pytest.approx(passed, abs=1)
    if sign := plan.signpost:
        when = pd.Timestamp(SEEN.index[0]) + pd.Timedelta(days=sign.time)
        text = struck(text, f"the {day(when)} report", f"is above {sign.above:,.0f}.")
    if relied := plan.relies_on:
        text = struck(text, f"{100 * relied.beyond:.0f} %", f"{100 - round(100 * relied.share)} %")
    (members,) = world_of(ash).today.combination.columns
    if "disagree" in text:
        ours, theirs = (f"{float(f'{own[3]:.2g}'):,.0f}" for own in members.medians.values())
        text = struck(text, f"{ours} or {theirs} in the week to 13 April")
    left = re.sub(r"around \d+ April|after 13 April 2025|\d+ warnings?", "", text)
    assert re.findall(r"\S*\d\S*", left) == []


@pytest.mark.slow
def test_in_the_briefing_of_a_forecast_with_its_record(tmp_path):
    table = reports().query("county == 'Birch'")
    setup = {"observe": SETUP["observe"], "statistical": False}
    epikol.follow(table[["date", "in_icu"]], setup, disease="covid-19", out=tmp_path, draws=400)
    forecast, past = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("forecast", "backtest"))
    last = forecast.query("horizon == 28").set_index("quantile")["value"]
    rt = pd.read_csv(tmp_path / "indicators.csv").groupby("indicator").last()
    scores = epikol.score(past, table[["date", "in_icu"]]).iloc[0]
    text = struck(
        prose_of(tmp_path / "report.html"),
        *dateline(),
        "lower by 13 April 2025",
        f"expect {estimate(*last[[0.5, 0.05, 0.95]])} on 13 April",
        f"from {past['as_of'].nunique()} dates held {100 * scores['coverage_90']:.0f} %",
        "their 90 % ranges",
        f"erred {100 * (1 - scores['relative_log_wis']):.0f} % less",
        f"{SEEN['Birch'].iloc[-1]} on 16 March, down from {SEEN['Birch'].iloc[-8]} a week",
        "{median:.2f} ({lower:.2f} to {upper:.2f})".format(**rt.loc["rt"]),
    )
    rise = re.search(r"a rise is \w+ (\d+) %", text)
    below = np.interp(SEEN["Birch"].iloc[-1], last, last.index)
    assert int(rise[1]) == pytest.approx(100 * (1 - below), abs=2)
    assert re.findall(r"\S*\d\S*", re.sub(r"\d+ warnings?", "", struck(text, rise[0]))) == []


@pytest.mark.slow
def test_in_each_line_of_an_overview(tmp_path):
    plan, nothing = epikol.optimize(counties(), PROBLEM), unchanged(counties())
    epikol.report(counties(), out := tmp_path / "r.html", plan=plan)
    top, _, table = prose_of(out).partition("in the order of need")
    lines = re.split(rf"({'|'.join(BEDS)})", table.partition("The newest report is set")[0])[1:]
    assert lines[-2] == "Birch"
    for name, line in zip(lines[::2], lines[1::2], strict=True):
        own = plan.places[name]
        left = struck(
            line,
            f"{SEEN[name].iloc[-1]} ",
            f" from {SEEN[name].iloc[-8]} ",
            rt_of(own.model)[0],
            f"{BEDS[name]:,} {risk(nothing.places[name])} {risk(own)}",
            *(f"{'from' if on else 'lift'} {day(date, '%b')}" for date, _, on in orders(own)),
        )
        assert re.findall(r"\S*\d\S*", left.replace("90 % range", "")) == []
        for date, measure, _ in orders(own):  # the top names each place under its first orders
            said = re.search(rf"ring in [^.:]*{TEXTS[measure]}.*? in ([^.]+)", top)[1]
            assert name in said or date > pd.Timestamp("2025-03-17")
    assert "Birch" not in top
