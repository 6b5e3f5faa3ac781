import numpy as np
import pytest

import epikol
from epikol._api.learning_curve import learning_curve
from epikol._data.scores import noise_ratios
from fitting.noisy import noisy_runs
from studies import small_runs, study


@pytest.mark.parametrize("kind", ["sis", "sir", "sird", "seird"])
def test_auto_learns_the_papers_models_from_100_runs(kind):
    setting = study(kind, control={"max": 1.0})
    emulator = epikol.fit(epikol.simulate(setting, runs=100))
    assert epikol.evaluate(emulator, epikol.simulate(setting, runs=50, seed=1)).p_err < 1e-3
    assert emulator.warnings == ()


def test_auto_tells_covasims_expected_curves_better_than_a_run(covasim_model, demo_folder):
    scores = epikol.evaluate(covasim_model, demo_folder / "held_out.csv")
    assert np.mean(list(noise_ratios(scores.prediction, scores.actual).values())) < 0.35
    assert all(0.85 < output.coverage < 0.96 for output in scores.outputs.values())
    assert covasim_model.warnings == ()


def test_history_is_far_better_than_the_papers_map():
    runs, new = small_runs(60), small_runs(20, seed=1)
    history, map_ = (epikol.evaluate(epikol.fit(runs, m), new).p_err for m in ("history", "map"))
    assert history < min(0.05, map_ / 5)


def test_covariates_set_the_start_and_the_rates():
    covariates = {"r0": {"min": 2, "max": 5}, "i0": {"min": 0.001, "max": 0.05}}
    emulator = epikol.fit(small_runs(80, covariates=covariates))
    assert epikol.evaluate(emulator, small_runs(20, seed=1, covariates=covariates)).p_err < 0.01


def test_a_text_covariate_alone_is_a_study():
    time, rates = np.arange(20.0), {"north": 0.1, "south": 0.2}
    regions, sizes = np.tile(list(rates), 15), np.linspace(1, 2, 30)
    cases = sizes[:, None] * np.exp(np.outer([rates[r] for r in regions], time))
    runs = epikol.Runs.from_arrays(
        time, covariates={"region": regions, "size": sizes}, outputs={"cases": cases}
    )
    predicted = epikol.fit(runs).predict({"region": "south", "size": 1.5})["cases"][0]
    np.testing.assert_allclose(predicted, 1.5 * np.exp(0.2 * time), rtol=1e-3)


def test_a_control_that_shows_at_once_is_learned():
    def with_incidence(runs):
        outputs = {**runs.outputs, "new": 0.2 * (1 - runs["u"]) * runs["S"] * runs["I"]}
        return epikol.Runs.from_arrays(runs.time, controls={"u": runs["u"]}, outputs=outputs)

    emulator = epikol.fit(with_incidence(small_runs(80)), "step")
    assert epikol.evaluate(emulator, with_incidence(small_runs(20, seed=1))).p_err < 0.02


@pytest.mark.parametrize("method", ["auto", "history", "derivative"])
@pytest.mark.parametrize(("count", "times"), [(2, 2), (3, 5), (20, 2)])
def test_awkward_outputs_break_nothing(method, count, times):
    u = np.random.default_rng(0).random((count, times))
    outputs = {
        "never": 0 * u,
        "sometimes": u.cumsum(axis=1) * (np.arange(count) % 2)[:, None],
        "signed": 1e12 * (u - 0.5),
        "same": np.tile(np.arange(times) ** 2, (count, 1)),
    }
    emulator = epikol.fit(
        epikol.Runs.from_arrays(range(times), controls={"u": u}, outputs=outputs), method
    )
    assert np.isfinite(emulator.predict({"u": 0.5}).to_frame()).all(axis=None)
    scores = epikol.evaluate(emulator)
    assert scores.outputs["never"].relative_error is None
    assert np.isfinite(scores.p_err)


def test_replicates_are_held_out_together():
    once = small_runs(20)
    noise = np.random.default_rng(0).random(once["I"].shape)
    runs = epikol.Runs.from_arrays(once.time, controls={"u": once["u"]}, outputs={"noise": noise})
    repeated = runs.take(np.arange(20).repeat(4))
    assert (
        epikol.evaluate(epikol.fit(repeated, effort="low")).p_err > 0.4
    )  # a leak would give about 0


def test_replicates_help():
    new = noisy_runs(15, seed=1, replicates=40)

    def ratio(replicates):
        prediction = epikol.fit(
            noisy_runs(25, replicates=replicates), "step", effort="low"
        ).predict(new)
        return noise_ratios(prediction, new)["I"]

    assert ratio(8) < ratio(1)


def test_runs_beyond_those_held_out_are_learned_from():
    rng = np.random.default_rng(0)
    u = rng.random((8000, 1)).repeat(3, axis=1)
    noisy = 10 + u.cumsum(axis=1) + rng.normal(size=u.shape)
    emulator = epikol.fit(
        epikol.Runs.from_arrays(range(3), controls={"u": u}, outputs={"x": noisy})
    )
    assert len(epikol.evaluate(emulator).actual) == 400
    error = emulator.mean({"u": u[:500]})["x"] - 10 - u[:500].cumsum(axis=1)
    assert np.sqrt(np.mean(error**2)) < 0.04  # 400 runs would leave about 0.07


def test_the_learning_curve_says_whether_more_runs_would_help():
    runs = small_runs(64)
    curve = learning_curve(epikol.fit(runs, "derivative"))
    assert curve.scenarios == (16, 32, 64)
    assert curve.errors[0] > curve.errors[-1]
    assert "would probably help" in curve.verdict
    assert "not needed" in learning_curve(epikol.fit(runs)).verdict
