from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import epikol

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
WEEKS = pd.date_range("2024-01-06", periods=30, freq="7D")
WEEK = pd.Timedelta(days=7)
MEASURES = ["forecasts", "wis", "log_wis", "coverage_90", "relative_wis", "relative_log_wis"]


@pytest.fixture(scope="module")
def observed():
    counts = np.random.default_rng(1).poisson(np.outer([40, 400], 2 + np.sin(np.arange(30) / 4)))
    places = np.repeat(["01", "02"], 30)
    return pd.DataFrame({"fips": places, "week_end": [*WEEKS] * 2, "admitted": counts.ravel()})


@pytest.fixture(scope="module")
def forecasts(observed):
    """A backtest's table: the last report with a tenth added, give or take a fifth."""
    known = observed[observed["week_end"].isin(WEEKS[10:20])]
    rows = [
        (place, "admitted", as_of, as_of + h * WEEK, h, q, 1.1 * last * (1 + z / 5))
        for place, as_of, last in known.itertuples(index=False)
        for h in (1, 2, 3)
        for q, z in zip(LEVELS, stats.norm.ppf(LEVELS), strict=True)
    ]
    names = ["place", "column", "as_of", "date", "horizon", "quantile", "value"]
    return pd.DataFrame(rows, columns=names)


def same(table, expected):
    np.testing.assert_allclose(table[MEASURES], expected[MEASURES])


def as_hub(forecasts):
    return pd.DataFrame(
        {
            "reference_date": forecasts["as_of"] + WEEK,
            "target": "wk inc hosp",
            "horizon": forecasts["horizon"] - 1,
            "location": forecasts["place"],
            "target_end_date": forecasts["date"],
            "output_type": "quantile",
            "output_type_id": forecasts["quantile"],
            "value": forecasts["value"],
        }
    )


def test_scores_agree_with_scoringrules_and_with_the_definitions(forecasts, observed):
    import scoringrules  # it takes seconds, which only one process need spend

    tasks = forecasts.iloc[::23].merge(
        observed, "left", left_on=["place", "date"], right_on=["fips", "week_end"]
    )
    q, y = forecasts["value"].to_numpy().reshape(-1, 23), tasks["admitted"].to_numpy(float)
    half = forecasts.assign(value=forecasts["value"] / 2)
    found = epikol.score(forecasts, observed, half).iloc[0]

    def wis(q, y):
        return scoringrules.crps_quantile(y, q, LEVELS, backend="numpy").mean()

    alphas, lower, upper = 2 * LEVELS[:11], q[:, :11], q[:, :11:-1]
    intervals = scoringrules.interval_score(y, lower, upper, alphas, backend="numpy")
    by_intervals = (intervals @ (alphas / 2) + np.abs(y - q[:, 11]) / 2).mean() / 11.5
    over = np.maximum(lower - y[:, None], 0).sum(axis=1) + np.maximum(q[:, 11] - y, 0) / 2
    assert found["wis"] == pytest.approx(wis(q, y)) == pytest.approx(by_intervals)
    assert found["log_wis"] == pytest.approx(wis(np.log1p(q), np.log1p(y)))
    assert found["relative_wis"] == pytest.approx(wis(q, y) / wis(q / 2, y))
    assert found["dispersion"] == pytest.approx(((upper - lower) @ (alphas / 2)).mean() / 11.5)
    assert found["overprediction"] == pytest.approx(over.mean() / 11.5)
    for percent, i in (50, 6), (90, 2), (95, 1):
        assert found[f"coverage_{percent}"] == np.mean((q[:, i] <= y) & (y <= q[:, -1 - i]))


def test_every_shape_of_the_same_forecasts_scores_the_same(forecasts, observed, cli):
    expected = epikol.score(forecasts, observed, by="horizon")
    assert expected["horizon"].tolist() == [1, 2, 3]
    for shape in (
        forecasts.drop(columns="as_of"),
        forecasts.drop(columns=["date", "column"]),
        forecasts.assign(place=forecasts["place"].astype(int)),
        as_hub(forecasts),
    ):
        same(epikol.score(shape, observed, by="horizon"), expected)
    mondays = observed.assign(week_end=observed["week_end"] - pd.Timedelta(days=6))
    long = observed.rename(columns={"admitted": "observation"}).assign(target="admitted")
    for table in (
        mondays.rename(columns={"week_end": "week_start"}),
        pd.concat([long, long.assign(target="deaths", observation=0)]),
    ):
        same(epikol.score(forecasts, table, by="horizon"), expected)
    Path("output/our-model").mkdir(parents=True)
    peak = {"target": "peak", "horizon": None, "target_end_date": None}
    for day, own in as_hub(forecasts).groupby("reference_date"):
        own = pd.concat([own, own[:23].assign(**peak)])
        own.to_csv(f"output/our-model/{day:%Y-%m-%d}-our-model.csv", index=False, na_rep="NA")
    observed.to_csv("observed.csv", index=False)
    command = "score output observed.csv --by horizon --out scores.csv --plot scores.png"
    status, out, err = cli(*command.split())
    assert (status, "flat" in out, "'peak'" in err) == (0, True, True)
    same(pd.read_csv("scores.csv"), expected)


