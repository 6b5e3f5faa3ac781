import sys
from pathlib import Path

import numpy as np
import pytest

import epikol
from epikol._campaigns.study import setup_of
from epikol._simulators.base import StudyError

cv = pytest.importorskip("covasim")

SMALL = {"pop_size": 1000, "pop_infected": 100, "pop_type": "hybrid"}
DAYS = np.arange(13)


def tables(controls=("distancing",), step=1, covariates=(), **simulator):
    return {
        "simulator": {"kind": "covasim", **SMALL, **simulator},
        "time": {"end": 12, "step": step},
        "controls": {name: {"min": 0.0, "max": 1.0} for name in controls},
        "covariates": {name: {"min": 0.01, "max": 0.05} for name in covariates},
    }


def run_here(setting, values, seed=1):
    """In this process, which has Covasim loaded already."""
    study = epikol.read_study(setting)
    setup_of(study).simulator.prepare()
    return setup_of(study).simulator.run(study.domain.scenarios(values).to_frame(), seed, None)


def test_changes_do_not_compound_and_a_covariate_is_a_parameter():
    ours = run_here(tables(covariates=["beta"]), {"distancing": 0.5, "beta": 0.04})
    theirs = cv.Sim(SMALL, beta=0.02, n_days=12, rand_seed=1, verbose=0).run().results
    np.testing.assert_array_equal(ours["cum_infections"], theirs["cum_infections"].values)
    np.testing.assert_array_equal(ours["severe"], theirs["n_severe"].values)


def test_each_control_acts_on_its_own_day():
    days = {"distancing": 8, "testing": 9, "vaccination": 10}
    setting = tables(days, beta=0.04, outputs=["new_infections", "new_tests", "new_doses"])
    runs = epikol.simulate(setting, scenarios={k: day == DAYS for k, day in days.items()})
    assert (runs["new_infections"][0, 7:10] > 0).tolist() == [True, False, True]
    assert np.flatnonzero(runs["new_tests"]).tolist() == [9]
    assert np.flatnonzero(runs["new_doses"]).tolist() == [10]


def test_testing_and_vaccination_are_covasims_own():
    outputs = ["cum_tests", "cum_doses", "cum_infections", "n_quarantined"]
    tracing = {"which": "contact_tracing", "pars": {"trace_probs": 0.8}}
    setting = tables(
        ["testing", "vaccination"],
        outputs=outputs,
        testing={"test_delay": 1},
        vaccination={"vaccine": "az"},
        interventions=[tracing],
    )
    ours = run_here(setting, {"testing": 0.6, "vaccination": 0.02})
    interventions = [
        cv.test_prob(0.6, test_delay=1),
        cv.vaccinate_prob("az", list(DAYS), prob=0.02),
        cv.contact_tracing(trace_probs=0.8),
    ]
    sim = cv.Sim(SMALL, n_days=12, rand_seed=1, verbose=0, interventions=interventions).run()
    for name in outputs:
        assert ours[name][-1] > 0
        np.testing.assert_array_equal(ours[name], sim.results[name].values)


def test_closing_every_layer_stops_transmission():
    layers = [f"distancing_{layer}" for layer in "hswc"]
    assert run_here(tables(layers), dict.fromkeys(layers, 1))["cum_infections"][-1] == 100


def test_a_control_holds_through_a_longer_step():
    coarse = run_here(tables(step=6), {"distancing": [0.9, 0.1, 0.5]})
    daily = run_here(tables(), {"distancing": np.repeat([0.9, 0.1, 0.5], 6)[:13]})
    np.testing.assert_array_equal(coarse["cum_infections"], daily["cum_infections"][::6])


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        (tables(["distance"]), "Did you mean 'distancing'?"),
        (tables(rand_seed=3), "Use --seed"),
        (tables(step=0.5), "whole days"),
        (tables(testing={"test_delay": 1}), r"Add \[controls.testing\]"),
        (tables(interventions=[{"which": "change_beta"}]), "would overwrite"),
    ],
)
def test_a_study_that_covasim_would_misread_is_refused(setting, expected):
    with pytest.raises(epikol.InputError, match=expected):
        epikol.read_study(setting)


@pytest.mark.parametrize(
    ("setting", "nearest"),
    [
        (tables(pop_sise=9), "pop_size"),
        (tables(outputs=["cum_death"]), "cum_deaths"),
        (tables(["testing"], testing={"delay": 1}), "test_delay"),
    ],
)
def test_an_unknown_name_gets_the_nearest(setting, nearest):
    with pytest.raises(StudyError, match=f"Did you mean '{nearest}'"):
        run_here(setting, dict.fromkeys(setting["controls"], 0))


def test_without_covasim_the_message_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "covasim", None)
    study = Path(__file__).parents[2] / "examples" / "covasim" / "study.toml"
    status, _, err = cli("simulate", study, "--runs", 2, "--out", "runs.csv")
    assert status == 2
    assert 'pip install "covasim>=4.0.1"' in err
