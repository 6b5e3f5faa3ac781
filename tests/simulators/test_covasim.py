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


def change(days=0, **pars):
    return {"which": "change_beta", "pars": {"days": days, "changes": 0.5, **pars}}


def dynamic(name, value):
    return {"which": "dynamic_pars", "pars": {name: {"days": 3, "vals": value}}}


def in_sequence(table):
    return {"which": "sequence", "pars": {"days": [0], "interventions": [table]}}


def run_here(setting, values, seed=1):
    """In this process, which has Covasim loaded already."""
    study = epikol.read_study(setting)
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
        (tables(n_variants=3), "Give variants"),
        (tables(init_prev=0.2), "Give pop_infected"),
        (tables(covariates=["init_prev"]), "Give pop_infected"),
        (tables(covariates=["pop_infected"]), "counts the agents"),
        (tables(pop_infected=2000), "from 1 to 1,000"),
        (tables(frac_susceptible=50), "from 0 to 1"),
        (tables(dur=5), "length of the run"),
        (tables(rescale="false"), "true or false"),
        (tables(pop_scale=5, scaled_pop=9000), "ignores pop_scale"),
        (tables(contacts={"school": 5}), "layer 'school'"),
        (tables(no_icu_factor=3), "without n_beds_icu"),
        (tables(interventions={"which": "contact_tracing"}), "without the control testing"),
        (tables(interventions=dynamic("frac_susceptible", 0.5)), "cannot change"),
        (tables(outputs=["doubling_time"]), "r_eff"),
        (tables(pop_scale=10, outputs=["susceptible"]), "rescale = false"),
        (tables(interventions=change()), "overwrite each other's changes to beta"),
        (tables(interventions=dynamic("beta", 0.01)), "overwrite each other's changes to beta"),
        (tables(["distancing_s"], interventions=change(layers=["w", "s"])), "layer 's'"),
        (tables(["distancing_s"], interventions=dynamic("beta_layer", {"s": 1})), "layer 's'"),
        (tables(["distancing_s"], interventions=dynamic("beta_layer", 1)), "layer 's'"),
        (tables(interventions=in_sequence(change())), "overwrite"),
        (tables([], interventions=[change(), change()]), "on day 0"),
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
        setup_of(epikol.read_study(setting)).simulator.prepare()


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        (tables(location="England"), "no ages for the location 'England'"),
        (tables() | {"covariates": {"location": {"values": ["England", "Italy"]}}}, "England"),
        (tables(location="Italy", contacts={"h": 4}), "size of households"),
        (tables(version="1.0.0"), "before 2.1.0"),
        (tables(viral_dist={"frac_time": 0.5}), "load_ratio"),
        (tables(variants={"variant": "delta", "days": 40}), "days 0 to 12"),
        (tables([], interventions=change("2021-03-05")), "from 2020-03-01"),
        (tables(interventions=dynamic("pop_size", 5)), "Cannot set"),
    ],
)
def test_what_only_covasim_can_tell_is_refused_before_any_run(setting, expected):
    with pytest.raises(StudyError, match=expected):
        setup_of(epikol.read_study(setting)).simulator.prepare()


def test_every_parameter_that_covasim_derives_is_refused():
    for name in cv.parameters.derived_pars:
        with pytest.raises(epikol.InputError, match="does not set anything"):
            epikol.read_study(tables(**{name: 1}))


def test_a_change_to_one_layer_compounds_with_distancing():
    ours = run_here(tables(beta=0.04, interventions=change(layers="s")), {"distancing": 0.5})
    halved = {"beta": 0.02, "beta_layer": {"s": 0.3}}
    theirs = cv.Sim(SMALL | halved, n_days=12, rand_seed=1, verbose=0).run().results
    np.testing.assert_array_equal(ours["cum_infections"], theirs["cum_infections"].values)


def test_a_version_and_a_variant_with_its_day_are_covasims_own():
    delta = {"variant": "delta", "days": 5, "n_imports": 30}
    setting = tables([], version="3.0.0", variants=[delta], outputs=["n_imports", "exposed"])
    ours = run_here(setting, {})
    sim = cv.Sim(SMALL, version="3.0.0", variants=cv.variant(**delta), n_days=12, rand_seed=1)
    assert ours["n_imports"].tolist() == [30 * (day == 5) for day in DAYS]
    np.testing.assert_array_equal(ours["exposed"], sim.run(verbose=0).results["n_exposed"].values)


@pytest.mark.parametrize(("rescale", "people"), [(True, 20), (False, 200)])
def test_with_pop_scale_outputs_count_people_and_pop_infected_agents(rescale, people):
    setting = tables(pop_infected=20, pop_scale=10, rescale=rescale)
    assert run_here(setting, {"distancing": 1})["cum_infections"].tolist() == [people] * 13


def test_without_covasim_the_message_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "covasim", None)
    study = Path(__file__).parents[2] / "examples" / "covasim" / "study.toml"
    status, _, err = cli("simulate", study, "--runs", 2, "--out", "runs.csv")
    assert status == 2
    assert 'pip install "covasim>=4.0.1"' in err
