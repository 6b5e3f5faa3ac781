import base64
import datetime
import html
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import epikol
from epikol._plans.problem.objective import FRESH_SEED
from epikol._views.report import page
from epikol._views.words import chance, figure
from odd_runs import BEDS, CONTROL, FORMULA, NUMBER, REGION, SCRIPT, odd_problem, odd_runs
from studies import small_runs


def text_of(path, section=None):
    source = Path(path).read_text("utf-8").partition("<body>")[2]
    if section:
        source = source.partition(f'<section id="{section}"')[2].partition("</section>")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())


@pytest.fixture
def no_pictures(monkeypatch):
    """They take most of a report's time."""
    monkeypatch.setattr(page, "pictures", lambda findings: {})


def test_the_demo_writes_a_plan_and_a_small_report_that_opens_with_it(demo_folder, covasim_model):
    report = demo_folder / "report.html"
    assert report.stat().st_size < 2_000_000
    plan = covasim_model.predict(demo_folder / "plan.csv")
    runs = covasim_model.sample(plan.scenarios, 1000, seed=FRESH_SEED)
    peaks = runs["severe"][0].max(axis=1)
    assert 0.87 < (peaks <= 150).mean() < 0.93
    answer = text_of(report, "answer")
    assert all(f"{level:.3f}" in answer for level in plan["distancing"][0, :100:20])
    assert "has not been tried on the simulator" in answer

    def stated(values):
        low, middle, high = map(
            figure, np.quantile(values, [0.05, 0.5, 0.95], method="nearest").round()
        )
        return f"{middle} ({low} to {high})"

    assert f"peaks at about {stated(peaks)}" in answer
    tables = text_of(report, "scenarios")
    assert stated(runs["severe"][0].argmax(axis=1)) in tables
    assert stated(runs["severe"][0].sum(axis=1)) in tables
    assert stated(runs["cum_deaths"][0, :, -1]) in tables
    error = epikol.evaluate(covasim_model).outputs["severe"].relative_error
    assert f"severe {error * 100:.0f} %" in text_of(report, "coverage")
    assert "More runs" in text_of(report, "more-runs")
    assert "0.0005 to 0.799" in text_of(report, "range")
    assert f"Fitted by epikol {epikol.__version__}" in text_of(report, "provenance")


def test_the_page_loads_nothing_keeps_names_as_text_and_fits_a_phone(odd_model, visit, tmp_path):
    out = tmp_path / "report.html"
    epikol.report(odd_model, out, problem=odd_problem(400, confidence=0.8))
    shown = visit(out.as_uri(), width=380)
    assert shown.locator("script, i").count() == 0
    assert all(name in shown.inner_text("body") for name in (BEDS, FORMULA, SCRIPT, "2024-11-11"))
    assert shown.evaluate("document.documentElement.scrollWidth") <= 380
    images = shown.evaluate("[...document.images].map(image => [image.naturalWidth, image.src])")
    assert [width > 0 for width, _ in images] == [True] * 6
    svg = ElementTree.fromstring(base64.b64decode(images[1][1].partition(",")[2]))
    assert {BEDS, FORMULA} <= set(svg.itertext())


@pytest.mark.usefixtures("no_pictures")
def test_every_warning_of_the_commands_is_in_it(cli):
    small_runs(8).to_frame().assign(remark="fine").to_csv("runs.csv", index=False)
    Path("what_if.csv").write_text("time,u\n0,0.1\n10,1.5\n")
    Path("problem.toml").write_text(
        '[controls.u]\nmin = 0\nmax = 2\n[[cost]]\nof = "I"\nreduce = "peak"\n'
    )
    commands = (
        "fit runs.csv --control u --method derivative --out model.epikol",
        "predict model.epikol what_if.csv --out predicted.csv",
        "optimize model.epikol problem.toml --out plan.csv",
    )
    given = [re.findall("^Warning: (.*)", cli(*c.split()).err, re.M) for c in commands]
    assert all(given)
    assert len(given[1]) >= 2  # one from reading, one from predicting
    arguments = "model.epikol --scenarios what_if.csv --problem problem.toml --out r.html"
    assert cli("report", *arguments.split()).status == 0
    shown = text_of("r.html", "warnings")
    notes = epikol.load("model.epikol").runs.notes
    assert notes
    assert [m for messages in (*given, notes) for m in messages if m not in shown] == []


