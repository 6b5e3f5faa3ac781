"""Several models as one."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epikol
import rivals
from epikol._api.emulator import Emulator, world_of
from epikol._calibration.weighing import mixture_weights
from epikol._forecasts.reports import draw_reports
from epikol._forecasts.world import FRESH_SEED, STEPPED_DRAWS, World
from exact import Exact, exact_model
from rivals import NAMES, SETUP, epidemic, model

pytestmark = pytest.mark.filterwarnings("ignore::epikol.EpikolWarning")

STEADY = np.full(35, 0.0)
LOCKDOWN = np.r_[np.zeros(30), np.full(33, 0.7)]


def all_three(**keys):
    return epikol.combine({name: model(name) for name in NAMES}, **keys)


@cache
def fitted(kind, method="history", step=1, covariate="growth"):
    return epikol.fit(rivals.runs_of(kind, 40, step, covariate), method, kernel="rbf")


def medians(table):
    return table.query("quantile == 0.5")["value"].to_numpy()


def test_a_mixture_has_the_weighted_mean_of_models_with_other_steps_names_and_covariates():
    ours, theirs = fitted("mixing"), fitted("households", step=2, covariate="pace")
    both = epikol.combine(
        {"ours": ours, "theirs": theirs}, [3, 1], rename={"distancing": "cut", "beds": "ward"}
    )
    assert both.weights.to_dict() == {"ours": 0.75, "theirs": 0.25}
    assert both.domain.inputs == ("cut", "growth", "pace")
    a = ours.mean({"distancing": 0.1, "growth": 0.1})["beds"][0, ::2]
    b = theirs.mean({"distancing": 0.1, "pace": 0.06})["beds"][0]
    asked = {"cut": 0.1, "growth": 0.1, "pace": 0.06}
    assert both.predict(asked).outputs["ward"][0, ::2] == pytest.approx(0.75 * a + 0.25 * b)


def test_each_model_makes_its_share_of_the_runs_under_what_it_assumes():
    quick, slow = (
        model("mixing").assume({"growth": {"min": v, "max": v + 0.005}}) for v in (0.1, 0.05)
    )
    both = epikol.combine({"quick": quick, "slow": slow}, {"slow": 1, "quick": 3})
    beds = both.sample({"distancing": 0}, 400)["beds"][0, :, 60]
    assert np.mean(beds > 2500) == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"weights": [1]}, "one weight above zero for each"),
        ({"weights": {"a": 1, "c": 1}}, "one weight above zero for each"),
        ({"weights": [1, 0]}, "one weight above zero for each"),
        ({"rename": {"bed": "ward"}}, "no 'bed' in 'a', 'b'. Did you mean 'beds'"),
        ({"rename": {"c": {"beds": "ward"}}}, "no model 'c'"),
        ({"rename": {"beds": "admissions"}}, "two of 'admissions'"),
        ({"rename": {"a": {"beds": "x", "admissions": "y"}}}, "share no output"),
        ({"rename": {"a": {"beds": "growth", "growth": "g"}}}, "an output of 'a', but a covariate"),
    ],
)
def test_what_cannot_be_combined_is_refused(keys, words):
    with pytest.raises(epikol.InputError, match=words):
        epikol.combine({"a": model("mixing"), "b": model("groups")}, **keys)


def test_what_the_models_do_not_share_is_named():
    with pytest.warns(epikol.EpikolWarning) as caught:
        both = epikol.combine({"ours": model("mixing"), "built in": epikol.builtin("covid-19")})
    said = " ".join(str(own.message) for own in caught)
    assert all(repr(name) in said for name in ("distancing", "reduction", "deaths"))
    table = epidemic("mixing", STEADY, 0)[0]
    with pytest.raises(epikol.InputError, match="the model 'ours' has no output 'deaths'"):
        epikol.calibrate(both, table, SETUP | {"observe": {"column": "admitted", "of": "deaths"}})
    with pytest.raises(epikol.InputError, match=r"covariates\.r0: none of the models"):
        epikol.calibrate(both, table, SETUP | {"covariates": {"r0": 2}})


def test_a_flow_that_is_counted_by_steps_of_other_lengths_is_warned_of():
    def weekly(factor):
        runs = rivals.runs_of("mixing", step=7)
        outputs = runs.outputs | {"admissions": factor * runs["admissions"]}
        return Emulator(World(Exact(epikol.Runs(runs.scenarios, outputs), rivals.Equations("", 7))))

    def said(factor):
        with warnings.catch_warnings(record=True, action="always") as caught:
            epikol.combine({"daily": model("mixing"), "weekly": weekly(factor)})
        return [str(own.message) for own in caught if "longer steps" in str(own.message)]

    assert not said(1)
    assert ["'admissions'" in own for own in said(7)] == [True]


@pytest.mark.parametrize(("factor", "fits"), [(1, True), (4, False)])
def test_much_noise_does_not_explain_reports_that_a_model_cannot_reach(factor, fits, few_particles):
    table = epidemic("mixing", np.zeros(35), 0, growth=0.1)[0]
    table["admitted"] *= factor
    today = epikol.calibrate(model("mixing"), table, SETUP)
    assert today.fits == fits
    assert any("make runs that reach" in own for own in today.warnings) != fits


def test_weights_never_collapse_and_count_only_reports_that_all_forecast():
    def rows(each, last=30):
        return np.column_stack([np.arange(last), np.ones(last), np.full(last, each)])

    prior = {"a": 0.5, "b": 0.5}
    [far] = mixture_weights(prior, [{"a": rows(-3.0), "b": rows(-30.0)}])
    assert far == pytest.approx({"a": 0.85, "b": 0.15})
    weekly = np.column_stack([np.arange(6, 28, 7), np.full(4, 7), np.full(4, -21.0)])
    skipping = rows(-3.0)
    skipping[10, 1:] = 0
    for other in rows(-3.0)[9:], rows(-3.0, 20), weekly, skipping:
        assert mixture_weights(prior, [{"a": rows(-3.0), "b": other}]) == [pytest.approx(prior)]


@pytest.mark.slow
@pytest.mark.parametrize("truth", NAMES[:2])
def test_weights_stay_near_equal_until_the_past_tells_the_models_apart(truth, few_particles):
    table = epidemic(truth, LOCKDOWN, 1)[0]
    early = epikol.calibrate(all_three(), table[:30], SETUP)
    assert early.weights.between(0.25, 0.42).all()
    late = early.update(table)
    assert late.weights.idxmax() == truth
    assert late.weights[truth] > 0.45
    shares = late.posterior["model"].value_counts(normalize=True)
    assert shares.to_dict() == pytest.approx(late.weights.to_dict(), abs=0.005)


@pytest.mark.slow
def test_each_model_forecasts_and_reacts_as_it_does_alone(few_particles):
    """The built-in model takes a level of 0.6, after one of 0.2, for a cut by half."""
    table = epidemic("mixing", STEADY + 0.2, 2)[0]
    ours, builtin = model("households", step=2), epikol.builtin("covid-19")
    both = epikol.combine({"ours": ours, "b": builtin}, rename={"reduction": "distancing"})
    today = epikol.calibrate(both, table, SETUP)
    alone = {
        "ours": epikol.calibrate(ours, table, SETUP).forecast({"distancing": 0.6}),
        "b": epikol.calibrate(
            builtin, table, {"observe": SETUP["observe"], "statistical": False}
        ).forecast({"reduction": 0.5}),
    }
    world = world_of(today)
    [drawn] = draw_reports(world, world.domain.scenarios({"distancing": 0.6}), 28)
    owners = world.today.posterior["model"][world.rows(STEPPED_DRAWS, FRESH_SEED)]
    for name, forecast in alone.items():
        found = np.median(drawn.values[0, owners == name], axis=0)
        assert np.abs(np.log(found / medians(forecast))).mean() < 0.15


@pytest.mark.slow
def test_a_model_that_fails_is_named_and_left_out(few_particles):
    table = epidemic("mixing", STEADY, 3, growth=0.1)[0].assign(lockdown=0.8)
    names = {"wrong": {"distancing": "lockdown"}}
    beyond = {"covariates": SETUP["covariates"] | {"r": {"min": 5, "max": 6}}}
    beyond["controls"] = SETUP["controls"] | {"lockdown": {"drift": {"sd": 0.001}}}
    models = {
        "sound": model("mixing"),
        "wrong": model("mixing"),
        "vague": model("groups", covariate="r"),
    }
    with pytest.warns(epikol.EpikolWarning) as caught:
        today = epikol.calibrate(epikol.combine(models, rename=names), table, SETUP | beyond)
    said = [str(own.message) for own in caught]
    assert today.fits
    assert today.weights.to_dict() == {"sound": 1.0}
    assert any(own.startswith("The model 'wrong' is left out. It does not explain") for own in said)
    assert any(
        own.startswith("The model 'vague' is left out.") and "covariates" in own for own in said
    )


@pytest.mark.slow
def test_a_model_whose_time_runs_out_no_longer_ends_the_forecast(few_particles):
    short = rivals.model("mixing", days=32)
    both = epikol.combine({"short": short, "long": model("groups", step=2)})
    table = epidemic("mixing", STEADY, 0)[0]
    today = epikol.calibrate(both, table[:27], SETUP)
    assert (today.domain.time[-1], len(today.weights)) == (31, 2)
    with pytest.warns(epikol.EpikolWarning, match="'short' is left out. It ends at 2024-02-01"):
        today = today.update(table)
    assert today.weights.to_dict() == {"long": 1}
    assert today.forecast()["date"].max() == table["date"].max() + pd.Timedelta(days=28)


@pytest.mark.slow
def test_the_built_in_model_keeps_the_level_of_an_emulator_that_is_left_out(few_particles):
    """The epidemic grows under a level at which the emulator's cannot."""
    table = epidemic("mixing", STEADY, 3, growth=0.1)[0].assign(distancing=0.75)
    models = {"ours": model("mixing"), "b": epikol.builtin("covid-19")}
    both = epikol.combine(models, rename={"reduction": "distancing"})
    today = epikol.calibrate(both, table, SETUP)
    assert today.weights.to_dict() == {"b": 1}
    assert today.forecast({"distancing": 0.75}).equals(today.forecast())
    assert medians(today.forecast())[-1] > table["admitted"].iloc[-1]


