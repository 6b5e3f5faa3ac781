"""`epikol follow`, from one week to the next."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._follow import past, week

DAYS = pd.date_range("2025-01-04", periods=10, freq="7D")
TABLE = pd.DataFrame({"date": DAYS, "admitted": [52, 60, 77, 85, 110, 122, 160, 170, 215, 240]})
COMMAND = "follow", "table.csv", "--disease", "influenza", "--draws", 1, "--out", "week"
FILES = "setup.toml today.epikol indicators.csv nowcast.csv forecast.csv backtest.csv report.html"
PROBLEM = {
    "controls": {"reduction": {"min": 0, "max": 0.6, "phases": 1}},
    "cost": [{"of": "reduction", "reduce": "mean"}],
    "limit": [{"of": "admitted", "reduce": "peak", "max": 400}],
    "horizon": 28,
}


def contents(folder="week"):
    found = (own for own in Path(folder).rglob("*") if own.is_file() and own.name != ".lock")
    return {str(own.relative_to(folder)): own.read_bytes() for own in found}


def follow(table=TABLE, **options):
    return epikol.follow(table, **{"disease": "influenza", "out": "week", "draws": 1} | options)


@pytest.fixture(scope="module")
def first_week(tmp_path_factory):
    folder = tmp_path_factory.mktemp("follow") / "week"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(week, "write_report", lambda _, out: Path(out).write_text("first page"))
        follow(TABLE[:-2], out=folder)
    return folder


@pytest.fixture
def begun(cli, first_week):
    """The folder as the first week left it, beside the next week's table."""
    shutil.copytree(first_week, "week")
    TABLE[:-1].to_csv("table.csv", index=False)
    return contents()


@pytest.fixture
def no_page(monkeypatch):
    """The page takes most of a week's time."""
    monkeypatch.setattr(week, "write_report", lambda _, out: Path(out).write_text("page"))


def test_the_next_week_updates_every_file_and_works_out_no_date_again(cli, begun, monkeypatch):
    assert {*FILES.split()} <= {*begun}
    monkeypatch.setattr(past, "backtest", None)
    outcome = cli(*COMMAND)
    assert outcome.status == 0
    assert "'admitted' was 215" in outcome.err
    now = contents()
    assert [name for name in FILES.split() if now[name] == begun[name]] == [
        "setup.toml",
        "nowcast.csv",
    ]
    made = "forecasts/2025-02-22.csv"
    assert now[made] == begun[made]
    then, backtest = pd.read_csv(f"week/{made}"), pd.read_csv("week/backtest.csv")
    assert [*backtest.as_of.unique()] == [*DAYS[3:8].astype(str)]
    assert [*backtest.value[-len(then) :]] == [*then.value]
    forecast = pd.read_csv("week/forecast.csv")
    assert [*forecast.value] == [*epikol.load("week/today.epikol").forecast().value]
    assert 215 < forecast.query("horizon == 7 and quantile == 0.5").value.item() < 300
    scores = epikol.score("week/forecasts", "table.csv", setup="week/setup.toml")
    assert scores.forecasts.item() == 1


@pytest.mark.usefixtures("no_page")
@pytest.mark.slow
def test_edits_are_kept_and_used_and_no_flag_undoes_them(cli, begun):
    setup = Path("week/setup.toml")
    setup.write_text(text := setup.read_text().replace('of = "admissions"', 'of = "deaths"'))
    assert "'deaths'" in cli(*COMMAND).err
    assert (outcome := cli(*COMMAND, "--column", "admitted=cases")).status == 2
    assert "has edits" in outcome.err
    assert setup.read_text() == text
    assert contents()["forecasts/2025-02-22.csv"] == begun["forecasts/2025-02-22.csv"]


@pytest.mark.usefixtures("no_page")
@pytest.mark.slow
def test_the_same_table_again_keeps_what_was_found_since_the_week_before(begun):
    first, files = follow(TABLE[:-1]), contents()
    assert follow(TABLE[:-1]).changes == first.changes
    assert contents()["backtest.csv"] == files["backtest.csv"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE[:0], "no rows"),
        (TABLE[:5], "before this model's today"),
        (TABLE[-2:], "not only its new rows"),
        (TABLE.rename(columns={"admitted": "n"}), "no column 'admitted'"),
        (TABLE.astype(str).replace("215", "oops"), "'oops'"),
    ],
)
def test_a_broken_table_leaves_the_folder_as_it_was(cli, begun, table, message):
    table.to_csv("table.csv", index=False)
    outcome = cli(*COMMAND)
    assert (outcome.status, contents()) == (2, begun)
    assert message in outcome.err


@pytest.mark.slow
def test_an_earlier_date_is_refused_with_a_new_model_too(begun):
    with pytest.raises(epikol.InputError, match="another folder"):
        follow(seed=1, as_of="2025-02-10")
    assert contents() == begun


@pytest.mark.usefixtures("no_page")
@pytest.mark.slow
def test_a_table_that_has_lost_half_of_its_places_is_taken_for_broken(cli):
    table = pd.concat(TABLE[:5].assign(state=name) for name in ("01", "02", "=x"))
    follow(table[table.date < DAYS[4]])
    with pytest.raises(epikol.InputError, match="2 places of last week's 3"):
        follow(table[table.state == "01"])
    assert [*follow(table[table.state != "02"]).left_out] == ["02"]
    assert {*pd.read_csv("week/backtest.csv", dtype=str).place} == {"01", "02", "'=x"}


