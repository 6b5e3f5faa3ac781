"""What would mislead a committee: a flattering record, a hidden order, two stories of a place."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epikol
from browser import settle
from counties import BEDS, DAYS, PROBLEM, SETUP, ash_plan, counties, reports
from epikol._api.emulator import world_of
from epikol._views.explore import answers
from epikol._views.explore.glance import glance
from epikol._views.explore.opening import opened
from epikol._views.explore.server import serving
from epikol._views.place import PlaceView
from epikol._views.report import orders, overview
from epikol._views.report.entry import Entry
from epikol._views.report.record import Record
from epikol._views.transmission import transmission_of
from report_pages import text_of

pytestmark = pytest.mark.usefixtures("no_pictures")
ASH = reports().query("county == 'Ash'")["in_icu"].to_numpy()
COLUMNS = pd.DataFrame({"date": DAYS, "cases": 9 * ASH, "beds": ASH, "dead": ASH.cumsum() // 9})
OBSERVE = [
    {"column": "cases", "of": "cases"},
    {"column": "beds", "of": "beds"},
    {"column": "dead", "of": "deaths", "cumulative": True},
]


def followed(observe):
    setup = {"observe": observe, "statistical": False}
    return epikol.calibrate(epikol.builtin("covid-19"), COLUMNS, setup, draws=200)


def past_forecasts(**errors):
    """Of the last week, each column off by its factor."""
    rows = [
        (name, f"{DAYS[k]:%F}", level, COLUMNS[name].iloc[k] * off * (0.95 + level / 10))
        for name, off in errors.items()
        for k in range(-7, 0)
        for level in (0.05, 0.25, 0.5, 0.75, 0.95)
    ]
    table = pd.DataFrame(rows, columns=["column", "date", "quantile", "value"])
    return table.assign(as_of=f"{DAYS[-8]:%F}")


def test_hospitals_lead_and_the_record_is_theirs_alone(tmp_path):
    backtest = past_forecasts(cases=1, beds=1.5, dead=1)
    epikol.report(followed(OBSERVE), out := tmp_path / "r.html", backtest=backtest)
    text = text_of(out, "answer")
    assert "Expect beds to be higher" in text
    assert re.search(r"Where we are Beds: .* Cases: .* Dead: ", text)
    assert re.search(r"held 0 % of the reports of beds .* erred \d+ % more", text)
    assert "too sure" in text


def test_a_running_total_is_not_said_to_beat_no_change(tmp_path):
    epikol.report(
        followed(OBSERVE[2:]), out := tmp_path / "r.html", backtest=past_forecasts(dead=1)
    )
    assert "held 100 % of the reports in their 90 % ranges." in text_of(out, "answer")


@pytest.mark.parametrize(("plain", "logs"), [(1.96, 0.86), (0.86, 1.96)])
def test_no_gain_is_claimed_that_only_one_score_shows(plain, logs):
    row = {"made": False, "running": False, "as_of": 0, "coverage_90": 1}
    row |= {"wis": plain, "log_wis": logs, "baseline_wis": 1, "baseline_log_wis": 1}
    assert "erred 96\xa0% more" in next(Record(pd.DataFrame([row])).sentences())


@cache
def strained():
    """Cedar cannot be kept, and the curfew needs a week's notice."""
    beds = {"county": [*BEDS], "beds": [1500, 5000, 150]}
    setup = SETUP | {"places": {"column": "county", "table": beds}, "statistical": False}
    today = epikol.calibrate(epikol.builtin("covid-19"), reports(), setup, draws=400)
    controls = {"masks": {"every": 7}, "curfew": {"every": 7, "notice": 7}}
    plan = epikol.optimize(today, PROBLEM | {"controls": controls})
    assert [*plan.not_kept] == ["Cedar"]
    return plan