@pytest.mark.slow
def test_a_comparison_says_whether_the_models_rank_alike(few_particles):
    """Mild distancing at once beats a late lockdown only where it cuts enough."""
    today = epikol.calibrate(all_three(), epidemic("mixing", STEADY, 4)[0], SETUP)

    def peaks(scenarios):
        table = epikol.compare(today, scenarios)
        return table.query("output == 'beds' and reduce == 'peak'").set_index("run")

    same = peaks({"less": {"distancing": 0.2}, "more": {"distancing": 0.4}})
    assert same["ranked_alike"].all()
    assert same.loc["more", "difference_upper"] < 0
    split = peaks(
        {"late": {"distancing": 0.8 * (np.arange(rivals.DAYS) > 41)}, "mild": {"distancing": 0.3}}
    )
    assert not split["ranked_alike"].any()
    assert split["value_in_households"].idxmin() != split["value_in_groups"].idxmin()
    assert split.loc["mild", "difference_lower"] < 0 < split.loc["mild", "difference_upper"]


@pytest.mark.slow
def test_the_commands_combine_calibrate_and_update(cli):
    fitted("mixing").save("ours.epikol")
    fitted("groups", step=2).save("theirs.epikol")
    files = "ours.epikol", "theirs.epikol", "b=builtin:covid-19"
    done = cli(
        "combine",
        *files,
        "--weights",
        "2,1,1",
        "--rename",
        "b:reduction=distancing",
        "--out",
        "all.epikol",
    )
    assert "'ours' (50 %), 'theirs' (25 %), 'b' (25 %)" in " ".join(done.out.split())
    table = epidemic("mixing", STEADY + 0.1, 0)[0][::2]
    table.to_csv("observed.csv", index=False)
    setup = SETUP | {"controls": {}}
    today = epikol.calibrate(epikol.load("all.epikol"), table, setup, as_of="2024-01-28")
    today.save("today.epikol")
    assert epikol.load("today.epikol").forecast().equals(today.forecast())
    done = cli("update", "today.epikol", "observed.csv", "--out", "new.epikol", "--json")
    weights = json.loads(done.out)["weights"]
    assert sum(weights.values()) == pytest.approx(1)
    assert min(weights.values()) >= 0.3 * 0.25
    assert cli("combine", "new.epikol", "ours.epikol", "--out", "x.epikol").status == 2


