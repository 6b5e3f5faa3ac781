"""What goes wrong with a table from one week to the next, and the warnings that must stay."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._api.backtest_record import backtest_notices, write_backtest
from epikol._api.emulator import world_of
from epikol._data.changes import changes_of_kind
from epikol._data.notices import of_kind, plainly
from exact import curves

DATES = pd.date_range("2024-01-01", periods=29)
THEN = "2024-01-21"
SETUP = {
    "start": "2024-01-01",
    "places": {"column": "town", "table": "sizes.csv", "size": "people", "model_size": 1},
    "controls": {"u": {"fixed": 0, "drift": True}},
    "observe": [{"column": "beds", "of": "ward"}, {"column": "cases", "of": "new"}],
}
ONE = {key: SETUP[key] for key in ("start", "controls", "observe")}
pytestmark = pytest.mark.usefixtures("few_particles")


def town(name):
    rng = np.random.default_rng(ord(name))
    new, ward = rng.poisson(curves(np.zeros(len(DATES)), rng)[:2])
    return pd.DataFrame({"town": name, "date": DATES, "beds": ward, "cases": new})[::4]


TABLE = pd.concat(map(town, "ab"), ignore_index=True)


@pytest.fixture
def old(season, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sizes.csv").write_text("town,people\na,1\nb,1\n")
    return epikol.calibrate(season, TABLE, SETUP, as_of=THEN, draws=1)


def test_a_place_that_has_gone_is_named_in_each_later_week_and_beside_a_total(old):
    rest = TABLE[TABLE.town == "a"]
    later = old.update(rest, as_of="2024-01-25").update(rest)
    assert "no longer has any rows" in later.left_out["b"]
    assert "1 of 2 places" in repr(later)
    with pytest.warns(epikol.EpikolWarning, match="The total 'all' is without 'b'"):
        later.forecast(total="all")
    assert later.update(TABLE).places == ("a", "b")


def test_only_the_new_rows_are_refused_for_all_places_and_named_for_one(old):
    with pytest.raises(epikol.InputError, match="not only its new rows"):
        old.update(TABLE[TABLE.date > THEN])
    new = old.update(TABLE[(TABLE.date > THEN) | (TABLE.town == "a")])
    assert {own.about for own in of_kind(new.place("b").warnings, "lost reports")} == {
        "beds",
        "cases",
    }
    assert not of_kind(new.place("a").warnings, "lost reports")


def test_the_places_table_is_read_again(old):
    Path("sizes.csv").write_text("town,people\na,1\nb,2\nc,1\n")
    table = pd.concat([TABLE, town("c")])
    new = old.update(table)
    assert new.places == ("a", "b", "c")
    assert world_of(new.place("b")).today.scale == 2
    assert changes_of_kind(new.changes, "place") == [
        "b: Its 'people' in the places' table has changed from 1 to 2.",
        "c: It was not in the last model.",
    ]
    Path("sizes.csv").unlink()
    assert "calibrate again" in old.update(table).left_out["c"]


def test_a_place_or_a_column_that_has_stopped_stays_in_the_warnings(old):
    table = TABLE[(TABLE.town == "a") | (TABLE.date <= THEN)].astype({"cases": float})
    table.loc[(table.town == "a") & (table.date > THEN), "cases"] = np.nan
    assert not of_kind(old.warnings, "stopped")
    new = old.update(table)
    [place], [column] = (of_kind(new.place(own).warnings, "stopped") for own in "ba")
    assert (place.about, column.about) == ("", "cases")
    assert THEN in plainly(place.committee)
    assert THEN in plainly(column.committee)
    assert len(new.place("b").paths) == len(new.place("a").paths) == len(DATES)


def test_changes_and_the_readers_notices_are_records_that_a_file_keeps(outbreak_model, cli):
    table = pd.DataFrame({"day": range(12), "ill": [*np.geomspace(20, 200, 12).round()]})
    table.loc[3, "ill"] = -5
    controls = {"distancing": {"fixed": 0.3, "drift": True}, "vaccination": {"fixed": 0}}
    setup = {"controls": controls, "observe": {"column": "ill", "of": "ill"}}
    epikol.calibrate(outbreak_model, table, setup, as_of=8, draws=1).save("old")
    table.to_csv("table.csv", index=False)
    said = json.loads(cli("update", "old", "table.csv", "--out", "new", "--json").out)
    assert any("negative count" in own for own in said["warnings"])
    new = epikol.load("new")
    assert list(new.warnings) == said["warnings"]
    [came] = changes_of_kind(new.changes, "came")
    assert (came.about, came.figures["dated"], came.figures["value"]) == ("ill", 11, 200)


def test_a_resumed_backtest_keeps_its_warnings_and_sees_swapped_headers(season, tmp_path):
    table = town("a").assign(beds=lambda own: own.beds.mask(own.date == "2024-01-05", -1))

    def run(table, store="store"):
        with pytest.warns(epikol.EpikolWarning) as caught:
            found = epikol.backtest(season, table, ONE, THEN, THEN, draws=1, store=tmp_path / store)
        return found.value.tolist(), [str(own.message) for own in caught]

    swapped = run(table.rename(columns={"beds": "cases", "cases": "beds"}))
    first = run(table)
    assert first[0] != swapped[0]
    assert any("negative count" in own for own in first[1])
    assert run(table) == first


def test_a_store_without_headers_is_not_used_for_a_table_whose_headers_are_swapped(tmp_path):
    folder = Path(__file__).parents[1] / "files" / "weekly_routine"
    store = shutil.copytree(folder / "backtest.store", tmp_path / "store")
    text = (folder / "observed.csv").read_text().replace("in_bed,new_cases", "new_cases,in_bed")
    (tmp_path / "swapped.csv").write_text(text)
    model, day = epikol.load(folder / "emulator.epikol"), "2025-01-16"
    for table, files in (folder / "observed.csv", 2), (tmp_path / "swapped.csv", 4):
        setup = folder / "setup.toml"
        epikol.backtest(model, table, setup, day, day, horizon=4, draws=100, store=store)
        assert len([*store.iterdir()]) == files
    path = min(path for path in store.iterdir() if (folder / "backtest.store" / path.name).exists())
    kept = pd.read_parquet(path)  # in the right order, but the smaller column is the less sure
    wider = kept.value + 500 * (kept["quantile"] - 0.5) * (kept.column == "new_cases")
    kept.assign(value=wider).to_parquet(path)
    epikol.backtest(
        model, folder / "observed.csv", setup, day, day, horizon=4, draws=100, store=store
    )
    assert len([*store.iterdir()]) == 6


def test_a_backtest_tells_which_model_made_it(season, tmp_path):
    past = epikol.backtest(season, town("a"), ONE, THEN, THEN, draws=1)
    write_backtest(past, path := tmp_path / "past.csv")
    labelled, other = ONE | {"labels": {"beds": "in bed"}}, ONE | {"observe": ONE["observe"][:1]}
    for setup, kinds in (labelled, []), (other, ["other model"]):
        world = world_of(epikol.calibrate(season, town("a"), setup, draws=1))
        for source in past, path:
            assert [own.kind for own in backtest_notices(source, world)] == kinds


def test_a_backtest_knows_the_measures_that_followed_only_if_it_is_asked_to(outbreak_model):
    table = pd.DataFrame({"day": range(20), "ill": np.geomspace(20, 400, 20).round()})
    table["ban"] = (table.day > 10) * 1
    controls = {"distancing": {"fixed": 0.1, "acts": "cut"}, "vaccination": {"fixed": 0}}
    setup = {"controls": controls, "observe": {"column": "ill", "of": "ill"}}
    run = partial(epikol.backtest, outbreak_model, start=10, end=10, horizon=9, draws=1)
    with pytest.raises(epikol.InputError, match="no measure or control has a column"):
        run(table, setup, known_measures=True)
    setup["measures"] = {"ban": {"effect": 0.6}}
    with pytest.warns(epikol.EpikolWarning, match="told the measures that really followed"):
        told = run(table, setup, known_measures=True)
    blind = run(table, setup)
    pd.testing.assert_frame_equal(blind, run(table.assign(ban=0), setup))
    assert told.value.iloc[-12] < 0.6 * blind.value.iloc[-12]  # the last medians
    assert ({*told.measures}, "measures" in blind) == ({"known"}, False)
