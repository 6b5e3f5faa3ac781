"""One table with many places, seasons and versions."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epikol
from agencies import CURVE, DOMAIN, MONDAY, OUTPUTS, contents, dated, noisy, table_of
from epikol._observations.opening import read_agency_table
from epikol._observations.places import stored_place, stored_setup
from epikol._observations.setup import Calibration, read_setup

PLACES = {"column": "at", "size": "people", "model_size": 1000}
VERSIONS = {"as_of": "issue", "unit": 7, "places": {"column": "at"}}


def issued(weeks=14, first=lambda place, week: 0.7, spread=0.05, places=8):
    """Weekly counts of 1,000, of which a share is in at first, and 90 % a week later."""
    rng, rows = np.random.default_rng(0), []
    for place in range(places):
        for week in range(weeks):
            shares = [first(place, week) * rng.lognormal(0, spread), 0.9, *[1] * weeks]
            rows += [(round(1000 * shares[v - week]), week, v, place) for v in range(week, weeks)]
    cases, week, version, place = np.transpose(rows)
    return dated(cases, 7 * week, issue=MONDAY + pd.to_timedelta(7 * version + 2, "D"), at=place)


def newest(frame, place="0", as_of=None, **keys):
    (series,) = table_of(frame, VERSIONS, **keys).reports(place, as_of=as_of).series
    return series.weights.sum(axis=0)[:-4:-1], series


def test_the_usual_revision_and_its_spread_are_learned():
    complete, series = newest(issued())
    assert complete == pytest.approx([0.7, 0.9, 1], abs=0.02)
    assert series.log_sd[:-4:-1] == pytest.approx([0.05, 0, 0], abs=0.015)
    assert series.ahead(15).weights.sum(axis=0).tolist() == [1, 1]
    assert newest(issued(), incomplete=0)[0].tolist() == [1, 1, 1]


def test_a_table_of_changed_rows_alone_gives_the_same():
    whole = issued()
    changes = whole.drop_duplicates(["date", "at", "cases"])
    assert len(changes) < len(whole) / 2
    assert newest(changes)[0] == pytest.approx(newest(whole)[0])


def test_a_place_has_its_own_revisions_only_as_far_as_they_show():
    slow = issued(first=lambda place, _: 0.4 if place == 0 else 0.8)
    assert [newest(slow, place)[0][0] for place in "01"] == pytest.approx([0.4, 0.8], abs=0.05)
    table = table_of(issued(6, spread=0.2, places=20), VERSIONS)
    shares = [table.reports(place).series[0].weights[:, -1].sum() for place in table.places]
    assert np.std(shares) < 0.03  # their own means vary by 0.06


def test_recent_versions_count_most():
    mended = issued(30, first=lambda _, week: 0.5 if week < 15 else 0.8, places=2)
    assert newest(mended)[0][0] > 0.73


def test_before_any_revision_is_seen_incomplete_gives_least_values():
    frame = issued()
    frame = frame[frame["issue"] >= "2024-02-07"]
    early, late = (newest(frame, as_of=day, incomplete=2)[1] for day in ("2024-02-07", None))
    assert [np.isinf(own.upper).sum() for own in (early, late)] == [2, 0]


def test_a_totals_revisions_are_those_of_its_rises():
    frame = issued().sort_values("date")
    frame["cases"] = frame.groupby(["at", "issue"])["cases"].cumsum()
    series = newest(frame, of="cum_infections")[1]
    assert series.weights[13, -1] == pytest.approx(0.7, abs=0.02)
    assert series.ahead(14).published(np.array([1000]))[0] == pytest.approx(15_000, abs=120)


def test_the_latest_version_may_withdraw_a_report():
    frame = issued(6, places=1).astype({"cases": float})
    frame.loc[
        (frame["date"] == "2024-01-08") & (frame["issue"] == frame["issue"].max()), "cases"
    ] = np.nan
    assert newest(frame)[1].time.tolist() == [0, 2, 3, 4, 5]
    with pytest.raises(epikol.InputError, match='as_of = "issue"'):
        table_of(frame, {"time": "date"})


@settings(max_examples=16, deadline=None, derandomize=True)
@given(day=st.integers(16, 60), kind=st.sampled_from(["versions", "daily", "from start", "total"]))
def test_nothing_later_changes_what_was_known_at_a_date(day, kind):
    top, keys, when = {}, {"weekday": True, "incomplete": 2}, "date"
    frame, cut = dated(noisy(70) * np.resize([1, 2, 2, 2, 2, 1, 0], 70)), day
    if kind == "versions":
        frame, top, keys, when = issued(10, places=3), VERSIONS, {}, "issue"
    elif kind == "from start":
        frame, keys, cut = frame[::7], {"reduce": "sum", "dated": "start"}, day - 6
    elif kind == "total":
        frame, keys = frame.assign(cases=frame["cases"].cumsum()), {"of": "cum_infections"}
    frame, domain = (
        frame.assign(u=frame["cases"] % 2.0, cases=frame["cases"] * 1.0),
        replace(DOMAIN, controls={"u": (0, 1)}),
    )
    later = frame[when] > MONDAY + pd.Timedelta(days=cut)
    changed = frame.assign(cases=frame["cases"].mask(later, 1e300), u=frame["u"].mask(later, 0.5))
    known, whole = (
        table_of(own, top, domain, **keys).reports(
            "1" if top else None, as_of=MONDAY + pd.Timedelta(days=day)
        )
        for own in (frame[~later], changed)
    )
    assert contents(known) == contents(whole)


def test_an_earlier_season_has_its_own_clock_and_ends_before_the_next():
    days = np.arange(-300, 20, 10)
    table = table_of(dated(500 + days, days), {"earlier": ["2023-09-23", "2023-03-17"]}, of="ward")
    (note,) = table.reports().notes
    assert "left out 6 rows from before 2024-01-01" in note
    earlier = table.reports(start=datetime.date(2023, 9, 23))
    assert (earlier.series[0].values[0], earlier.today, earlier.notes) == (400, 90, ())


@pytest.fixture
def regions(tmp_path):
    frames = [dated(np.rint(CURVE[:9]) * (at != "03"), at=at) for at in ("01", "02", "03", "US")]
    pd.concat(frames).to_csv(tmp_path / "seen.csv", index=False)
    (tmp_path / "places.csv").write_text(
        "at,People,r,kind\n01,500,1.5,City\n02,4000,,town\n03,9,1,\n"
    )
    return tmp_path


def test_places_keep_their_names_and_have_their_sizes_and_covariates(regions):
    table = table_of(regions / "seen.csv", {"places": PLACES | {"table": "places.csv"}}, per=100)
    assert table.places == ("01", "02", "03", "US")
    assert [table.covariates(at) for at in ("01", "2")] == [
        {"r": 1.5, "kind": "city"},
        {"kind": "town"},
    ]
    (series,) = table.reports("02").series
    assert (table.scale("02"), series.weights[0, 0], series.values[0]) == (4, 4, 200 * 40)
    assert "every report is zero" in table.reports("03").notes[0]
    for place, message in ("US", "no row for 'US'"), (None, "many places"), ("UK", "no place 'UK'"):
        with pytest.raises(epikol.InputError, match=message):
            table.reports(place)


@pytest.mark.parametrize("gap", ["n/a", "NaN", "#DIV/0!"])
def test_a_first_place_without_a_size_is_not_taken_for_the_header(tmp_path, gap):
    (tmp_path / "seen.csv").write_text("day,at,cases\n1,North,3\n1,East,4\n2,North,5\n2,East,6\n")
    (tmp_path / "places.csv").write_text(f"at,people\nNorth,{gap}\nEast,2000\nWest,500\n")
    table = table_of(tmp_path / "seen.csv", {"places": PLACES | {"table": "places.csv"}})
    assert table.scale("East") == 2
    with pytest.raises(epikol.InputError, match="'North' has no people above zero"):
        table.reports("North")


def test_a_first_place_with_words_for_a_size_is_named(tmp_path):
    (tmp_path / "seen.csv").write_text("day,at,cases\n1,North,3\n2,North,5\n")
    (tmp_path / "places.csv").write_text("at,people\nNorth,about 600\nEast,2000\nWest,500\n")
    with pytest.raises(epikol.InputError, match=r"line 2.*about 600"):
        table_of(tmp_path / "seen.csv", {"places": PLACES | {"table": "places.csv"}})


def test_a_setup_holds_its_places_once_it_is_stored(regions):
    (regions / "own").mkdir()
    (regions / "own/places.csv").write_text("at,people\n01,250\n")
    (regions / "own/setup.toml").write_text(
        'start = 2024-01-01\nearlier = [2023-01-02]\nwhere = { at = ["01", 2] }\n'
        'places = { column = "at", table = "places.csv", size = "people", model_size = 1000 }\n'
        "controls.u = { min = 0, max = 1, changes = [2024-01-05, 7], drift = { sd = 0.1 } }\n"
        '[[observe]]\ncolumn = "cases"\nof = "ward"\ndelay = true\n'
        "share = { fixed = 0.5, drift = true }\n"
    )
    setup, place = read_setup(regions / "own/setup.toml")
    known = replace(DOMAIN, controls={"u": (0, 1)}), place, OUTPUTS
    table = read_agency_table(regions / "seen.csv", setup, *known)
    (regions / "own/places.csv").unlink()
    stored = Calibration.model_validate_json(table.setup.model_dump_json())
    assert stored == table.setup
    assert read_agency_table(regions / "seen.csv", stored, *known).scale("01") == 0.25


def test_a_place_that_lacks_one_series_keeps_the_others():
    frame = pd.concat(
        [dated([5, 6], beds=np.nan, at="a"), dated([np.nan] * 2, beds=np.nan, at="b")]
    )
    observe = [{"column": "beds", "of": "ward"}, {"column": "cases", "of": "infections"}]
    table = table_of(frame, {"places": {"column": "at"}, "observe": observe})
    assert [own.asked.column for own in table.reports("a").series] == ["cases"]
    assert "'beds' has too few reports" in table.reports("a").notes[0]
    with pytest.raises(epikol.InputError, match="no observation"):
        table.reports("b")


@pytest.mark.parametrize(
    ("top", "keys", "message"),
    [
        ({}, {"window": 7}, 'Add reduce = "sum"'),
        ({}, {"per": 1000}, "population = "),
        ({}, {"delay": {"mean": 5}}, "both mean and sd"),
        ({}, {"delay": 5}, "Make it true, or a table"),
        ({}, {"share": {"min": 0.1, "max": 0.2, "fixed": 0.1}}, "fixed says"),
        ({}, {"share": {"drift": True}}, "give min and max"),
        ({"controls": {"u": {"fixed": 1, "drift": {"sd": 0}}}}, {}, r"controls\.u\.drift\.sd"),
        ({"controls": {"u": {"every": 7, "drift": True}}}, {}, "a min below a max"),
        ({"earlier": ["2024-06-01"]}, {}, "not before start"),
        ({"places": {"column": "at", "size": "people"}}, {}, "size is a column of a table"),
        ({"places": PLACES | {"table": "nowhere.csv"}}, {}, "no file 'nowhere.csv' beside"),
        ({"places": PLACES | {"table": {"at": [1, 1], "people": [5, 6]}}}, {}, "second row"),
    ],
)
def test_a_bad_setup_names_its_remedy(top, keys, message):
    with pytest.raises(epikol.InputError, match=message):
        table_of(dated([5, 6], at=1), top, **keys)


def test_a_place_has_its_label_its_size_and_every_number_of_its_row(regions):
    (regions / "places.csv").write_text(
        "at,at_name,people,beds,note\n01,North,500,12,new\n02,,4000,,\n"
    )
    table = table_of(regions / "seen.csv", {"places": PLACES | {"table": "places.csv"}})
    north, south = (stored_place(table.setup.model_dump_json(), at) for at in ("01", "02"))
    assert north == table.about("1") == table.reports("01").place
    assert (north.label, north.size, north.scale, north.row["beds"]) == ("North", 500, 0.5, 12)
    assert (south.label, "beds" in south.row) == ("02", False)


def test_a_rate_of_unknown_scale_does_not_grow_with_its_place(regions):
    top = {"places": PLACES | {"table": "places.csv"}}
    free, known = (
        table_of(regions / "seen.csv", top, values="rate", **keys).reports("02").series[0]
        for keys in ({}, {"per": 100})
    )
    assert (free.weights[0, 0], free.asked.free_scale, free.size) == (1, True, 4000)
    assert (known.weights[0, 0], known.asked.share_prior) == (100 / 1000, 1)


@pytest.mark.parametrize(
    "keys", [{}, {"share": 1}, {"share": {"drift": True}}, {"noise": "normal"}]
)
def test_the_keys_of_a_rate_mean_the_same_once_they_are_stored(keys):
    setup = table_of(dated([5, 6]), values="rate", **keys).setup
    assert stored_setup(setup.model_dump_json(exclude_defaults=True)) == setup


def test_related_tables_are_found_again_from_any_folder(regions):
    older = dated([1.5, np.nan])
    setup = table_of(
        regions / "seen.csv", {"related": ["places.csv", older], "where": {"at": 1}}
    ).setup
    assert stored_setup(setup.model_dump_json()).related == [
        str(regions / "places.csv"),
        {"date": ["2024-01-01", "2024-01-02"], "cases": [1.5, None]},
    ]
    with pytest.raises(epikol.InputError, match="at related: there is no file"):
        table_of(older, {"related": ["nowhere.csv"]})