@pytest.mark.slow
def test_places_share_their_weights_and_add_up_model_by_model(few_particles):
    tables = {name: epidemic("mixing", STEADY, seed)[0] for seed, name in enumerate("NS")}
    table = pd.concat(tables, names=["place"]).reset_index("place")
    both = epikol.combine({name: model(name) for name in NAMES[1:]})
    today = epikol.calibrate(both, table, SETUP | {"places": {"column": "place"}})
    north, south = (today.place(name) for name in "NS")
    assert north.posterior["model"].equals(south.posterior["model"])
    assert today.weights.equals(north.weights)
    last = today.forecast(total="all").query("quantile == 0.5 and horizon == 1")["value"]
    assert last.iloc[2] == pytest.approx(last.iloc[:2].sum(), rel=0.1)


@pytest.mark.slow
def test_built_in_models_alone_have_no_last_time_even_when_rewound():
    both = epikol.combine({name: epikol.builtin(name) for name in ("covid-19", "influenza")})
    table = epidemic("mixing", STEADY, 0)[0]
    today = epikol.calibrate(both, table, {"observe": SETUP["observe"], "statistical": False})
    assert today.forecast(horizon=70)["horizon"].max() == 70
    for own in today, today.models["influenza"]:
        assert own.rewind("2024-01-25").forecast()["horizon"].max() == 28
    rts = [own.indicators()["median"][25] for own in (*today.models.values(), today)]
    assert rts[1] < rts[2] < rts[0]


