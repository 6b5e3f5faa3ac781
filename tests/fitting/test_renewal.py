"""An emulator that runs as the simulator does, checked against the simulator."""

from dataclasses import replace

import numpy as np
import pytest

import epikol
from epikol._fitting.invariants import Invariants
from epikol._fitting.methods.renewal.equations import variance_rows
from epikol._fitting.methods.renewal.flows import Flows
from epikol._fitting.methods.renewal.learn import Learner
from epikol._fitting.methods.renewal.seasons import find_periods
from epikol._fitting.methods.renewal.train import train
from epikol._fitting.selection.folds import Training
from outbreak import STOCK, TIME, curves, training, truth

LATE = np.where(TIME < 10, 0, 0.5)
SCENARIO = {"distancing": LATE, "vaccination": 0, "r0": 2.5}


@pytest.mark.parametrize("output", ["ill", "cases"])
def test_its_runs_have_the_simulators_mean_and_spread(outbreak_model, output):
    ours, theirs = outbreak_model.sample(SCENARIO, 2000)[output][0], truth(LATE, 2.5)[output]
    assert abs(ours.max(1).mean() - theirs.max(1).mean()) < theirs.max(1).std()
    assert ours.max(1).std() == pytest.approx(theirs.max(1).std(), rel=0.2)
    band = outbreak_model.predict(SCENARIO)
    inside = (band.lower[output] <= theirs) & (theirs <= band.upper[output])
    assert 0.85 < inside[:, 1:].mean() < 0.95


def test_mean_sample_and_predict_describe_one_distribution_of_whole_counts(outbreak_model):
    draws, band = (
        outbreak_model.sample(SCENARIO, 3000, seed=4)["ill"],
        outbreak_model.predict(SCENARIO),
    )
    np.testing.assert_array_equal(draws, draws.round())
    np.testing.assert_allclose(outbreak_model.mean(SCENARIO)["ill"], band["ill"])
    np.testing.assert_allclose(draws.mean(axis=1), band["ill"], rtol=0.02)
    for edge, share in (band.lower, 0.05), (band.upper, 0.95):
        np.testing.assert_allclose(np.quantile(draws, share, axis=1), edge["ill"], rtol=0.08)


def test_a_draw_keeps_its_random_numbers_across_scenarios_and_sees_no_future(outbreak_model):
    both = SCENARIO | {"distancing": [LATE, np.where(TIME < 20, LATE, 0.1)]}
    first, second = outbreak_model.sample(both, 200, seed=2)["ill"]
    np.testing.assert_array_equal(first[:, :20], second[:, :20])
    assert (second[:, -1] > first[:, -1]).all()
    np.testing.assert_array_equal(outbreak_model.sample(SCENARIO, 7, seed=2)["ill"][0], first[:7])


def test_a_gate_that_is_off_does_nothing_and_a_stock_runs_out(outbreak_model):
    offers = [0 * TIME, np.where(TIME < 5, 200, 0), 0 * TIME + 300]
    none, brief, much = outbreak_model.sample(SCENARIO | {"vaccination": offers}, 200)["doses"]
    assert not none.any()
    assert not np.diff(brief[:, 5:]).any()
    assert brief[:, -1].mean() == pytest.approx(1000, rel=0.02)
    assert much.max() == much[:, -1].min() == STOCK


def test_its_own_error_grows_away_from_the_runs(outbreak_model):
    def novelty(r0):
        table = epikol.compare(
            outbreak_model, SCENARIO | {"distancing": [0 * LATE, LATE], "r0": r0}
        )
        row = table[(table.output == "ill") & (table["reduce"] == "peak")].iloc[1]
        return (row.difference_upper - row.difference_lower) / abs(row.difference)

    assert novelty(3.6) > 2 * novelty(2.5)


@pytest.mark.slow
def test_outbreaks_die_out_as_often_as_in_the_simulator_and_stay_out():
    rng = np.random.default_rng(0)
    r0, seeds = rng.uniform(1.3, 2.6, 200), rng.integers(1, 4, 200)
    outputs = {k: v for k, v in curves(rng, 0, r0, seeds=seeds).items() if k in ("ill", "cases")}
    runs = epikol.Runs.from_arrays(TIME, covariates={"r0": r0, "seeds": seeds}, outputs=outputs)
    emulator = epikol.fit(runs, "renewal")
    assert not emulator.warnings
    for r0, seeds in (1.5, 1), (2.4, 1), (2.4, 3):
        draws = emulator.sample({"r0": r0, "seeds": seeds}, 2000)
        ill, quiet = draws["ill"][0], np.diff(draws["cases"][0], prepend=0) == 0
        actual = curves(rng, 0, r0, seeds=seeds, runs=4000)["ill"]
        assert np.mean(ill[:, -1] == 0) == pytest.approx(np.mean(actual[:, -1] == 0), abs=0.1)
        assert not ill[np.maximum.accumulate(quiet & (ill == 0), axis=1)].any()


