"""Taking in each week's table."""

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._calibration.filter import Filter
from exact import counted, curves, wandering

SETUP = {
    "controls": {"u": {"fixed": 0, "drift": True}},
    "observe": {"column": "beds", "of": "ward"},
}
pytestmark = pytest.mark.usefixtures("few_particles")


@pytest.fixture
def table():
    rng = np.random.default_rng(2)
    beds = counted(rng, curves(wandering(rng, 100), rng)[1])
    return pd.DataFrame({"day": range(100), "beds": beds})


def middle(today):
    """The logarithms of the quartiles of next week's report."""
    found = today.forecast(horizon=7).query("horizon == 7").set_index("quantile").value
    return np.log(found[[0.25, 0.5, 0.75]].to_numpy())


def test_ten_updates_equal_one_calibration_and_each_goes_over_few_days(season, table, monkeypatch):
    today, days, moved = epikol.calibrate(season, table, SETUP, as_of=28), [], Filter._moved

    def counting(self, belief, values, until):
        days[-1] += until - belief.state.steps
        return moved(self, belief, values, until)

    fresh = epikol.calibrate(season, table, SETUP, as_of=98)
    monkeypatch.setattr(Filter, "_moved", counting)
    for day in range(35, 99, 7):
        days.append(0)
        today = today.update(table, as_of=day)
    assert today.today == 98
    assert max(days) <= 98 / 5
    pd.testing.assert_frame_equal(today.forecast(), fresh.forecast())


def test_without_drift_an_update_agrees_with_a_fresh_calibration(season):
    rng = np.random.default_rng(0)
    beds = rng.poisson(curves(np.full(22, 0.5), rng)[1])
    table = pd.DataFrame({"day": range(22), "beds": beds})[::3]
    setup = {
        "controls": {"u": {"min": -2, "max": 2}},
        "observe": SETUP["observe"] | {"noise": "poisson"},
    }
    new = epikol.calibrate(season, table[:5], setup).update(table).posterior["u"]
    fresh = epikol.calibrate(season, table, setup).posterior["u"]
    assert new.mean() == pytest.approx(fresh.mean(), abs=0.25 * fresh.std())
    assert new.std() == pytest.approx(fresh.std(), rel=0.2)


def test_a_revision_of_old_reports_counts_and_is_named(season, table):
    old = epikol.calibrate(season, table, SETUP, as_of=63)
    revised = table.assign(beds=table.beds * np.where(table.day > 40, 2, 1))
    new = old.update(revised, as_of=63)
    np.testing.assert_array_equal(
        middle(new), middle(epikol.calibrate(season, revised, SETUP, as_of=63))
    )
    assert middle(new)[1] > middle(old)[1] + 0.3
    assert new.changes[0] == "Today is still time 63."
    assert "23 earlier reports of 'beds' changed" in new.changes[1]


def test_it_says_how_the_new_reports_compare_with_the_last_forecast(season, table):
    old = epikol.calibrate(season, table, SETUP, as_of=63)
    table.loc[64:, "beds"] = (table.beds[64:] * np.exp(0.12 * np.arange(1, 37))).round()
    said = " ".join(old.update(table, as_of=70).changes)
    assert f"'beds' was {table.beds[70]:,}"[:14] in said
    assert "at time 70, above the last forecast's 90 % range" in said
    assert "The estimate of 'u' with its drift rose" in said


@pytest.mark.parametrize(
    ("rows", "message"),
    [(slice(64, 70), "not only its new rows"), (slice(50), "before this model")],
)
def test_a_part_of_the_table_is_refused(season, table, rows, message):
    with pytest.raises(epikol.InputError, match=message):
        epikol.calibrate(season, table, SETUP, as_of=63).update(table[rows])