@pytest.mark.slow
def test_a_one_step_density_adds_up_to_one_though_reports_are_tempered_and_may_be_stray(
    monkeypatch, few_particles
):
    monkeypatch.setattr("epikol._data.tuning.STRAY", 0.3)
    monkeypatch.setattr("epikol._data.tuning.LEAST_EFFECTIVE", 0.95)
    monkeypatch.setattr("epikol._data.tuning.SURPRISE_PARTICLES", 1)
    setup = {
        "controls": {"u": {"drift": {"sd": 0.2, "half_life": 8}}},
        "observe": {"column": "y", "of": "new", "noise": "normal", "sd": 2},
    }
    values, found, tempered = 100 + 5 * np.sinh(np.linspace(-3.6, 3.6, 15)), [], []
    for value in values:
        table = pd.DataFrame({"day": range(4), "y": [100, 100, 100, value], "u": 0})
        today = world_of(epikol.calibrate(exact_model(6, linear=True), table, setup)).today
        found.append(np.exp(today.densities[-1, 2]))
        tempered.append(today.health["tempered"])
    assert min(tempered) > 0
    widths = 5 * np.cosh(np.linspace(-3.6, 3.6, 15)) * 7.2 / 14
    assert widths @ found == pytest.approx(1, abs=0.05)