@pytest.mark.usefixtures("no_pictures")
def test_with_no_feasible_plan_it_says_so_first_and_exits_with_3(cli):
    epikol.fit(small_runs(), "derivative").save("model.epikol")
    Path("problem.toml").write_text(
        '[controls.u]\nmin = 0.1\nmax = 0.2\n[[cost]]\nof = "u"\nreduce = "mean"\n'
        '[[limit]]\nof = "I"\nreduce = "peak"\nmax = 0.02\n'
    )
    status, _, err = cli("report", "model.epikol", "--problem", "problem.toml", "--out", "r.html")
    assert (status, "written to r.html" in err) == (3, True)
    assert "No plan was found that keeps the limits" in text_of("r.html")[:90]
    assert "It is not a recommendation" in text_of("r.html", "answer")


@pytest.mark.usefixtures("no_pictures")
def test_with_nothing_asked_it_compares_examples(odd_model, tmp_path):
    no_controls = epikol.fit(odd_runs(outputs=1, controls=False), "history")
    for model, example in ((odd_model, f"{CONTROL} held at 0."), (no_controls, f"{NUMBER} = 1.")):
        epikol.report(model, tmp_path / "r.html")
        answer = text_of(tmp_path / "r.html", "answer")
        assert f"{BEDS}: the peak ranges from" in answer
        assert example in answer


@pytest.mark.usefixtures("no_pictures")
def test_of_many_scenarios_it_lists_some_with_both_ends(odd_model, tmp_path):
    levels = np.random.default_rng(0).uniform(0.2, 0.6, (1000, 1)).repeat(21, axis=1)
    scenarios = {CONTROL: levels, NUMBER: 1.5, REGION: "south"}
    epikol.report(odd_model, tmp_path / "r.html", scenarios=scenarios)
    peaks, tables = odd_model.mean(scenarios)[BEDS].max(axis=1), text_of(tmp_path / "r.html")
    listed = set(map(int, re.findall(r"run (\d+) ", tables)))
    assert len(listed) == 11
    assert {peaks.argmin(), peaks.argmax()} <= listed


@pytest.mark.usefixtures("no_pictures")
def test_a_limit_that_is_a_date_has_the_plans_own_chance_and_its_line(odd_model, tmp_path):
    problem = odd_problem(datetime.date(2025, 2, 17), reduce="time_below", threshold=45.0)
    plan = epikol.optimize(odd_model, problem)
    epikol.report(odd_model, tmp_path / "r.html", problem=plan)
    assert 0.05 < plan.limits[0].share < 0.995
    stated = " ".join(chance(plan.limits[0].share).split())
    assert re.search(f"The plan [^%]* {stated}", text_of(tmp_path / "r.html", "scenarios"))
    labels = [text.get_text().split() for text in epikol.plot(plan).axes[0].texts]
    assert labels == [["limit:", "below", "45", "by", "2025-02-17"]]


def test_bad_input_leaves_an_earlier_report_alone(cli, odd_model):
    odd_model.save("model.epikol")
    Path("r.html").write_text("earlier")
    for flags, reason in (
        ("--scenarios absent.csv --out r.html", "absent.csv"),
        ("--problem absent.toml --out r.html", "absent.toml"),
        ("--level 90 --out r.html", "give 0.9"),
        ("--out r.pdf", "End its name in .html"),
        ("--out model.epikol", "also an input"),
    ):
        status, _, err = cli("report", "model.epikol", *flags.split())
        assert (status, reason in err) == (2, True), err
    assert Path("r.html").read_text() == "earlier"
