"""What a report tells a committee."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import epikol
from epikol._analysis.compare import comparison
from epikol._data.summaries import quantile
from epikol._plans import optimize
from epikol._plans.saved import write_plan
from epikol._views.report import findings
from epikol._wording.numbers import aligned, known, ranged
from odd_runs import BEDS, CONTROL, NUMBER, REGION
from report_pages import text_of
from studies import small_runs, study

pytestmark = pytest.mark.usefixtures("no_pictures")

PROBLEM = {
    "controls": {"u": {"min": 0.05, "max": 0.75, "phases": 2}},
    "cost": [{"of": "u", "reduce": "mean"}],
    "limit": [{"of": "I", "reduce": "peak", "max": 0.1}],
}
R0 = {"r0": {"min": 2.0, "max": 4.0}}
TIMED = """\
run,time,u,r0
nothing,0,0.05,3
early,0,0.05,3
early,12,0.6,3
early,30,0.05,3
late,0,0.05,3
late,30,0.6,3
late,48,0.05,3
"""


@pytest.fixture(scope="module")
def model():
    return epikol.fit(small_runs(40, covariates=R0), "step")


@pytest.fixture(scope="module")
def verified(model):
    problem = PROBLEM | {"covariates": {"r0": 3.0}}
    problem["limit"] = [PROBLEM["limit"][0] | {"confidence": 0.9}]
    return epikol.optimize(model, problem, verify=study(end=60, step=3, covariates=R0))


@pytest.fixture
def report(cli, model):
    """Run the command on the model, and give the page's text by section."""
    model.save("model.epikol")
    Path("timed.csv").write_text(TIMED)

    def run(*flags):
        outcome = cli("report", "model.epikol", *flags, "--out", "r.html")
        assert outcome.status == 0, outcome.err
        return lambda section=None: text_of("r.html", section)

    return run


def test_it_opens_with_the_figures_of_compare_in_the_readers_words(report, model):
    labels = "--label", "R=people who had it", "--label", "time=day", "--label", "u=closures"
    text = report("--scenarios", "timed.csv", "--baseline", "late", "--title", "Close?", *labels)
    table = epikol.compare(model, "timed.csv", baseline="late").set_index(["output", "reduce"])
    rows = table.sort_index().loc["R", "final"].set_index("run")
    most = rows["difference"].abs().idxmax()
    before, after = (
        known(*rows.loc[run, ["value", "lower", "upper"]])[0] for run in ("late", most)
    )
    assert re.match(r"Briefing . written \d+ \w+ \d+ Close\? .* Against “late”, ", text())
    assert (
        f"“{most}” is expected to take people who had it at the end from {before} to {after}"
        in text("answer")
    )
    for _, row in rows.iterrows():
        assert ranged(*row[["value", "lower", "upper"]]) in text("comparison")
    for run, start, end in ("early", 12, 30), ("late", 30, 48):
        timing = (
            f"{run} closures: 0.05 at first, then 0.60 from day {start} and 0.05 from day {end}"
        )
        assert timing in text("comparison")
    assert "Kernel Operator Learning, method step" in text("provenance")


def test_a_difference_that_cannot_be_told_is_no_answer_and_wavy_schedules_differ(
    odd_model, tmp_path, monkeypatch
):
    def unsure(*arguments):
        table = comparison(*arguments)
        assert table.query("run == 'down'")["difference"].all()
        reach = 2 * table["difference"].abs()
        return table.assign(difference_lower=-reach, difference_upper=reach)

    monkeypatch.setattr(findings, "comparison", unsure)
    wave, given = np.linspace(0.2, 0.6, 21), {NUMBER: 1.5, REGION: "south"}
    scenarios = {"up": {CONTROL: wave, **given}, "down": {CONTROL: wave[::-1], **given}}
    epikol.report(odd_model, tmp_path / "r.html", scenarios=scenarios)
    assert "no other scenario can be told from that" in text_of(tmp_path / "r.html", "answer")
    found = re.findall(
        "on average (.*?) from 2025-01-27", text_of(tmp_path / "r.html", "comparison")
    )
    assert len(set(found)) == 2


