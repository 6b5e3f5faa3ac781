from functools import cache

import numpy as np
import pytest

import epikol
from epikol._api.emulator import surrogate_of
from epikol._fitting.fit import METHODS
from fitting.noisy import TIME, controls, noisy_runs, simulate
from studies import small_runs


@cache
def fitted(method):
    return epikol.fit(noisy_runs(150), method, effort="low")


def emulator(method="auto"):
    return fitted(method)


def width(prediction, name="I"):
    return (prediction.upper[name] - prediction.lower[name]).mean()


@pytest.mark.parametrize("method", [name for name in METHODS if name != "renewal"])  # as auto
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_a_band_holds_its_share_of_new_runs(method, level):
    scores = epikol.evaluate(emulator(method), noisy_runs(300, seed=1), level=level)
    assert level - 0.05 < scores.outputs["I"].coverage < level + 0.06


def test_auto_takes_the_method_with_chance_in_each_step_for_a_random_simulator():
    assert emulator("auto").description.startswith("renewal")


def test_on_noise_free_runs_the_band_holds_the_emulators_error():
    scores = epikol.evaluate(epikol.fit(small_runs(100)), small_runs(200, seed=1))
    assert all(0.85 < output.coverage < 0.96 for output in scores.outputs.values())
    assert 0 < width(scores.prediction) < 1e-4


def test_sampled_curves_vary_together_as_real_runs_do():
    inputs = {"distancing": np.full((1, 25), 0.3), "isolation": np.full((1, 25), 0.1)}
    real = simulate(inputs, replicates=2000).outputs
    sampled = {name: draws[0] for name, draws in emulator().sample(inputs, 150).items()}

    def correlations(curves):
        return np.corrcoef([curves["I"][:, 6], curves["I"][:, 9], curves["R"][:, 12]])

    np.testing.assert_allclose(correlations(sampled), correlations(real), atol=0.15)
    peaks = [np.quantile(curves["I"].max(axis=1), [0.1, 0.9]) for curves in (sampled, real)]
    np.testing.assert_allclose(*peaks, rtol=0.06)


def test_a_draw_is_the_same_alone_and_in_a_batch():
    inputs = controls(3, seed=2)
    alone = emulator().sample({name: values[1] for name, values in inputs.items()}, 20, seed=5)
    np.testing.assert_allclose(emulator().sample(inputs, 20, seed=5)["I"][1], alone["I"][0])


@pytest.mark.parametrize("method", ["auto", "derivative"])
def test_a_percentage_typed_for_a_share_is_named(method):
    with pytest.warns(
        epikol.EpikolWarning, match=r"'distancing' is 70, .* 0\.\d+ to 0\.\d+ .*0\.7\)"
    ):
        typo = emulator(method).predict({"distancing": 70, "isolation": 0.1})
    assert len(typo.warnings) == 1
    assert width(typo) > 3 * width(emulator(method).predict({"distancing": 0.5, "isolation": 0.1}))


def test_a_shape_unlike_any_run_is_named_and_widens_the_band(monkeypatch):
    scenario = {"distancing": 0.05 + 0.6 * (TIME % 2), "isolation": 0.1}
    with pytest.warns(epikol.EpikolWarning, match="shape of 'distancing'"):
        flicker = emulator().predict(scenario)
    monkeypatch.setattr("epikol._fitting.uncertainty.novelty.Novelty._shapes", lambda *_: [])
    assert width(flicker) > 1.5 * width(emulator().predict(scenario))


def test_controls_that_always_moved_together_are_flagged_apart():
    u = controls(60, seed=0)["distancing"]
    together = epikol.fit(simulate({"distancing": u, "isolation": u / 4}), "derivative")
    assert together.predict({"distancing": 0.4, "isolation": 0.1}).warnings == ()
    assert "together" in together.predict({"distancing": 0.15, "isolation": 0.15}).warnings[0]


def test_a_measure_earlier_than_in_any_run_is_flagged():
    inputs = controls(60, seed=0)
    inputs["isolation"][:, :4] = 0
    late = epikol.fit(simulate(inputs), "derivative")
    assert late.predict({"distancing": 0.3, "isolation": 0.1 * (TIME >= 4)}).warnings == ()
    assert "at that time" in late.predict({"distancing": 0.3, "isolation": 0.1}).warnings[0]


def test_ordinary_scenarios_are_seldom_flagged():
    novelty, _ = surrogate_of(emulator()).novelty(noisy_runs(500, seed=3).scenarios)
    assert novelty.any(axis=1).mean() < 0.04


def test_a_model_that_learned_nothing_says_so():
    runs = noisy_runs(40)
    unrelated = epikol.Runs.from_arrays(TIME, controls=controls(40, seed=9), outputs=runs.outputs)
    with pytest.warns(
        epikol.EpikolWarning, match="Do not trust.*'I'.*name every input.*normal effort"
    ):
        epikol.fit(unrelated, effort="low")


def test_the_papers_map_on_covasim_is_not_trusted(covasim_model):
    with pytest.warns(epikol.EpikolWarning, match="Do not trust.*method auto"):
        epikol.fit(covasim_model.runs, "map")


def test_too_few_runs_are_said_to_be():
    with pytest.warns(epikol.EpikolWarning, match="5 scenarios are too few"):
        epikol.fit(small_runs(5), "history")
    with pytest.raises(epikol.InputError, match="too few"):
        epikol.fit(noisy_runs(1, replicates=9))


def test_a_level_is_a_share():
    with pytest.raises(epikol.InputError, match=r"give 0\.9"):
        emulator().predict(controls(1, seed=0), level=90)
