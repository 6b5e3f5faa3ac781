import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge

import epikol
from epikol.kernels import NTK
from studies import small_runs, study

METHODS = ["map", "derivative"]


def test_the_methods_are_the_papers_formulas():
    runs, new = small_runs(), small_runs(5, seed=1)

    def regress(kernel, targets):
        model = KernelRidge(alpha=1e-10, kernel="precomputed").fit(kernel(runs["u"]), targets)
        return model.predict(kernel(new["u"], runs["u"]))

    mapped = regress(NTK("sigmoid"), np.sqrt(runs["I"])) ** 2
    np.testing.assert_allclose(epikol.fit(runs, "map").predict(new)["I"], mapped, atol=1e-4)
    summed = 0.01 + regress(NTK("relu"), np.diff(runs["I"], prepend=0.01)).cumsum(axis=1)
    np.testing.assert_allclose(epikol.fit(runs, "derivative").predict(new)["I"], summed, atol=1e-5)


@pytest.mark.parametrize(("method", "stacked"), [("map", 5e-2), ("derivative", 1e-2)])
def test_errors_at_the_kernel_studys_setting(method, stacked):
    setting = study(control={"max": 1.0})
    emulator = epikol.fit(epikol.simulate(setting, runs=500), method)
    scores = epikol.evaluate(emulator, epikol.simulate(setting, runs=100, seed=1))
    assert stacked / 3 < scores.stacked < stacked * 3


@pytest.mark.parametrize("method", METHODS)
def test_repeated_and_zero_schedules_are_ordinary(method):
    schedules = np.vstack([small_runs()["u"], np.zeros((3, 21))]).repeat(2, axis=0)
    runs = epikol.simulate(study(end=60, step=3), scenarios={"u": schedules})
    emulator = epikol.fit(runs, method)
    np.testing.assert_allclose(emulator.predict({"u": 0})["I"][0], runs["I"][-1], atol=1e-3)
    assert epikol.evaluate(emulator).stacked > 1e-3  # no run was predicted from its own repeat


def test_a_raised_ridge_is_reported():
    runs = small_runs(60)
    large = epikol.Runs.from_arrays(
        runs.time, controls={"u": runs["u"] * 1e5}, outputs=runs.outputs
    )
    with pytest.warns(epikol.EpikolWarning) as caught:
        emulator = epikol.fit(large, "derivative", kernel="linear")
    assert any("ridge was raised" in str(warning.message) for warning in caught)
    assert np.isfinite(emulator.predict(large)["I"]).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_first_value_that_follows_a_covariate_is_learned(method):
    runs = small_runs(100, covariates={"i0": {"min": 0.01, "max": 0.2}})
    first = epikol.fit(runs, method).predict({"u": 0.3, "i0": [0.05, 0.15]})["I"][:, 0]
    np.testing.assert_allclose(first, [0.05, 0.15], rtol=0.05)


def test_map_learns_an_output_with_negative_values():
    runs = small_runs()
    signed = epikol.Runs.from_arrays(
        runs.time, controls={"u": runs["u"]}, outputs={"x": -runs["I"]}
    )
    np.testing.assert_allclose(
        epikol.fit(signed, "map").predict(signed)["x"], -runs["I"], atol=0.01
    )


@pytest.mark.parametrize("method", METHODS)
def test_past_the_memory_budget_the_fit_is_low_rank_and_says_so(method):
    runs, new = small_runs(1000), small_runs(50, seed=1)
    with pytest.warns(epikol.EpikolWarning) as caught:
        emulator = epikol.fit(runs, method, memory="4MB")
    assert "8 MB, over the budget of 4 MB, so a low-rank one on 250" in str(caught[0].message)
    ours, few = (epikol.evaluate(e, new) for e in (emulator, epikol.fit(small_runs(250), method)))
    assert ours.stacked < few.stacked
    assert 0.5 < epikol.evaluate(emulator).stacked / ours.stacked < 2


@pytest.mark.parametrize("memory", ["4G", "4 gb", "0.5GiB", "512 Mi", 10**9])
def test_a_memory_budget_is_read_as_people_write_it(memory):
    assert "centres" not in epikol.fit(small_runs(), "map", memory=memory).description


@pytest.mark.parametrize("memory", ["lots", 100, "-1GB"])
def test_a_bad_memory_budget_is_refused(memory):
    with pytest.raises(epikol.InputError, match="such as 4GB"):
        epikol.fit(small_runs(), memory=memory)