def test_a_saved_plan_is_shown_verified_without_solving(report, verified, monkeypatch):
    write_plan(verified, "plan.csv")
    monkeypatch.setattr(optimize, "solve", None)
    for flag in ("--plan", "--scenarios"):
        text = report(flag, "plan.csv", "--scenarios", "timed.csv")
        assert "was verified on 1 run of the simulator" in text("answer")
        assert "Against “nothing”" in text("answer")
        assert "The plan was found for r0 = 3." in text("answer")
        levels = aligned(np.array([phase.value for phase in verified.phases["u"]]))
        assert all(f" {level} " in text("plan") for level in levels)
        assert "another model" not in text()
    write_plan(verified, "other.csv")
    text = report("--scenarios", "plan.csv", "--scenarios", "other.csv", "--baseline", "other.csv")
    assert "With “other.csv”" in text("answer")


def test_under_other_assumptions_a_plan_does_not_keep_its_old_chance(report, verified):
    write_plan(verified, "plan.csv")
    text = report("--plan", "plan.csv", "--scenarios", "timed.csv", "--assume", "r0=3.3:4.3")
    assert "The plan does not keep its limits on this model" in text("answer")
    assert int(re.findall(r"at or below 0.1 is \w+ (\d+) %", text("plan"))[0]) < 50
    assert not re.search("was verified|No plan was found|that one's", text())
    assert "This assumes r0 from 3.3 to 4.3" in text("answer")
    for words in ("under other assumptions", "distribution is left out", "values of 'r0' are not"):
        assert words in text("warnings")


def test_a_plan_whose_assumption_is_lost_or_that_failed_is_not_passed_off(
    model, verified, tmp_path
):
    out = tmp_path / "r.html"
    epikol.report(model, out, plan=replace(verified, verified=False))
    assert "on the simulator What follows is not a recommendation" in text_of(out, "answer")
    assert "The plan keeps" not in text_of(out)
    with pytest.raises(epikol.InputError, match=r"with 'r0' assumed.*Repeat the --assume"):
        epikol.report(model, out, plan=epikol.optimize(model.assume({"r0": 3}), PROBLEM))


def test_a_rule_is_announced_with_what_it_assumes_and_where_it_fails(
    odd_model, ruled_plan, tmp_path
):
    out, failing = tmp_path / "r.html", "12 % of the runs with R0 above 1.7"
    plan = replace(ruled_plan, limits=(replace(ruled_plan.limits[0], fails_when=(failing,)),))
    epikol.report(odd_model, out, plan=plan, labels={NUMBER: "R0", BEDS: "beds", CONTROL: "cuts"})
    assert "This assumes R0 from 1.25 to 1.75" in text_of(out, "answer")
    assert "in only 12 % of the runs with R0 above 1.7" in text_of(out, "answer")
    rule = "Set cuts to 0.7 when beds is above 190, and back to 0.1 when it is below 130."
    assert f"The plan {rule}" in text_of(out, "comparison")
    on = plan.rules[CONTROL].share_on * 100
    assert f"{rule} On average it is on {on:.0f} % of the time" in text_of(out, "plan")


def test_a_calibration_that_does_not_fit_says_so_before_any_figure(misfit, tmp_path):
    out = tmp_path / "r.html"
    epikol.report(misfit, out, scenarios={CONTROL: 0.4}, title="Next week")
    assert "Next week No advice can be given. No forecast is given" in text_of(out)
    assert "No draw explains" in text_of(out, "warnings")
    assert "none of the figures in this report should be used" in text_of(out, "calibration")
    assert ranged(*quantile(misfit.posterior[NUMBER], [0.5, 0.05, 0.95])) in text_of(
        out, "calibration"
    )
    assert not text_of(out, "comparison")


def test_the_examples_of_a_switch_are_off_and_on(tmp_path):
    shut = np.random.default_rng(0).integers(2, size=(30, 3)).repeat(4, axis=1)
    outputs = {"ill": 100 - 5 * shut.cumsum(axis=1) + 10 * np.sin(np.arange(12))}
    runs = epikol.Runs.from_arrays(np.arange(12), controls={"shut": shut}, outputs=outputs)
    epikol.report(epikol.fit(runs, "history"), tmp_path / "r.html")
    found = re.findall(r"shut: (\S+) throughout", text_of(tmp_path / "r.html"))
    assert found == ["0", "1"]