def test_the_flat_baseline_is_calibrated_for_a_random_walk():
    walks = 1000 + np.random.default_rng(0).normal(0, 3, (300, 104)).cumsum(axis=1)
    observed = pd.DataFrame(
        {"place": np.repeat([f"p{i}" for i in range(300)], 104), "time": [*range(104)] * 300}
    ).assign(y=walks.ravel())
    ideal = pd.DataFrame(
        (f"p{i}", "y", 99 + h, h, q, walks[i, 99] + 3 * h**0.5 * z)
        for i in range(300)
        for h in (1, 4)
        for q, z in zip(LEVELS, stats.norm.ppf(LEVELS), strict=True)
    ).set_axis(["place", "column", "time", "horizon", "quantile", "value"], axis=1)
    table = epikol.score(ideal, observed, by="horizon")
    np.testing.assert_allclose(table["relative_wis"], 1, atol=0.015)


def test_the_last_version_is_the_truth_and_the_baseline_sees_only_its_own(forecasts, observed):
    one = forecasts[forecasts["as_of"] == WEEKS[10]]
    first = observed[observed["week_end"] <= WEEKS[10]]
    later = observed.assign(admitted=3 * observed["admitted"])
    versions = pd.concat([later.assign(as_of=WEEKS[-1]), first.assign(as_of=WEEKS[10])])
    unrevised = pd.concat([first, later[later["week_end"] > WEEKS[10]]])
    same(epikol.score(one, versions), epikol.score(one, unrevised))


def test_models_are_compared_on_the_tasks_that_both_have(forecasts, observed):
    teams = pd.concat([forecasts.assign(team="a"), forecasts[: 23 * 30].assign(team="base")])
    with pytest.warns(epikol.EpikolWarning, match="nothing for 30 of 90"):
        table = epikol.score(teams, observed, "base")
    assert table[["model", "forecasts", "relative_wis"]].values.tolist() == [
        ["a", 60, 1],
        ["base", 30, 1],
    ]
    assert epikol.score(forecasts, observed, as_hub(forecasts))["relative_wis"].item() == 1


def test_samples_are_scored_by_their_quantiles(forecasts, observed):
    hub = as_hub(forecasts[forecasts["quantile"] == 0.5])
    spread = stats.norm.ppf(np.arange(1, 200) / 200) / 5
    samples = pd.concat(
        hub.assign(output_type="sample", output_type_id=i, value=hub["value"] * (1 + z))
        for i, z in enumerate(spread)
    )
    same(epikol.score(samples, observed), epikol.score(forecasts, observed))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f, o: (pd.concat([f, f[:1]]), o), "row 1381: .* quantile 0.01 twice"),
        (lambda f, o: (f.assign(value=-f["value"]), o), "below that of a lower level"),
        (lambda f, o: (f.assign(quantile=100 * f["quantile"]), o), "between 0 and 1"),
        (lambda f, o: (f.assign(column="deaths"), o), "--column deaths=admitted"),
        (lambda f, o: (f.assign(place=f["place"] + "x"), o), "no column has the places"),
        (lambda f, o: (f[f["place"] == "01"].drop(columns="place"), o), "--where fips=02"),
        (lambda f, o: (f, o[o["week_end"] < WEEKS[5]]), "no forecast has a report"),
        (lambda f, o: (o, f), "these are no forecasts"),
    ],
)
def test_what_cannot_be_scored_is_refused_with_its_remedy(forecasts, observed, spoil, message):
    with pytest.raises(epikol.InputError, match=message):
        epikol.score(*spoil(forecasts, observed))


def test_a_setup_and_flags_settle_what_names_do_not(forecasts, observed):
    ages = pd.concat([observed.assign(age="all"), observed.assign(age="old", admitted=1)])
    ages = ages.assign(loaded=ages["week_end"] + 40 * WEEK, beds=5)
    expected, hub = epikol.score(forecasts, observed), as_hub(forecasts)
    setup = {"time": "week_end", "where": {"age": "all"}}
    setup["observe"] = {"column": "admitted", "of": "ill"}
    same(epikol.score(hub, ages, setup=setup), expected)
    ages = ages.drop(columns="loaded")
    same(epikol.score(hub, ages, columns="admitted", where={"age": "all"}), expected)


def test_the_plot_shows_the_reports_and_the_tables_own_coverage(forecasts, observed):
    table = epikol.score(forecasts, observed, by="horizon")
    figure = epikol.plot(table)
    largest, _, coverage = (ax for ax in figure.axes if ax.get_visible())
    assert largest.lines[-1].get_ydata()[-1] == observed["admitted"][30 + 22]
    np.testing.assert_allclose(coverage.lines[3].get_ydata(), table["coverage_90"])
    pyplot.close(figure)
