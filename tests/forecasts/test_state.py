"""The state of an epidemic is a value."""

from dataclasses import replace

import numpy as np
import pytest

from epikol._api.emulator import world_of
from epikol._fitting.drift import Drift, heavy_tailed
from epikol._fitting.rollout import rollout

RUNS, TIMES = 50, 31  # no whole number of any member's blocks


@pytest.fixture(scope="module")
def run(outbreak_model):
    """Runs with a drift on distancing, from a state or the start, up to a time."""
    model, rng = world_of(outbreak_model).stepping, np.random.default_rng(0)
    ones = np.ones((RUNS, 1))
    drift = Drift(
        np.array([0]), np.linspace(0, 0.1, TIMES)[:, None], 0 * ones, ones / 20, 0.9 * ones
    )
    first = replace(model.initial(rng.random((RUNS, 1)), rng.standard_normal(RUNS)), drift=drift)
    controls = rng.random((RUNS, 2, TIMES)) * [[0.7], [300]]
    noise = rng.standard_normal((TIMES, RUNS, model.dynamics.noises + 1), dtype=np.float32)

    def run(state=first, until=TIMES, rows=slice(None), decide=None):
        own = slice(state.steps, until)
        ahead = controls[rows, :, own], noise[own, rows], np.array(0.02), decide
        return rollout(model.dynamics, model.scaling, state, *ahead)

    return run


def trigger(index, before, controls):
    controls[:, 0] = 0 if before is None else 0.6 * (before[:, 0] > 300)


@pytest.mark.parametrize("decide", [None, trigger])
def test_a_run_that_is_split_at_any_time_equals_the_whole_run(run, decide):
    whole = run(decide=decide)
    for split in range(1, TIMES):
        early = run(until=split, decide=decide)
        for late in (run(early.state, decide=decide) for _ in "ab"):  # resuming uses nothing up
            np.testing.assert_array_equal(np.vstack([early.outputs, late.outputs]), whole.outputs)
            np.testing.assert_array_equal(late.applied, whole.applied[:, :, split:])


def test_runs_that_are_picked_go_on_as_they_would_have(run):
    rows = np.array([7, 7, 0, 49, 13])
    picked = run(run(until=10).state.take(rows), rows=rows)
    np.testing.assert_array_equal(picked.outputs, run().outputs[10:, rows])


def test_a_drift_moves_only_its_control_and_stays_within_the_runs(run, outbreak_model):
    found, ends = run(), outbreak_model.domain.controls["distancing"]
    np.testing.assert_array_equal(found.applied[:, 1], found.given[:, 1])
    assert (found.applied[:, 0].min(), found.applied[:, 0].max()) == pytest.approx(ends, abs=1e-3)
    assert np.std(found.applied[:, 0] - found.given[:, 0]) > 0.05


def test_a_drifts_steps_have_the_stated_size_and_heavy_tails():
    steps = heavy_tailed(np.random.default_rng(0).standard_normal(400_000))
    assert steps.std() == pytest.approx(1, abs=0.02)
    assert np.mean(np.abs(steps) > 4) > 0.004  # a normal's share is 0.00006