@pytest.mark.filterwarnings("ignore::epikol.EpikolWarning")
def test_a_place_that_cannot_be_kept_has_one_story_and_the_front_page_all_to_decide(tmp_path):
    epikol.report((plan := strained()).model, out := tmp_path / "r.html", plan=plan)
    front, own = text_of(out, "answer"), text_of(out, "place-1")
    assert "No plan keeps the limits in Cedar, so the nearest is advised" in front
    assert "Cedar nearest plan" in front
    assert re.search("Decide now to bring in the curfew from 24 March: in [^.]*Cedar", front)
    assert "patients in intensive care above a place's beds by 13 April" in front
    assert "asked for: at most 10 %" in front
    assert "The measures' effects are assumed." in front
    assert text_of(out, "warnings").count("rests on the prior") == 1
    assert "24 March: bring in the curfew (decide now)" in own
    epikol.report(plan.model.place("Cedar"), out, plan=plan)
    verdict = opened(plan.model, plan=plan).choice.opening(2).verdict
    for text in own, text_of(out), verdict["text"]:
        assert "comes nearest, and is advised for now" in text
        assert "not a recommendation" not in text
    assert verdict["name"] == "Nearest plan"
    assert not re.search("#|in_icu|runs", verdict["text"])


def test_places_that_get_a_measure_later_are_not_told_as_exempt():
    place = opened(counties()).meeting.world
    blank = dict.fromkeys(Entry.__dataclass_fields__) | {"place": PlaceView(place)}
    today, masks, ban = place.domain.today, ("bring in {}", "masks"), ("bring in {}", "a ban")
    early = [orders.Step(today + 1, (ban, masks))]
    late = [orders.Step(today + 1, (ban,)), orders.Step(today + 8, (masks,))]
    each = zip("ABC", (early, early, late), strict=True)
    entries = [Entry(**blank | {"name": name, "steps": own}) for name, own in each]
    assert dict(overview._orders(entries, entries)) == {
        "Bring in a ban": "in all 3 places",
        "Bring in masks": "everywhere, but from 24\xa0March in C",
    }


def test_a_chance_that_is_not_overwhelming_is_only_probable():
    own = transmission_of(world_of(counties().place("Ash")), 0.9)
    assert "probably rising" in replace(own, rising=0.9).sentence
    assert "almost certainly falling" in replace(own, rising=0.0003).sentence


def number(text):
    return float(text.split()[0].replace(",", ""))


def test_the_explorers_differences_are_those_of_its_figures():
    meeting = opened(counties().place("Ash")).meeting
    base = {"controls": [[0], [0], [0]], "covariates": []}
    for controls in [[0], [1], [0]], [[0], [0], [1]], [[0], [1], [1]]:
        other = base | {"controls": controls}
        each = [answers.outcome(meeting, {"scenario": own})["figures"] for own in (base, other)]
        found = answers.compare(meeting, {"scenario": other, "baseline": base})["differences"]
        for theirs, ours, (apart, *_) in zip(*each, found, strict=True):
            gap = number(theirs["text"][0]) - number(ours["text"][0])
            if gap:
                assert number(apart["text"]) == pytest.approx(gap, rel=0.005)
    guess = other | {"effects": [None, {"min": 0.1, "max": 0.2}, None]}
    found = answers.compare(meeting, {"scenario": guess, "baseline": other})
    assert found["unpaired"].endswith("different effects of a measure")


def test_beside_a_limit_on_the_peak_every_place_has_its_peak():
    opening = opened(counties(), PROBLEM)
    body = {"scenario": opening.scenario.model_dump(), "limits": PROBLEM["limit"]}
    table = glance(opening, opening.meeting, body)
    birch = next(row["cells"] for row in table["rows"] if row["name"] == "Birch")
    assert table["headings"][1].startswith("Expected peak of patients")
    assert number(birch[1]) > 0.8 * number(birch[0])  # it falls by half before the last day


@pytest.mark.slow
def test_the_explorer_stops_vouching_after_an_edit_and_clips_no_band_above_one(visit):
    with serving(opened(ash_plan().model, plan=ash_plan())) as server:
        settle(page := visit(server.url))
        assert "keeps its limits" in page.inner_text("#plan")
        page.get_by_role("switch", name="the curfew from 2025-03-17").click()
        page.locator(".phase [type=number]").first.fill("0.9")
        page.click("#choose summary")
        page.locator("#choose input").first.check()  # infections, which then fall to nothing
        settle(page)
        assert "keeps its limits" not in page.inner_text("#plan")
        plot = page.locator(".plot").first
        page.wait_for_function("plot => plot.layout", arg=plot.element_handle())
        bottom, bands = plot.evaluate("p => [p.layout.yaxis.range[0], p.data.filter(t => t.fill)]")
        assert 10**bottom <= max(min(np.min(own["y"]) for own in bands), 1)
        page.close()
