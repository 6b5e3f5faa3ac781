"""Hubs laid out as the real ones are, with a model whose values tell which day they are of."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._data.domain import Domain
from epikol._data.layout import Clock, Layout
from epikol._data.prediction import Prediction

DATES = Clock(dates=True)
QUANTILE = {"quantile": {"output_type_id": {"required": [0.25, 0.5]}}}


class Calendar:
    """Each output is the number of the day, plus a third of the draw's number in a sample."""

    def __init__(self, first, step=7, count=12, today=None):
        time = DATES.read(first)[0] + step * np.arange(count)
        today = today and DATES.read(today)[0]
        self.domain = Domain(time, {"u": (0, 1)}, {}, {}, ("y", "z"), Layout(clock=DATES), today)

    def undated(self, name):
        time = np.arange(len(self.domain.time), dtype=float)
        self.domain = replace(self.domain, time=time, layout=Layout(time=name))
        return self

    def mean(self, scenarios):
        return dict.fromkeys("yz", np.tile(self.domain.time, (len(scenarios), 1)))

    def sample(self, scenarios, draws=100, *, seed=0):
        extra = np.arange(draws)[:, None] / 3 if draws < 200 else np.zeros((draws, 1))
        return {name: own[:, None] + extra for name, own in self.mean(scenarios).items()}

    def predict(self, scenarios, *, level=0.9):
        return Prediction(scenarios, *[self.mean(scenarios)] * 3, level)


def weeks(first, count):
    return [str(day.date()) for day in pd.date_range(first, periods=count, freq="7D")]


def task(target, kinds=QUANTILE, unit="week", **columns):
    return {
        "task_ids": {k: {"optional": [*v]} for k, v in {"target": [target], **columns}.items()},
        "output_type": kinds,
        "target_metadata": [
            {"target_id": target, "target_keys": {"target": target}, "time_unit": unit}
        ],
    }


def samples(*compound):
    rules = {"min_samples_per_task": 3, "max_samples_per_task": 3, "compound_taskid_set": compound}
    return {"sample": {"output_type_id_params": rules}}


def respicast(target="ILI incidence"):
    return task(
        target,
        origin_date=weeks("2026-08-12", 6),
        horizon=range(-1, 5),
        target_end_date=weeks("2026-08-02", 8),
    )


FLUSIGHT = task(
    "wk inc flu hosp",
    reference_date=weeks("2026-01-03", 6),
    horizon=range(-1, 4),
    target_end_date=weeks("2025-12-20", 11),
)
SCENARIO_HUB = {
    "origin_date": ["2025-08-10"],
    "scenario_id": ["A-2025-07-29", "B-2025-07-29"],
    "location": ["US", "06"],
    "age_group": ["0-130"],
    "horizon": range(1, 4),
}
RESPICOMPASS = task(
    "rsv_infections",
    round_id=["2025_2026_1_RSV"],
    horizon=range(4),
    target_end_date=weeks("2025-09-07", 4),
)


@pytest.fixture
def submit(tmp_path):
    def write(model, *tasks, rows=({},), options=(), **columns):
        ids = tasks[0]["task_ids"]
        own = {"round_id": list(ids)[1], "round_id_from_variable": True, "model_tasks": tasks}
        (tmp_path / "tasks.json").write_text(json.dumps({"rounds": [own]}))
        layout = model.domain.layout
        first = {layout.time: layout.clock.describe(model.domain.time[0]), "u": 0}
        scenarios = pd.DataFrame([first | columns | row for row in rows])
        targets = dict(
            zip("yz", (t["target_metadata"][0]["target_id"] for t in tasks), strict=False)
        )
        return epikol.to_hubverse(
            model, scenarios, tasks=tmp_path / "tasks.json", targets=targets, **dict(options)
        )

    return write


def at_horizon(table, horizon):
    """The model's own date behind a horizon, and the date that the file gives it."""
    row = table[table["horizon"] == horizon].iloc[0]
    return DATES.describe(row["value"]), str(row.get("target_end_date"))


@pytest.mark.parametrize(
    ("first", "own"), [("2026-08-02", "2026-08-23"), ("2026-08-03", "2026-08-17")]
)
def test_respicasts_horizon_1_ended_on_the_sunday_before(submit, first, own):
    table = submit(Calendar(first), respicast(), origin_date="2026-08-26")
    assert at_horizon(table, 1) == (own, "2026-08-23")


def test_numbered_weeks_get_the_hubs_dates(submit):
    table = submit(Calendar("2000-01-01").undated("week"), respicast(), origin_date="2026-08-26")
    assert at_horizon(table, 1) == ("1970-01-02", "2026-08-23")


@pytest.mark.parametrize(
    ("first", "own"), [("2025-12-27", "2026-01-17"), ("2025-12-28", "2026-01-11")]
)
def test_flusights_horizon_0_ends_on_the_reference_date(submit, first, own):
    table = submit(Calendar(first), FLUSIGHT, reference_date="2026-01-10")
    assert at_horizon(table, 1) == (own, "2026-01-17")


