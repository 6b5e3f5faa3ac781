"""The first page of a report from today, and the report of many places."""

import base64
import io
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

import epikol
from browser import barriers
from districts import BIG, CALM, LIMIT, ODD, SETUP, TIERS, TODAY, problem, reports, spelled
from epikol._analysis.stated import stated_runs
from epikol._api.emulator import world_of
from epikol._api.learning_curve import LearningCurve
from epikol._api.today import emulator_of
from epikol._views.explore import answers
from epikol._views.explore.opening import opened
from epikol._views.outlook import draw_outlook
from epikol._views.place import Place
from epikol._views.report import findings, pictures
from epikol._views.sheet import Sheet
from epikol._views.tiers import indicator
from epikol._wording.numbers import chance, figure, known, ranged
from report_pages import text_of

PARTS = ("Where we are", "If nothing changes", "What to do", "What it buys", "How far to trust it")
SEEN = reports().set_index(["district", "date"])["n_ill"].unstack().T.reset_index(drop=True)


def plain(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def plan(districts):
    control = {"min": 0.3, "max": 0.7, "phases": 1}
    return epikol.optimize(districts.place(BIG), problem(control), wait=[2, 8])


@pytest.fixture(scope="module")
def past(outbreak_model):
    dates = "2025-03-12", "2025-03-12"
    return epikol.backtest(outbreak_model, reports(), SETUP, *dates, horizon=3, draws=200)


@pytest.mark.usefixtures("no_pictures")
def test_it_says_in_dated_sentences_and_the_places_own_counts_what_the_runs_say(
    plan, past, tmp_path
):
    out, wild = tmp_path / "r.html", {"wild": {"distancing": 0.1}}
    epikol.report(plan.model, out, plan=plan, backtest=past, scenarios=wild)
    text, level = text_of(out, "answer"), plan.phases["distancing"][0].value
    assert text.startswith(f"Briefing for {BIG} · data to 15 March 2025")
    assert f"Raise the closure to {level:g} from 16 March Where we are" in text
    now, before = SEEN[BIG][TODAY], SEEN[BIG][TODAY - 7]
    assert f"People ill: {now:,} on 15 March, up from {before:,} on 8 March." in text

    ill = plan.model.sample(None, 4000, seed=1)["ill"][0]
    over = ill[ill.max(axis=1) > LIMIT] > LIMIT
    risk = re.search(r"above 10,000 \(2,500 per 20,000 people\) is \w+ (\d+) %, most likely", text)
    assert int(risk[1]) == pytest.approx(100 * len(over) / len(ill), abs=2)
    assert f"most likely around {spelled(np.median(over.argmax(axis=1)))} (" in text
    peak = re.search(r"to peak at ([\d,]+) \(", text)[1].replace(",", "")
    assert float(peak) == pytest.approx(4 * ill.max(axis=1).mean(), rel=0.03)

    assert "It is now 0.3. Leave vaccination at 0." in text
    assert "Against “as now”, expect the peak of people ill to be" in text
    assert re.search(r"wait of 2 days, the best plan costs .* wait of 8 days, no plan keeps", text)
    assert f"Since the last update People ill came in at {now:,} on 15 March" in text
    assert "Of 3 past forecasts" in text
    assert not re.search(r"n_ill|distancing|cases|time \d|\d{4}-\d\d", text)
    assert "wild breaks a limit not an allowed level" in text_of(out, "comparison")


@pytest.mark.usefixtures("no_pictures")
def test_a_part_with_no_input_is_left_out_and_a_poor_record_is_put_first(districts, past, tmp_path):
    out, world = tmp_path / "r.html", world_of(districts.place(BIG))
    epikol.report(emulator_of(replace(world, today=replace(world.today, changes=()))), out)
    assert not re.search("What to do|waiting|last update|past forec|Take care", text_of(out))

    missed = "", "'n_ill' was 9 at 2025-03-15, above the last forecast's 90 % range of 1 to 2."
    model = emulator_of(replace(world, today=replace(world.today, changes=missed)))
    epikol.report(model, out, backtest=past.assign(value=past["value"] / 3))
    caution = text_of(out, "answer").partition("Where we are")[0]
    assert "came in above the last forecast's range" in caution
    assert "ranges of past forecasts held only 0 % of the reports" in caution


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("kind", ["plan", "tiered"])
def test_a_plan_has_one_set_of_figures_in_its_table_the_report_and_the_explorer(
    kind, request, tmp_path
):
    plan = request.getfixturevalue(kind)
    epikol.report(plan.model, out := tmp_path / "r.html", plan=plan)
    table, opening = plan.prediction.to_frame().iloc[-1], opened(plan.model, plan=plan)
    final = table["cases"], table["cases_lower"], table["cases_upper"]
    assert f"The plan {ranged(*final)}" in text_of(out, "scenarios")
    kept = plain(chance(plan.limits[0].share))
    assert all(kept in text_of(out, section) for section in ("answer", "plan", "comparison"))

    body = {"scenario": opening.scenario.model_dump(), "limits": [*plan.problem.limit]}
    shown, (middle, low, high) = answers.outcome(opening.meeting, body), known(*final)
    assert shown["limits"][0]["share"] == plan.limits[0].share
    assert shown["figures"][1]["text"] == [middle, f"{low} to {high}"]
    peak = shown["figures"][0]["text"]
    assert f"The plan {peak[0]} ({peak[1]})" in text_of(out, "comparison")


@pytest.mark.usefixtures("no_pictures")
def test_a_misfit_is_said_in_every_section_and_gets_no_advice(plan, tmp_path):
    world = world_of(plan.model)
    model = emulator_of(replace(world, today=replace(world.today, fits=False)))
    epikol.report(model, out := tmp_path / "r.html", plan=plan)
    sections = {*re.findall('<section id="(.+?)"', out.read_text("utf-8"))} - {"warnings"}
    assert len(sections) > 8
    assert [own for own in sections if "Do not use this forecast" not in text_of(out, own)] == []
    assert not re.search("What to do|If nothing changes", text_of(out, "answer"))


def test_the_indicator_that_is_drawn_is_the_one_that_the_tiers_act_on(tiered):
    world, rule = world_of(tiered.model), tiered.rules["distancing"]
    runs = stated_runs(world, tiered.prediction.scenarios)
    seen, levels = indicator(world, rule, "n_ill", runs), runs["distancing"]
    np.testing.assert_allclose(seen[:, TODAY + 1], SEEN[BIG][TODAY - 3 : TODAY].mean())
    first_above, first_shut = (seen > 5000).argmax(axis=1), (levels > 0.69).argmax(axis=1)
    assert np.ptp(first_shut) > 0
    np.testing.assert_array_equal(first_above, first_shut)


def test_the_two_scenarios_of_the_chart_differ_without_colour(plan):
    world, figure = world_of(plan.model), Figure()
    both = {"plan": plan.prediction.scenarios, "as now": plan.model.predict().scenarios}
    draw_outlook(Sheet(figure), Place(world), "ill", both, plan.problem.limit, 0.9)
    ax = figure.axes[0]
    assert len({line.get_linestyle() for line in ax.lines[:2]}) == 2
    assert len({band.get_linewidth()[0] > 0 for band in ax.collections[:2]}) == 2
    assert [4 * LIMIT] * 2 in [list(line.get_ydata()) for line in ax.lines]


def check_first_page(page, parts):
    """On a laptop, on a phone and on paper."""
    page.set_viewport_size({"width": 1280, "height": 720})
    box = page.locator("#answer").bounding_box()
    assert box["y"] + box["height"] <= 720
    assert page.locator("#answer img").count() == 1
    assert barriers(page) == []
    first, second = PdfReader(io.BytesIO(page.pdf(format="A4"))).pages[:2]
    squeezed = "".join(first.extract_text().split())
    assert [own for own in (*parts, "today") if own.replace(" ", "") not in squeezed] == []
    assert "if the simulator is right" not in plain(second.extract_text())
    assert "Thecomparison" not in squeezed
    page.set_viewport_size({"width": 360, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    chart = page.locator("#answer img").bounding_box()
    assert chart["y"] + chart["height"] <= 640


def test_the_demos_briefing_is_the_first_screen_and_the_first_printed_page(demo_folder, visit):
    page = visit((demo_folder / "report.html").as_uri())
    check_first_page(page, (*PARTS, "What waiting costs", "Since the last update"))
    assert "past forecasts" in page.inner_text("#answer")


def test_tiers_are_a_table_to_publish_and_are_drawn_on_their_indicator(
    tiered, visit, tmp_path, monkeypatch
):
    def only_these(sheet, alarm, draw, *arguments, image=pictures.image):
        wanted = getattr(draw, "__name__", "") in ("outlook", "_tiers")
        return image(sheet, alarm, draw, *arguments) if wanted else "data:image/gif;base64,R0lGODlh"

    monkeypatch.setattr(pictures, "image", only_these)
    monkeypatch.setattr(findings, "learning_curve", lambda _: LearningCurve((1,), (0.0,), ""))
    epikol.report(tiered.model, out := tmp_path / "r.html", plan=tiered)
    page, now = visit(out.as_uri()), figure(SEEN[BIG][TODAY - 3 : TODAY].mean())
    assert plain(page.inner_text("#answer table")) == (
        f"People ill, as reported, mean over 3 days: now {now} Tier The closure Enter Leave "
        "shut 0.7 above 5,000 below 4,000 <b>wary (now) 0.5 above 1,500 below 1,000 open 0.3"
    )
    source = page.locator("#plan img").first.get_attribute("src").partition(",")[2]
    drawn = base64.b64decode(source).decode()
    assert all(text in drawn for text in ("shut 5,000", "&lt;b&gt;wary 1,500", f"now: {now}"))
    check_first_page(page, (*PARTS, *TIERS["names"]))


def test_many_places_are_sorted_by_risk_and_each_has_a_page(districts, past, visit, tmp_path):
    epikol.report(districts, out := tmp_path / "r.html", backtest=past)
    page = visit(out.as_uri(), width=360)
    assert page.locator(".places a").all_inner_texts() == [BIG, ODD, CALM]
    assert "Of 9 past forecasts" in page.inner_text("#answer")
    assert "rose over the last week in 2 of the places" in page.inner_text("#answer")
    forecast = districts.forecast().query("horizon == 18").set_index(["place", "quantile"])
    # The table has whole numbers, and the page rounds those that they were rounded from.
    whole = forecast["value"][ODD][[0.5, 0.05, 0.95]]
    expected = (ranged(*own) for own in product(*((n - 0.49, n + 0.49) for n in whole)))
    shown = plain(page.inner_text(".places li:nth-child(2)"))
    assert any(f"{SEEN[ODD][TODAY]} → {own}" in shown for own in expected)
    lines = page.locator(".places .past").evaluate_all(
        "all => all.map((own) => own.getAttribute('points'))"
    )
    heights = np.array([60 - float(own.rpartition(",")[2]) for own in lines])
    rates = SEEN.loc[TODAY, [BIG, ODD, CALM]].to_numpy() / [4, 0.5, 1]
    np.testing.assert_allclose(heights, heights[0] * rates / rates[0], atol=0.1)  # on one scale
    assert page.locator("img:not([src^='data:']), script").count() == 0
    assert barriers(page) == []

    for key in "Tab", "Tab", "Enter":
        page.keyboard.press(key)
    assert page.locator("h1:visible").inner_text().startswith(f"{ODD}: ")
    assert "Of 3 past forecasts" in page.inner_text("section:visible")
    assert barriers(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    for key in "Tab", "Enter":
        page.keyboard.press(key)
    assert page.locator(".places").is_visible()
    printed = PdfReader(io.BytesIO(page.pdf(format="A4"))).pages[1:]
    assert ["observed" in own.extract_text() for own in printed] == [True] * 3  # each has its chart


def test_with_a_problem_the_places_are_sorted_by_the_chance_of_breaking_it(districts, tmp_path):
    out = tmp_path / "r.html"
    with pytest.raises(epikol.InfeasibleError, match=f"limits in .*'{BIG}'"):
        epikol.report(districts, out, problem=problem({"fixed": 0.3}))
    text = text_of(out, "answer")
    shown = [int(own) for own in re.findall(r"breaking a limit: \w+ (\d+)", text)]
    peaks = (
        districts.place(name).sample(None, 2000)["ill"].max(axis=2) for name in (BIG, ODD, CALM)
    )
    assert shown == pytest.approx([100 * (own > LIMIT).mean() for own in peaks], abs=4)
    assert f"broken than kept in {sum(own > 50 for own in shown)} of 3 places" in text
    assert re.search("comes nearest Leave the closure at 0.3.* attempt keeps", text_of(out))
