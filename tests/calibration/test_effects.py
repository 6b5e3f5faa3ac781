"""The effects of measures on an emulator: what is learned of them, and other pasts."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import epikol
import outbreak
from epikol._api.emulator import world_of
from epikol._data.notices import of_kind, plainly
from epikol._fitting.effects import Effects
from epikol._measures.catalogue import CATALOGUE
from epikol._measures.learned import effect_notices, learned_effects
from epikol._measures.measure import Measure
from exact import counted, curves, wandering

pytestmark = pytest.mark.usefixtures("few_particles")
DAY, LEVEL, PRIOR = np.arange(45), 2, {"mean": 0.2, "sd": 0.1}
SINCE_20 = 1 * (DAY >= 20)


def reports(effect, seed=0, **orders):
    """In the exact model, cases come to 1,000 exp(u), and a measure scales u."""
    rng = np.random.default_rng(seed)
    levels = (LEVEL + wandering(rng, len(DAY), 0.02)) * (1 - effect * SINCE_20)
    return pd.DataFrame({"day": DAY, "cases": counted(rng, curves(levels, rng)[0])} | orders)


def followed(model, table, names=("masks",), drift=True, keys=(), **setup):
    setup |= {
        "controls": {"u": {"fixed": LEVEL, "drift": drift, "acts": "factor"}},
        "observe": {"column": "cases", "of": "new"},
        "measures": {name: {"effect": PRIOR, **dict(keys)} for name in names},
    }
    return epikol.calibrate(model, table, setup)


@pytest.fixture(scope="module")
def masked(season):
    return followed(season, reports(0.35, masks=SINCE_20), ("masks", "curfew"))


def test_an_effect_is_learned_beside_a_drift_and_one_never_tried_stays_its_prior(masked):
    masks, curfew = masked.to_dict()["effects"].values()
    assert masks["lower"] < 0.35 < masks["upper"]
    assert masks["from_data"] > 0.4
    assert curfew["from_data"] == 0
    assert (curfew["lower"], curfew["upper"]) == pytest.approx((0.0355, 0.3645), abs=0.002)
    assert [own.kind for own in masked.warnings] == ["effect assumed"]
    assert "'curfew' does is assumed" in plainly(masked.warnings[0].committee)
    assert "'curfew' 0\xa0%" in repr(masked)


def test_a_column_with_nearly_the_name_of_a_measure_is_pointed_out(season):
    today = followed(season, reports(0.35, mask=SINCE_20, bars=SINCE_20), ("masks", "bars", "bar"))
    (notice,) = of_kind(today.warnings, "measure without a column")
    assert (notice.about, notice.gravity) == ("masks", "caution")
    assert "'mask'" in notice
    given = followed(season, reports(0.35, mask=SINCE_20), keys={"now": 0})
    assert not of_kind(given.warnings, "measure without a column")


def test_an_update_tells_of_a_measure_whose_past_has_gone(masked):
    later = masked.update(reports(0.35, faces=SINCE_20))
    assert [own.about for own in of_kind(later.warnings, "lost measure")] == ["masks"]
    lifted = masked.update(reports(0.35, masks=SINCE_20 * (DAY[-2] > DAY)))
    assert not of_kind(lifted.warnings, "lost measure")


def test_what_is_learned_of_an_effect_does_not_depend_on_the_skew_of_its_prior():
    scores = ndtri((np.arange(1000) + 0.5) / 1000)
    prior, moved = (0.1 * np.exp(0.5 * own) for own in (scores, 0.8 + 0.7 * scores))
    masks = Measure("masks", "", "u", True, 0, None)
    found = learned_effects([masks], {masks.effect: prior}, {masks.effect: moved})
    assert found["masks"]["from_data"] == pytest.approx(1 - 0.7**2, abs=0.02)


def test_the_sampler_learns_an_effect_too(season):
    table = reports(0.05, masks=SINCE_20)[:30:3]
    found = followed(season, table, drift=False).posterior["masks effect"]
    assert found.median() == pytest.approx(0.05, abs=0.04)


def test_of_measures_that_came_together_only_the_sum_is_known(season):
    today = followed(season, reports(0.4, masks=SINCE_20, bars=SINCE_20), ("masks", "bars"))
    (notice,) = today.warnings
    assert notice.kind == "only a sum"
    both = 1 - (1 - today.posterior[["masks effect", "bars effect"]]).prod(axis=1)
    assert both.median() == pytest.approx(0.4, abs=0.05)


def test_effects_that_are_each_known_are_not_called_a_sum_whatever_the_order_of_their_priors():
    measures = [SimpleNamespace(name=name, effect=name) for name in "ab"]
    normals, narrow = np.random.default_rng(0).standard_normal((2, 2, 4000))
    priors = dict.fromkeys("ab", 0.2 + 0.03 * normals[0])
    for alike, kinds in (-0.1, []), (-0.9, ["only a sum"]):
        both = np.linalg.cholesky([[1, alike], [alike, 1]]) @ narrow
        posterior = dict(zip("ab", 0.2 + 0.03 * 0.75 * both, strict=True))
        assert [own.kind for own in effect_notices(measures, priors, posterior)] == kinds


def test_places_lend_each_other_an_effect_and_their_draws_go_together(season):
    tables = [reports(0.38, i, masks=SINCE_20, place=f"p{i}")[::3] for i in range(3)]
    table = pd.concat([*tables, reports(0, 9, masks=0, place="without")[::3]])
    today = followed(season, table, ("masks", "curfew"), places={"column": "place"})
    first, second, without = (today.place(name).posterior for name in ("p0", "p1", "without"))
    assert without["masks effect"].median() > 0.24  # its prior has 0.2
    assert first["curfew effect"].corr(without["curfew effect"]) > 0.6
    assert first["masks effect"].corr(second["masks effect"]) > 0.15
    assert abs(first["masks effect"].corr(without["curfew effect"])) < 0.15


def test_an_announced_measure_is_part_of_as_now(season):
    table = reports(0, masks=1 * (DAY >= 40))
    today = followed(season, table.assign(cases=table.cases.where(DAY < 35)))
    found = today.predict()["new"][0]
    assert found[39] == pytest.approx(1000 * np.exp(LEVEL), rel=0.1)
    assert found[70] == pytest.approx(1000 * np.exp(0.8 * LEVEL), rel=0.15)


def strengths(orders, onset=0.0, fade=None, season=None):
    measure = Measure("masks", "", "u", False, onset, fade)
    effects = Effects.of([measure], world_of(season).domain, np.full((1, 1), 0.2), np.zeros((1, 1)))
    orders = np.array(orders, dtype=float)[None, None]
    after, first = effects.strengths(orders[..., :7])
    return np.r_[first.ravel(), after.strengths(orders[..., 7:])[1].ravel()]


def test_an_effect_sets_in_after_its_onset_on_average_and_ends_likewise(season):
    found = strengths([1] * 100 + [0] * 100, onset=5, season=season)
    assert (1 - found[:100]).sum() == pytest.approx(5)
    assert found[100:].sum() == pytest.approx(5)


def test_an_effect_fades_to_half_and_comes_back_while_it_is_lifted(season):
    found = strengths([1] * 20 + [0] * 10 + [1], fade=10, season=season)
    assert found[[0, 10, 25, 30]] == pytest.approx([1, 0.5, 0, 0.625])


def test_onset_and_fading_reach_the_forecast(season):
    keys = {"effect": 0.5, "onset": 10, "fade": 10}
    plain, slow = (
        followed(season, reports(0)[:10:3], keys=own).predict({"masks": 1})["new"][0]
        for own in ({"effect": 0.5}, keys)
    )
    assert slow[15] > 1.3 * plain[15]
    assert slow[30] < 0.8 * slow[110]
    assert plain[110] == pytest.approx(plain[40], rel=0.1)


def test_a_rewound_model_repeats_its_past_and_finds_what_a_measure_averted(masked):
    back, fitted = masked.rewind(15), masked.sample(draws=192)["new"][0]
    assert back.sample(draws=192)["new"][0] == pytest.approx(fitted, rel=1e-4)
    without = back.sample({"masks": 0}, draws=192)["new"][0]
    assert without[:, :20] == pytest.approx(fitted[:, :20], rel=1e-4)
    low, high = np.quantile(without[:, 44] / fitted[:, 44], [0.05, 0.95])
    assert 1.2 < low < np.exp(0.35 * LEVEL) < high
    sooner = back.sample({"masks": 1}, draws=192)["new"][0]
    assert np.median(sooner[:, 20] / fitted[:, 20]) < 0.8


def outbreak_today(model, drift, effect=0.3, **options):
    since = 1.0 * (outbreak.TIME >= 8)
    ill = outbreak.truth(1 - 0.9 * (1 - effect) ** since, 2.4, runs=1)["ill"][0]
    setup = {
        "controls": {
            "distancing": {"fixed": 0.1, "drift": drift, "acts": "cut"},
            "vaccination": {"fixed": 0},
        },
        "observe": {"column": "y", "of": "ill"},
        "measures": {"masks": {"effect": {"mean": effect, "sd": 0.04}, "onset": 1}},
    }
    table = pd.DataFrame({"day": outbreak.TIME, "y": ill, "masks": since})[:20:2]
    return epikol.calibrate(model, table, setup, **options)


@pytest.mark.parametrize("drift", [True, False])
def test_a_saved_emulator_keeps_each_draws_drift_and_chance(outbreak_model, drift, tmp_path):
    outbreak_today(outbreak_model, drift).save(tmp_path / "today.epikol")
    today = epikol.load(tmp_path / "today.epikol")
    assert not of_kind(today.warnings, "measures past the runs")
    fitted, again = (own.sample(draws=192)["ill"][0, :, :19] for own in (today, today.rewind(5)))
    assert (np.abs(again - fitted) <= 1).all(axis=1).mean() > 0.95
    without = today.rewind(5).sample({"masks": 0}, draws=192)["ill"][0, :, 18]
    assert np.median(without / fitted[:, 18]) > 1.5


@pytest.mark.slow
def test_the_simulator_is_given_the_past_as_the_measures_left_it(outbreak_model):
    assert outbreak_today(outbreak_model, True, verify=outbreak.study(), refine=8).verified


def test_measures_that_take_a_control_past_the_runs_are_said_to(outbreak_model):
    (notice,) = of_kind(
        outbreak_today(outbreak_model, True, 0.8).warnings, "measures past the runs"
    )
    assert "Add runs with 'distancing' from 0 to 1" in notice


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_prior_of_the_catalogue_holds_each_estimate_and_is_twice_as_wide_as_the_second_waves(
    name,
):
    entry = CATALOGUE[name]
    low, high = 100 * entry.effect.quantile(np.array([0.05, 0.95]))
    assert all(low < (own.median or own.low) < high for own in entry.estimates)
    second = [own for own in entry.estimates if own.source.name.startswith("Sharma")]
    assert all(high - low >= 2 * (own.high - own.low) for own in second)


def test_the_command_lists_the_catalogue_with_its_sources(cli):
    found = cli("measures")
    assert found.status == 0
    assert all(f"\n{name}: " in found.out for name in CATALOGUE)
    assert "38 % (16 to 54)" in found.out
    assert "doi:10.1038/s41467-021-26013-4" in found.out
