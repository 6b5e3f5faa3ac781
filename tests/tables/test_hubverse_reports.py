"""Forecasts of reports for a hub that is laid out as FluSight is."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._tables.hubs.course import Course
from outbreak import truth

WEEKS = [f"{day:%Y-%m-%d}" for day in pd.date_range("2024-11-23", periods=31, freq="7D")]
TODAY = 10  # 1 February
SIZES = {"01": 20_000, "02": 60_000}
NAMES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
CATEGORIES = {
    "names": NAMES,
    "since": -1,
    "per": 1000,
    "thresholds": {"0": [-4, -1, 1, 4], "2": [-8, -2, 2, 8]},
}
LEVELS = {"quantile": {"output_type_id": {"required": [0.05, 0.5, 0.95]}}}
COMPOUND = ["reference_date", "location", "target"]
SAMPLES = {"min_samples_per_task": 1000, "type": "character", "compound_taskid_set": COMPOUND}


def task(target, kinds, ahead=True):
    ids = {"reference_date": WEEKS[1:20], "target": [target], "location": ["US", *SIZES]}
    ids |= {
        "horizon": [-1, 0, 1, 2] if ahead else None,
        "target_end_date": WEEKS if ahead else None,
    }
    about = {"target_id": target, "target_keys": {"target": target}, "is_step_ahead": ahead}
    return {
        "task_ids": {name: {"optional": values} for name, values in ids.items()},
        "output_type": kinds,
        "target_metadata": [about | ({"time_unit": "week"} if ahead else {})],
    }


def pmf(ids):
    return {"pmf": {"output_type_id": {"required": ids}}}


def hub(folder, season=WEEKS[2:25], due=-3):
    tasks = [
        task("wk hosp rate change", pmf(NAMES[::-1])),
        task("wk inc hosp", LEVELS | {"sample": {"output_type_id_params": SAMPLES}}),
        task("peak inc hosp", LEVELS, ahead=False),
        task("peak week inc hosp", pmf(season), ahead=False),
        task("wk inc visits", LEVELS),
    ]
    own = {"round_id": "reference_date", "round_id_from_variable": True, "model_tasks": tasks}
    own["submissions_due"] = {"relative_to": "reference_date", "start": -6, "end": due}
    (folder / "tasks.json").write_text(json.dumps({"rounds": [own]}))
    return {"tasks": folder / "tasks.json", "targets": {"admitted": "wk inc hosp"}}


@pytest.fixture(scope="module")
def today(outbreak_model):
    """A tenth of the ill are reported, and the newest week has only four fifths of its reports."""
    rng, rows = np.random.default_rng(0), []
    for place, size in SIZES.items():
        counts = rng.poisson(truth(0, 2.3, runs=1, seed=size)["ill"][0] * size / 200_000)
        rows += [
            (
                place,
                WEEKS[version],
                WEEKS[week],
                round(counts[week] * (0.8 if week == version else 1)),
            )
            for version in range(3, TODAY + 1)
            for week in range(version + 1)
        ]
    places = {"location": [*SIZES], "people": [*SIZES.values()]}
    setup = {
        "start": WEEKS[0],
        "unit": 7,
        "time": "date",
        "as_of": "as_of",
        "places": {"column": "location", "table": places, "size": "people", "model_size": 20_000},
        "controls": {"distancing": {"fixed": 0}, "vaccination": {"fixed": 0}},
        "observe": {"column": "admitted", "of": "ill", "share": 0.1, "noise": "poisson"},
    }
    seen = pd.DataFrame(rows, columns=["location", "as_of", "date", "admitted"])
    model = epikol.calibrate(outbreak_model, seen, setup, draws=200)
    return model, seen


@pytest.fixture(scope="module")
def table(today, tmp_path_factory):
    asked = hub(tmp_path_factory.mktemp("hub"))
    with pytest.warns(epikol.EpikolWarning, match="left out the hub's targets 'wk inc visits'"):
        return epikol.to_hubverse(today[0], total="US", categories=CATEGORIES, **asked)


def part(table, target, kind, place):
    own = table.query("target == @target and output_type == @kind and location == @place")
    return own.pivot(index="output_type_id", columns="horizon", values="value")


def test_the_round_is_the_one_that_is_still_open(table, today, tmp_path):
    assert set(table["reference_date"].astype(str)) == {"2025-02-08"}
    assert set(table["horizon"].dropna()) == {0, 1, 2}
    one = today[0].place("01")
    later = epikol.to_hubverse(one, **hub(tmp_path, due=2))
    assert set(later["reference_date"].astype(str)) == {"2025-02-01"}
    with pytest.warns(epikol.EpikolWarning, match="closed on 2025-01-29"):
        epikol.to_hubverse(one, task_ids={"reference_date": "2025-02-01"}, **hub(tmp_path))
    with pytest.raises(epikol.InputError, match="no round is open"):
        epikol.to_hubverse(one, **hub(tmp_path, due=-100))


def test_values_are_whole_reports_and_a_total_adds_up_draw_by_draw(table, today):
    own = today[0].forecast(horizon=3).query("place == '02' and quantile in (0.05, 0.5, 0.95)")
    expected = own.pivot(index="quantile", columns="horizon", values="value")
    np.testing.assert_allclose(part(table, "wk inc hosp", "quantile", "02"), expected, rtol=0.03)
    assert not (table.query("output_type != 'pmf'")["value"] % 1).any()
    samples = {
        k: part(table, "wk inc hosp", "sample", k).sort_index(key=lambda i: i.astype(int))
        for k in ("US", *SIZES)
    }
    np.testing.assert_array_equal(
        samples["US"], samples["01"].to_numpy() + samples["02"].to_numpy()
    )
    assert table.query("output_type == 'sample'")["output_type_id"].nunique() == 3000


def test_categories_count_from_the_final_value_of_the_last_report(table, today):
    chances = part(table, "wk hosp rate change", "pmf", "02").loc[NAMES]
    last = today[1]["admitted"].iloc[-1] / 0.8
    rates = (part(table, "wk inc hosp", "sample", "02") - last) / 60
    assert chances.columns.tolist() == [0, 2]
    for horizon, edges in CATEGORIES["thresholds"].items():
        expected = np.histogram(rates[int(horizon)], [-np.inf, *edges, np.inf])[0] / 1000
        np.testing.assert_allclose(chances[int(horizon)], expected, atol=0.08)
    sums = table.query("output_type == 'pmf'").groupby([*COMPOUND, "horizon"], dropna=False)
    np.testing.assert_allclose(sums["value"].sum(), 1)


def test_the_peak_and_its_week_are_those_of_the_season_to_come(table):
    counts = np.random.default_rng(1).poisson(
        truth(0, 2.3, runs=1, seed=60_000)["ill"][0] * 0.3, (500, 31)
    )
    rows = table[table["location"] == "02"].set_index("output_type_id")
    size, week = (
        rows[rows["target"] == k]["value"] for k in ("peak inc hosp", "peak week inc hosp")
    )
    assert size["0.5"] == pytest.approx(np.median(counts.max(axis=1)), rel=0.2)
    assert week[WEEKS[int(np.median(counts.argmax(axis=1)))]] > 0.1
    assert week[WEEKS[2:TODAY]].sum() < 0.01


@pytest.mark.parametrize(
    ("season", "why"),
    [
        (["2025-11-22", "2025-11-29"], "not of the model's season"),
        ([*WEEKS, "2025-06-28"], "runs to"),
    ],
)
def test_what_cannot_be_given_is_left_out_with_its_reason(today, cli, season, why):
    today[0].save("today.epikol")
    hub(Path(), season)
    flags = "--format hubverse --tasks tasks.json --place 01 --horizon 2 --out hub.parquet"
    status, _, err = cli("forecast", "today.epikol", *flags.split(), "--target", "ill=wk inc hosp")
    assert (status, why in err, "Give --categories" in err) == (0, True, True)
    table = pd.read_parquet("hub.parquet")
    assert "peak week inc hosp" not in set(table["target"])
    assert (set(table["location"]), set(table["horizon"].dropna())) == ({"01"}, {0, 1})


def test_an_observed_output_goes_to_a_forecast_hub_as_reports_unless_that_is_declined(
    today, tmp_path
):
    asked, one = hub(tmp_path) | {"targets": {"ill": "wk inc hosp"}}, today[0].place("01")
    reports = epikol.to_hubverse(one, **asked)
    with pytest.warns(epikol.EpikolWarning, match="without the noise of reports"):
        outputs = epikol.to_hubverse(one, reports=False, task_ids={"location": "01"}, **asked)
    medians = [
        part(own, "wk inc hosp", "quantile", "01").loc["0.5", 0] for own in (reports, outputs)
    ]
    assert medians[0] / medians[1] == pytest.approx(0.1, rel=0.1)


def test_without_tasks_each_place_has_a_location(today):
    table = epikol.to_hubverse(today[0], horizon=2)
    assert table.groupby(["location", "horizon"]).size().to_dict() == {
        (place, horizon): 123 for place in SIZES for horizon in (1, 2)
    }


def test_a_week_is_summed_from_reported_and_coming_days_but_never_over_a_gap():
    days = np.array([day for day in range(28) if day % 7 < 5 and day != 2], dtype=float)
    past, coming = np.full((1, 11), 1.0), np.full((1, 1, 8), 10.0)
    course = Course("", "cases", days, past, coming, True, None).evenly("sum")
    np.testing.assert_array_equal(course.at(np.array([6, 13, 20]), "sum")[0, 0], [np.nan, 5, 32])