@pytest.mark.parametrize("first", ["2025-08-10", "2025-08-16"])
def test_a_scenario_hubs_horizon_1_starts_on_its_origin(submit, first):
    hub = task("inc hosp", **SCENARIO_HUB)
    table = submit(Calendar(first), hub, scenario_id="A-2025-07-29", location="US")
    assert at_horizon(table, 1)[0] == first


def test_a_round_without_a_date_pairs_its_horizons_with_its_dates(submit):
    table = submit(Calendar("2025-08-25"), RESPICOMPASS)
    assert at_horizon(table, 0) == ("2025-09-01", "2025-09-07")
    assert set(table["round_id"]) == {"2025_2026_1_RSV"}


def test_a_convention_that_is_not_known_is_asked_for(submit):
    model, hub, when = Calendar("2026-08-02"), respicast("cases"), {"origin_date": "2026-08-26"}
    with pytest.raises(epikol.InputError, match="--horizon-one"):
        submit(model, hub, **when)
    with pytest.raises(epikol.InputError, match="Monday to Sunday"):
        submit(model, hub, options={"horizon_one": "2026-08-29"}, **when)
    table = submit(model, hub, options={"horizon_one": "2026-08-30"}, **when)
    assert at_horizon(table, 1) == ("2026-08-30", "2026-08-30")


def test_weeks_that_are_not_the_hubs_are_not_passed_off_in_silence(submit):
    with pytest.raises(epikol.InputError, match=r"Sunday to Saturday, but .* Wednesdays"):
        submit(Calendar("2025-12-31"), FLUSIGHT, reference_date="2026-01-10")
    with pytest.warns(epikol.EpikolWarning, match="Mondays, a day off"):
        submit(Calendar("2025-12-29"), FLUSIGHT, reference_date="2026-01-10")


def test_months_go_by_the_calendar(submit):
    model = Calendar("2024-01-01", count=4)
    model.domain = replace(model.domain, time=DATES.read([f"2024-0{m}-01" for m in "1234"]))
    origins = ["2024-01-01", "2024-01-31"]
    hub = task("cases", unit="month", origin_date=origins, horizon=[1, 2])
    assert at_horizon(submit(model, hub, origin_date=origins[0]), 1)[0] == "2024-02-01"
    with pytest.raises(epikol.InputError, match="which month is horizon 1"):
        submit(model, hub, origin_date=origins[1])


def test_a_scenario_hub_gets_its_own_columns_for_samples(submit):
    kinds = samples("origin_date", "location")
    hub = (
        task("inc hosp", kinds | QUANTILE, **SCENARIO_HUB),
        task("inc death", kinds, **SCENARIO_HUB),
    )
    rows = [
        {"scenario_id": scenario, "location": place}
        for scenario in SCENARIO_HUB["scenario_id"]
        for place in SCENARIO_HUB["location"]
    ]
    table = submit(Calendar("2025-08-16"), *hub, rows=rows)
    pairing = ["run_grouping", "stochastic_run"]
    drawn, others = table.query("output_type == 'sample'"), table.query("output_type != 'sample'")
    assert drawn["output_type_id"].isna().all()
    assert others[pairing].isna().all(axis=None)
    spans = drawn.groupby(pairing)[["scenario_id", "horizon", "location", "target"]].nunique()
    assert spans.to_numpy().tolist() == [[2, 3, 1, 1]] * 12
    assert set((drawn["value"] % 1).round(6)) == {0, 0.3, 0.7}


@pytest.mark.parametrize("compound", [(), ("origin_date",)])
def test_no_sample_is_in_two_model_tasks(submit, compound):
    columns = {"origin_date": ["2025-08-09"], "horizon": [1, 2]}
    hub = (task(name, samples(*compound), **columns) for name in ("cases", "deaths"))
    table = submit(Calendar("2025-08-16"), *hub)
    assert table.groupby("output_type_id")["target"].nunique().tolist() == [1] * 6
    assert "run_grouping" not in table


@pytest.mark.parametrize(
    ("how", "expected"), [("sum", [21, 70]), ("final", [6, 13]), ("change", [7])]
)
def test_days_make_whole_weeks(submit, how, expected):
    model = Calendar("2000-01-01", 1, 17).undated("time")
    options = {"start": "2026-01-04", "reduce": {"y": how}}
    table = submit(model, FLUSIGHT, options=options, reference_date="2026-01-10")
    medians = table[table["output_type_id"] == 0.5]
    assert medians["value"].tolist() == expected
    assert at_horizon(medians, 1)[1] == "2026-01-17"


@pytest.mark.parametrize(
    ("hub", "first", "today", "origin"),
    [
        (FLUSIGHT, "2025-12-27", "2026-01-10", "2026-01-10"),
        (respicast(), "2026-08-03", "2026-08-17", "2026-08-26"),
    ],
)
def test_a_forecast_goes_to_the_first_round_from_today(submit, hub, first, today, origin):
    with pytest.warns(epikol.EpikolWarning, match=f"for the round of {origin}"):
        table = submit(Calendar(first, today=today), hub)
    assert set(table.iloc[:, 1].astype(str)) == {origin}
