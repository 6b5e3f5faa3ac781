"""The statistical member by itself."""

from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from epikol._statistical import network, seasons
from epikol._statistical.features import Features
from epikol._statistical.forecast import forecast
from epikol._statistical.panel import Panel

JANUARY = 19_737.0  # 15 January 2024
MEDIAN = 4


def waves(places=5, weeks=200, seed=0, last=JANUARY, width=4):
    """Counts that peak each year in the week of the last."""
    rng = np.random.default_rng(seed)
    since = (np.arange(1 - weeks, 1) + 26) % 52.18 - 26
    mean = (20 + 900 * np.exp(-abs(since) / width)) * rng.lognormal(0, 0.5, (places, 1))
    return Panel(rng.poisson(mean) * 1.0, last, True)


def test_no_input_of_a_week_depends_on_later_weeks():
    panel, signal, related = waves(), waves(seed=1), waves(3, 300, 2)
    panel.values[1, 100:104] = panel.values[2, :50] = np.nan
    panel.values[3, 149] = 0

    def cut(own):
        return Panel(own.values[:, :-50], own.last - 350, True)

    whole, short = (
        Features(panel, [related], [signal]),
        Features(cut(panel), [cut(related)], [cut(signal)]),
    )
    pairs = np.argwhere(short.usable).T
    np.testing.assert_allclose(whole.at(*pairs).inputs, short.at(*pairs).inputs, atol=1e-5)


def test_a_northern_winter_is_assumed_only_where_it_is_shown():
    def shown(panel, *related):
        def changes(own):
            return seasons.pooled_changes(own, panel.last, 300)

        dates = panel.last - 7.0 * np.arange(300)[::-1]
        return seasons.winter(changes(panel), [*map(changes, related)], dates)[-1]

    north, south = waves(weeks=300), waves(last=JANUARY - 182)
    assert shown(north) == 1
    assert shown(south) == shown(south, north) == shown(waves(weeks=10)) == 0
    assert shown(waves(weeks=10), north) == 1


def test_the_table_s_own_calendar_is_learned_in_either_hemisphere():
    for last in JANUARY, JANUARY - 182:
        panel = waves(last=last)
        assert (forecast(panel)[:, 3, MEDIAN] < 0.8 * panel.values[:, -1]).all()


def test_a_column_that_runs_ahead_tells_of_a_turn():
    rng = np.random.default_rng(1)
    growth = np.convolve(rng.normal(0, 0.06, 100), np.ones(6), "valid")
    growth[-6:-2] = 0

    def after(turn):
        mean = 3000 * np.exp(np.r_[growth[:-2], turn, turn].cumsum()) + np.zeros((6, 1))
        late, early = (
            Panel(rng.poisson(own) * 1.0, JANUARY, True) for own in (mean[:, :-2], mean[:, 2:])
        )
        return forecast(late, signals=[early])[:, 1, MEDIAN].mean()

    assert after(0.25) > 1.2 * after(-0.25)


def test_a_rate_s_forecast_goes_with_its_unit():
    panel = replace(waves(), counts=False)
    small = forecast(replace(panel, values=panel.values / 1024))
    np.testing.assert_allclose(small * 1024, forecast(panel), rtol=1e-3)


def test_a_missed_report_is_not_taken_for_the_end_of_the_epidemic():
    panel = Panel(np.random.default_rng(0).poisson(500, (3, 30)) * 1.0, JANUARY, True)
    panel.values[0, -1], panel.values[1, -1], panel.values[2, -2] = 0, -40, np.nan
    np.testing.assert_allclose(forecast(panel)[:, 0, MEDIAN], 500, rtol=0.15)


def test_a_report_in_doubt_counts_for_less_and_widens_the_forecast():
    panel = Panel(np.random.default_rng(0).poisson(2000, (1, 30)) * 1.0, JANUARY, True)
    panel.values[0, -1] = 3000
    doubted = replace(panel, log_sd=np.eye(30)[-1:] * 0.5)
    assert forecast(doubted)[0, 0, MEDIAN] == pytest.approx(2000, rel=0.1)
    assert forecast(panel)[0, 0, MEDIAN] > 2200


@pytest.mark.parametrize("weeks", [1, 4, 10, 689])
@pytest.mark.parametrize("counts", [True, False])
def test_odd_places_get_ordered_quantiles_or_none(weeks, counts):
    values = waves(5, weeks).values
    values[0], values[1], values[2], values[3, -6:] = 0, 1e9, np.nan, np.nan
    found = forecast(Panel(values, JANUARY, counts))
    made = np.isfinite(found).all(axis=(1, 2))
    assert made.tolist() == [weeks >= 4 and own for own in (True, True, False, False, True)]
    assert (np.diff(found[made]) >= 0).all()
    assert (found[made] >= 0).all()


def test_threads_change_nothing():
    with threadpool_limits(1):
        one = forecast(waves(20))
    with threadpool_limits(4):
        np.testing.assert_array_equal(forecast(waves(20)), one)


def test_the_gradient_is_that_of_the_pinball_loss():
    rng, start = np.random.default_rng(0), network.trained("ilinet")[0]
    start = [own.astype(float) for own in start]
    inputs, came = rng.normal(size=(20, len(start[0]))), rng.normal(size=(20, 6))
    came[0, 3:] = np.nan

    def loss(weights):
        errors = came[..., None] - network.quantiles(weights, inputs)
        return np.nansum(errors * (network.LEVELS - (errors < 0))) / len(inputs)

    for i, slope in enumerate(network._gradient(start, inputs, came)):
        step, moved = 1e-7 * rng.normal(size=slope.shape), list(start)
        moved[i] = start[i] + step
        assert loss(moved) - loss(start) == pytest.approx((slope * step).sum(), rel=1e-3)