@pytest.mark.usefixtures("no_page")
def test_a_stop_at_any_rename_loses_nothing(begun, monkeypatch):
    """The renames into the folder are the only steps that change what a user sees."""
    rename, left = Path.replace, [0]

    def stopping(self, target):
        if ".draft" not in str(target) and (left.append(left.pop() - 1) or left[0] < 0):
            raise KeyboardInterrupt
        return rename(self, target)

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):  # noqa: PT012
        patch.setattr(week, "write_report", lambda *_: 1 / 0)
        follow()
    assert contents() == begun
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        left[0] = 4
        patch.setattr(Path, "replace", stopping)
        follow()
    with pytest.raises(epikol.InputError):  # even a week that fails finishes the last one's
        follow(TABLE[:0])
    assert contents()["report.html"] == b"page"
    assert epikol.load("week/today.epikol").changes[0].endswith("to 2025-03-08.")
    assert not Path("week/.ready").exists()


@pytest.mark.usefixtures("no_page")
@pytest.mark.parametrize(("dates", "count"), [("D", 3), ("ME", 4)])
@pytest.mark.slow
def test_a_table_too_short_for_a_backtest_and_a_monthly_one(cli, dates, count):
    follow(TABLE[:count].assign(date=pd.date_range("2025-01-31", periods=count, freq=dates)))
    assert pd.read_csv("week/backtest.csv").empty
    assert pd.read_csv("week/forecast.csv").date.nunique() == (28 if dates == "D" else 3)


def test_files_from_elsewhere_are_not_written_over(cli):
    Path("forecast.csv").write_text("mine")
    with pytest.raises(epikol.InputError, match="was not written by"):
        follow(out=".")


@pytest.mark.usefixtures("no_page")
@pytest.mark.slow
def test_a_week_without_a_plan_does_not_leave_the_last_one_in_its_place(begun):
    follow(TABLE[:-1], problem=PROBLEM)
    plan = contents()["plan.csv"]
    limit = {"limit": [PROBLEM["limit"][0] | {"max": 10}]}
    with pytest.raises(epikol.InfeasibleError):
        follow(problem=PROBLEM | limit)
    assert "plan.csv" not in (now := contents())
    assert now["plans/2025-03-01.csv"] == plan
    assert "forecasts/2025-03-08.csv" in now


@pytest.mark.usefixtures("no_page", "few_particles")
@pytest.mark.slow
def test_an_emulator_with_a_setup_whose_files_are_beside_it(cli, outbreak_file):
    Path("given").mkdir()
    Path("given/towns.csv").write_text("town,people\na,20000\n")
    Path("given/mine.toml").write_text(
        "controls = { distancing = { fixed = 0.3, drift = true }, vaccination = { fixed = 0 } }\n"
        "places = { column = 'town', table = 'towns.csv', size = 'people', model_size = 2e4 }\n"
        'observe = { column = "ill", of = "ill" }  # my own words\n'
    )
    ill = np.geomspace(20, 200, 12).round()
    pd.DataFrame({"day": range(12), "town": "a", "ill": ill}).to_csv("t.csv", index=False)
    flags = "--model", outbreak_file, "--draws", 1, "--out", "week"
    assert "needs a setup" in cli("follow", "t.csv", *flags).err
    outcome = cli("follow", "t.csv", "given/mine.toml", *flags)
    assert outcome.status == 0
    assert "indicators.csv is empty" in outcome.err
    assert [*pd.read_csv("week/backtest.csv").as_of.unique()] == [4]
    Path("week/setup.toml").write_text(text := Path("week/setup.toml").read_text() + "# edited\n")
    assert cli("follow", "t.csv", "given/mine.toml", *flags).status == 0
    assert Path("week/setup.toml").read_text() == text
    assert "# my own words" in text


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_kill_and_then_two_at_once(begun):
    def start():
        command = [sys.executable, "-m", "epikol", *map(str, COMMAND)]
        return subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL)

    with start() as killed:
        while not Path("week/.draft/forecast.csv").exists():
            assert killed.poll() is None
            time.sleep(0.005)
        killed.send_signal(signal.SIGKILL)
    assert {k: own for k, own in contents().items() if ".draft" not in k} == begun
    with start() as one, start() as other:
        said = one.communicate()[1] + other.communicate()[1]
    assert (one.returncode, other.returncode, said.count(b"Waiting")) == (0, 0, 1)
    assert epikol.load("week/today.epikol").changes[0].endswith("to 2025-03-01.")
    assert len(pd.read_csv("week/backtest.csv").as_of.unique()) == 5


def test_the_demos_late_reports_are_nowcast(demo_folder):
    so_far = pd.read_csv(demo_folder / "admissions.csv").iloc[-1]
    newest = pd.read_csv(demo_folder / "weekly/nowcast.csv").query("quantile == 0.5").iloc[-1]
    assert newest.date == so_far.date
    assert 2 * so_far.admissions < newest.value < 6 * so_far.admissions  # 40 % come on the day


@pytest.mark.usefixtures("no_page")
def test_a_broken_feed_gets_no_plan(begun):
    broken = TABLE.assign(admitted=TABLE["admitted"].where(TABLE.index < 9, 0))
    with pytest.warns(epikol.EpikolWarning), pytest.raises(epikol.EpikolError, match="No plan was"):
        follow(broken, problem=PROBLEM)
    assert not epikol.load("week/today.epikol").fits
    assert pd.read_csv("week/forecast.csv").empty
    assert not Path("week/plan.csv").exists()
