"""Line lists, triangles, replicates and limits of detection, with a model and without one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epikol
from agencies import MONDAY, contents, dated, noisy, notes_of, series_of, table_of
from epikol._data.notices import of_kind
from epikol._observations.published import read_published
from epikol._observations.setup import read_setup

VERSIONS = {"time": "date", "as_of": "reported"}


def day(number):
    return MONDAY + pd.to_timedelta(number, "D")


def published(source, top=None, **observe):
    setup = {"observe": {"column": "cases", "of": ""} | observe} | (top or {})
    return read_published(source, read_setup(setup)[0])


def line_list(seed=0, days=30, mean=12):
    rng = np.random.default_rng(seed)
    onset = np.arange(days).repeat(rng.poisson(mean, days))
    reported = onset + rng.geometric(0.45, len(onset)) - 1
    rows = {"date": day(onset), "reported": day(reported), "at": rng.choice(["a", "b"], len(onset))}
    return pd.DataFrame(rows)[reported < days].sample(frac=1, random_state=0)


def triangle(cases):
    return cases.groupby(["at", "date", "reported"]).size().rename("cases").reset_index()


@pytest.mark.parametrize(
    ("column", "counts"),
    [
        (None, [2, 0, 0, 2, 1]),
        ([1, 1, 1, 1, 1], [2, 0, 0, 2, 1]),
        ([0, 1, 2, 3, 4], [2, 0, 0, 2, 1]),  # numbers of the cases
        ([1, 3, 1, 1, 2], [4, 0, 0, 2, 2]),  # some rows stand for several
        ([1, 0, 0, 1, 1], [1, 0, 0, 1, 1]),
        (["yes", "No", None, "no", "yes"], [1, 0, 0, 0, 1]),
    ],
)
def test_rows_are_counted_and_a_day_without_any_has_none(column, counts):
    cases = dated(column, [0, 0, 3, 3, 4]).dropna(axis=1, how="all")
    series = series_of(cases, count_rows=True)
    assert (series.time.tolist(), series.values.tolist()) == ([0, 1, 2, 3, 4], counts)


def test_a_list_by_weeks_has_empty_weeks_and_no_empty_days():
    cases = pd.DataFrame({"week": ["2024-W02", "2024-W02", "2024-W03", "2024-W05"]})
    series = series_of(cases, count_rows=True, reduce="sum")
    assert (series.time.tolist(), series.values.tolist()) == ([13, 20, 27, 34], [2, 1, 0, 1])


@settings(max_examples=8, deadline=None, derandomize=True)
@given(seed=st.integers(0, 99), cut=st.integers(12, 29), mean=st.sampled_from([1.5, 12]))
def test_a_list_its_triangle_and_the_list_as_it_was_then_are_read_alike(seed, cut, mean):
    cases, top = line_list(seed, mean=mean), VERSIONS | {"places": {"column": "at"}}
    then = cases[cases["reported"] <= day(cut)]
    tables = [table_of(own, top, count_rows=True) for own in (cases, then)]
    tables.append(table_of(triangle(cases), top | {"versions": "increments"}))
    whole, early, added = (own.reports("a", as_of=day(cut)) for own in tables)
    assert contents(whole) == contents(early)
    counts = then[then["at"] == "a"].groupby("date").size()
    counts = counts.reindex(pd.date_range(then["date"].min(), then["date"].max()), fill_value=0)
    assert whole.series[0].values.tolist() == added.series[0].values.tolist() == counts.tolist()
    assert whole.series[0].complete == pytest.approx(added.series[0].complete)


def test_a_lists_delays_are_learned_and_its_newest_days_are_marked():
    series = series_of(line_list(days=60, mean=1000), VERSIONS, count_rows=True)
    assert series.complete[:-4:-1] == pytest.approx([0.45, 0.70, 0.83], abs=0.025)
    assert series.incomplete[-3:].all()
    assert not series.incomplete[:-14].any()


@pytest.mark.parametrize(("name", "unit"), [("delay", 1), ("delay", 7), ("lag_days", 7)])
def test_a_triangle_may_give_delays_in_place_of_dates(name, unit):
    week, late = (own.ravel() for own in np.mgrid[:8, :3])
    rows = dated(np.array([60, 30, 10])[late], 6 + 7 * week, reported=day(6 + 7 * (week + late)))
    rows, top = rows.assign(**{name: unit * late})[week + late < 8], {"versions": "increments"}
    by_dates, by_delays = (
        table_of(rows, top | {"time": "date", "as_of": own}, reduce="sum").reports()
        for own in ("reported", name)
    )
    assert contents(by_delays) == contents(by_dates)
    assert by_delays.series[0].values[-3:].tolist() == [100, 90, 60]


def wide(header, step=1, future=np.nan):
    """A triangle with a column for each delay, and the same with a row for each."""
    time, late = (own.ravel() for own in np.mgrid[:14, :4])
    counts = np.random.default_rng(0).poisson(np.array([60, 30, 10, 3])[late])
    rows = dated(counts, 6 + step * time, reported=day(6 + step * (time + late)))
    cells = np.where(time + late < 14, counts, future).reshape(14, 4)
    columns = {header(delay): cells[:, delay] for delay in range(4)}
    return pd.DataFrame({"date": rows["date"].unique()} | columns), rows[time + late < 14]


@pytest.mark.parametrize(
    ("header", "step", "future"),
    [
        ("d{}".format, 1, np.nan),
        ("delay_{}".format, 7, 0),
        (str, 1, np.nan),
        (lambda delay: f"X{7 * delay}", 7, np.nan),
        (lambda delay: f"value_{delay}w" if delay < 3 else "value_>2w", 7, np.nan),
        (lambda delay: f"cases lag {delay}{'+' * (delay == 3)}", 1, 0),
    ],
)
def test_a_triangle_may_have_a_column_for_each_delay(tmp_path, header, step, future):
    (frame, rows), path = wide(header, step, future), tmp_path / "triangle.csv"
    frame.to_csv(path, index=False)
    with pytest.raises(epikol.InputError, match='as_of = "delay" and versions = "increments"'):
        table_of(path, reduce="sum")
    with pytest.raises(epikol.InputError, match='Add versions = "increments"'):
        table_of(path, {"as_of": "delay"}, reduce="sum")
    found, long = (
        table_of(source, {"versions": "increments"} | top, reduce="sum").reports()
        for source, top in ((path, {"as_of": "delay"}), (rows, VERSIONS))
    )
    assert contents(found) == contents(long)
    assert found.series[0].complete[-1] == long.series[0].complete[-1] < 0.7


@pytest.mark.parametrize("header", ["age_{}".format, lambda number: f"lag_{number + 1}"])
def test_other_numbered_columns_are_no_triangle(header):
    with pytest.raises(epikol.InputError, match="there is no column 'cases'"):
        table_of(wide(header, future=0)[0])


def test_headers_that_count_days_are_times_if_no_column_is():
    frame = pd.DataFrame({"name": ["cases"]} | {f"{t} days": [10 + t] for t in range(5)})
    assert series_of(frame).values.tolist() == [10, 11, 12, 13, 14]


def test_versions_that_only_look_like_the_other_kind_can_be_read():
    week, late = (own.ravel() for own in np.mgrid[:8, :3])
    rising = dated(np.array([10, 30, 60])[late], 7 * week, reported=day(7 * (week + late)))
    assert series_of(rising, VERSIONS | {"versions": "increments"}).values[0] == 100
    falling = rising.assign(cases=70 - rising["cases"])
    assert series_of(falling, VERSIONS | {"versions": "whole"}).values[0] == 10


def test_a_list_may_be_a_file_of_dates_alone(tmp_path):
    line_list()[["date"]].to_csv(tmp_path / "t.csv", index=False)
    assert series_of(tmp_path / "t.csv", count_rows=True).values.sum() == len(line_list())


def whole_versions():
    rows = triangle(line_list(mean=90)).query("at == 'a'")
    return rows.assign(cases=rows.groupby("date")["cases"].cumsum())


@pytest.mark.parametrize(
    ("frame", "top", "keys", "message"),
    [
        (line_list()[["date"]].assign(cases=1), {}, {}, "add count_rows = true"),
        (line_list().assign(cases=1), VERSIONS, {}, "add count_rows = true"),
        (line_list()[["date", "at"]], {}, {}, "no column 'cases'.*add count_rows = true"),
        (triangle(line_list()).query("at == 'a'"), VERSIONS, {}, 'Add versions = "increments"'),
        (whole_versions(), VERSIONS | {"versions": "increments"}, {}, "Remove versions"),
        (dated([5, 6]), {"versions": "increments"}, {}, "Add as_of"),
        (dated(1, [*np.arange(200) % 20, 3660]), {}, {"count_rows": True}, "row 201: .*a year"),
        (dated([5.5, 7.5, 9], [0, 0, 1]), {}, {}, 'values = "concentration".*their mean'),
        (dated([5, 7, 6, 9], [0, 0, 1, 1], age=["a", "b"] * 2), {}, {"values": "rate"}, "where"),
        (dated([np.nan] * 2), {}, {}, "its cells are empty"),
        (dated([5, 120]), {}, {"values": "percent"}, "row 2: .*above 100"),
        (dated([0, 0]), {}, {"values": "rate"}, "limit of detection"),
    ],
)
def test_a_table_that_needs_another_key_is_refused_with_it(frame, top, keys, message):
    with pytest.raises(epikol.InputError, match=message):
        series_of(frame, top, **keys)


@pytest.mark.parametrize("keys", [{"values": "concentration"}, {"noise": "normal"}])
def test_replicates_are_averaged_and_a_count_beside_them_is_kept_once(keys):
    frame = dated(["10", "30", "<4", "8", "9"], [0, 0, 1, 1, 2], beds=[5, 5, None, 6, 7])
    observe = [{"column": "cases", "of": "infections"} | keys, {"column": "beds", "of": "ward"}]
    sewage, beds = table_of(frame, {"observe": observe}).reports().series
    assert (sewage.values.tolist(), beds.values.tolist()) == ([20, 4, 9], [5, 6, 7])
    assert sewage.upper == pytest.approx([20, 6, 9])
    with pytest.raises(epikol.InputError, match="second row"):
        table_of(frame.assign(beds=[5, 6, 6, 6, 7]), {"observe": observe})


def test_samples_of_several_sites_are_averaged_with_a_word():
    frame = dated([5.0, 7, 6, 10], [0, 0, 1, 1], site=["north", "south"] * 2)
    assert "differ in 'site'" in notes_of(frame, values="concentration")
    assert not notes_of(frame.rename(columns={"site": "replicate"}), values="concentration")


@pytest.mark.parametrize(
    ("cells", "values", "upper"),
    [
        (["<6.0E+04", "6.88E+04"], [0, 68800], [60000, 68800]),
        (["<0.005", "0.02", "0", "<LOD"], [0, 0.02, 0, 0], [0.005, 0.02, 0.005, 0.005]),
        (["0", "0,25", "< 0,125"], [0, 0.25, 0], [0.25, 0.25, 0.125]),
        (["3.5", ">1,000.5"], [3.5, 1000.5], [3.5, np.inf]),
    ],
)
def test_what_is_too_little_to_detect_is_a_range(cells, values, upper):
    series = series_of(dated(cells), values="concentration")
    assert (series.values, series.upper) == (pytest.approx(values), pytest.approx(upper))


def test_a_percent_keeps_its_units_with_or_without_its_sign():
    assert series_of(dated(["1.5 %", "12%"]), values="percent").values.tolist() == [1.5, 12]


@pytest.mark.parametrize("separator", ";\t|")
def test_a_point_among_counts_sets_off_thousands_whatever_the_separator(tmp_path, separator):
    rows = "date,cases", "2024-01-01,1.104", "2024-01-02,2.511"
    (tmp_path / "t.csv").write_text("\n".join(rows).replace(",", separator))
    assert series_of(tmp_path / "t.csv").values.tolist() == [1104, 2511]


def test_commas_in_all_the_counts_of_a_csv_file_set_off_thousands(tmp_path):
    dated(["1,104", "2,511"]).to_csv(tmp_path / "t.csv", index=False)
    assert series_of(tmp_path / "t.csv").values.tolist() == [1104, 2511]


@pytest.mark.parametrize(("name", "top"), [("week_ending", {}), ("onset", {"time": "onset"})])
def test_dates_that_a_spreadsheet_saved_as_numbers_are_dates(name, top):
    frame = pd.DataFrame({name: [45298, 45305, 45312], "cases": [5, 6, 7]})
    assert series_of(frame, top, reduce="sum").time.tolist() == [6, 13, 20]


def test_one_such_point_among_plain_thousands_is_asked_about():
    assert "--decimal" in notes_of(dated([1104, 1500, 1900, 2.511, 3100]), incomplete=0)


@pytest.mark.parametrize(
    ("weeks", "message"),
    [
        ("2025 51, 2025 52, 2026 53, 2026 1", "row 3: .*write 2025 as its year"),
        ("2021 50, 2021 51, 2022 52, 2022 1", "row 3: .*write 2021 as its year"),
        ("2024 51, 2024 52, 2024 1, 2025 2", "row 3: .*write 2025 as its year"),
    ],
)
def test_a_week_under_the_wrong_year_is_refused_at_its_line(weeks, message):
    frame = pd.DataFrame(
        [map(int, own.split()) for own in weeks.split(",")], columns=["year", "week"]
    )
    with pytest.raises(epikol.InputError, match=message):
        published(frame.assign(cases=5))


def test_weekly_counts_that_keep_rising_do_not_pass_as_a_total_unasked():
    frame = dated([42, 80, 118, 196, 341, 486], 6 + 7 * np.arange(6))
    (notice,) = table_of(frame, of="cum_infections").reports().notes
    assert (notice.kind, notice.gravity, notice.about) == ("new counts", "caution", "cases")
    assert not notes_of(frame, of="cum_infections", cumulative=True)
    series = series_of(frame, of="cum_infections", cumulative=False)
    assert series.values.tolist() == frame["cases"].tolist()


@pytest.mark.parametrize("noise", ["negative_binomial", "poisson"])
def test_a_total_may_observe_an_output_of_new_events(noise):
    new = noisy(30)
    series = series_of(dated(9000 + new.cumsum()), cumulative=True, noise=noise)
    assert series.values == pytest.approx(new @ series.weights[:30])
    ahead = series.ahead(31)
    assert ahead.published(np.full(131, 10) @ ahead.weights) == pytest.approx(
        9000 + new.sum() + np.array([10, 20])
    )


def test_what_is_set_aside_is_recorded_alike_with_a_model_and_without():
    frame = dated([5, -999, 7, 99999, "<5", 8, -2, 9])
    reports, rows = table_of(frame).reports(), published(frame).rows
    aside = [(own.dated - 19723, own.reason) for own in reports.series[0].set_aside]
    assert aside == [(1, "code"), (3, "code"), (6, "negative")]
    assert [*rows["aside"][rows["aside"] != ""].items()] == aside
    assert published(frame).latest()["value"].tolist() == [5, 7, 8, 9]
    # Only one among the newest bears on the advice.
    assert [bool(own.committee) for own in of_kind(reports.notes, "set aside")] == [0, 1, 0]


def test_without_a_model_a_report_ends_when_its_stretch_does():
    rows = published(dated([5, 6, 7], [0, 7, 14]), dated="start", reduce="sum").rows
    assert (rows["end"] - rows["time"]).tolist() == [6, 6, 6]


def test_a_column_that_stops_is_named_but_not_one_that_is_a_little_late():
    observe = [{"column": "cases", "of": "infections"}, {"column": "beds", "of": "ward"}]
    for last, expected in (18, ["beds"]), (26, []):
        frame = dated(noisy(30), beds=np.where(np.arange(30) <= last, noisy(30, 1), np.nan))
        notes = table_of(frame, {"observe": observe}).reports().notes
        assert [own.about for own in of_kind(notes, "stopped")] == expected


def test_what_concerns_the_whole_file_is_kept_and_not_printed(recwarn):
    frame = pd.DataFrame({"week": ["2026-01", "2026-02", None], "cases": [4, 9, 13]})
    notes = table_of(frame, {"start": "2025-12-01"}, reduce="sum").reports().notes
    assert [own.kind for own in notes] == ["reading", "left out"]
    assert not recwarn