@pytest.mark.parametrize(("period", "times"), [(7, 80), (52, 209), (None, 120)])
def test_it_finds_a_season_only_where_there_is_one(period, times):
    rng, time = np.random.default_rng(0), np.arange(times)
    wave = 200 * np.exp(-(((time - rng.uniform(0.3, 0.7, (60, 1)) * times) / (times / 3)) ** 2))
    counts = rng.poisson(wave * (1 + 0.4 * np.sin(2 * np.pi * time / period) if period else 1))
    found = find_periods(counts[:, None] / counts.mean(), np.array([1 / counts.mean()]))
    assert found[:1] == (pytest.approx((period,), rel=0.05) if period else ())


def test_a_covariate_over_four_decades_is_taken_as_a_logarithm_but_a_rate_is_not():
    rng, time = np.random.default_rng(0), np.arange(15)
    size, rate = 10 ** rng.uniform(2, 6, 60), rng.uniform(0.01, 0.6, 60)
    sick = 1 / (1 + size[:, None] ** 0.5 * np.exp(-(0.5 + rate[:, None]) * time))
    inputs = {"size": size, "rate": rate}
    emulator = epikol.fit(
        epikol.Runs.from_arrays(time, covariates=inputs, outputs={"y": sick}), "history"
    )
    assert emulator.description.endswith("with the logarithm of 'size'")
    assert epikol.evaluate(emulator).p_err < 0.03


def test_a_request_too_large_for_memory_is_refused_with_the_limit(outbreak_model):
    with pytest.raises(epikol.InputError, match="limit"):
        outbreak_model.sample(SCENARIO, 10**9)


@pytest.mark.parametrize(("dead", "gate"), [(1, -1), (9, -1), (10, 0)])
def test_an_outbreak_that_died_under_the_lowest_control_does_not_make_that_a_gate(dead, gate):
    u = np.outer(np.maximum(np.arange(60) - dead + 1, 0), np.ones(len(TIME)))
    cases = np.random.default_rng(0).poisson(20 * (u > 0)).cumsum(axis=1)
    runs = epikol.Runs.from_arrays(TIME, controls={"u": u}, outputs={"cases": cases})
    assert Invariants.of(runs).gates.tolist() == [gate]


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("never", [0, 3])
def test_a_stock_is_gated_by_the_control_that_uses_it_though_that_is_seldom_off(never, lag):
    offers = np.random.default_rng(0).uniform(20, 300, (60, 4)).repeat(8, axis=1)[:, :31]
    offers[:never] = 0
    doses = np.minimum((offers.cumsum(axis=1) - lag * offers), STOCK)
    runs = epikol.Runs.from_arrays(TIME, controls={"offers": offers}, outputs={"doses": doses})
    found = Invariants.of(runs)
    assert (found.gates[0], found.lags[0], found.offs[0]) == (0, lag, 0)


def steps_of(runs):
    own, rules = Training.of(runs, 0, ()), Invariants.of(runs)
    flows = Flows.of(own.curves, rules)
    return Learner.of(own, rules, flows, 1).steps, flows.modelled.tolist()


def test_exact_doses_do_not_outweigh_the_epidemic_and_random_ones_keep_their_chance():
    runs = training(60)
    drawn = np.random.default_rng(0).poisson(np.diff(runs["doses"], prepend=0)).cumsum(axis=1)
    for doses, loosened in (runs["doses"], True), (drawn.astype(float), False):
        steps, order = steps_of(replace(runs, outputs={**runs.outputs, "doses": doses}))
        assert (np.sqrt(steps.floors[0, order.index(2)]) > 0.02) == loosened


@pytest.mark.parametrize(("seeds", "free"), [(1, False), (60, True)])
def test_the_variance_may_not_follow_each_run_where_outbreaks_die_out(seeds, free):
    rng = np.random.default_rng(0)
    r0 = rng.uniform(1.5, 3, 60)
    outputs = {k: v for k, v in curves(rng, 0, r0, seeds=seeds).items() if k in ("ill", "cases")}
    steps = steps_of(epikol.Runs.from_arrays(TIME, covariates={"r0": r0}, outputs=outputs))[0]
    assert train(steps, np.arange(60), 5, rng).last[variance_rows(2)].any() == free


def test_auto_sees_the_chance_in_runs_of_which_most_die_out(monkeypatch):
    rng, tried = np.random.default_rng(0), []
    r0 = rng.uniform(1.5, 3, 24)
    cases = curves(rng, 0, r0, seeds=np.where(np.arange(24) % 8, 0, 30))["cases"]
    runs = epikol.Runs.from_arrays(TIME, covariates={"r0": r0}, outputs={"cases": cases})
    monkeypatch.setattr("epikol._fitting.auto._renewal", lambda *given: tried.append(given))
    epikol.fit(runs, effort="low")
    assert tried
