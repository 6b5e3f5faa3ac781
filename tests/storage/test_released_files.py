"""Model files of each released format, with what they predicted. They must never be made again."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._api.emulator import world_of
from epikol._plans.saved import read_plan
from epikol._storage.archive import read_tree
from epikol._storage.format_1 import _NAMES
from epikol._storage.format_2 import _CHANGED

FOLDER = Path(__file__).parents[1] / "files"
FILES, SECOND = (sorted(FOLDER.glob(f"format_{version}_*.epikol")) for version in (1, 2))
LONG = [path for path in FILES if "long" in path.name]


@pytest.mark.parametrize(
    "path", [path for path in FILES if path not in LONG], ids=lambda path: path.stem
)
def test_a_released_model_opens_whole_and_predicts_the_same(path):
    emulator, then = epikol.load(path), pd.read_csv(path.with_suffix(".csv"))
    now = emulator.predict(path.with_suffix(".csv")).to_frame()
    curves = [name for name in then if name.startswith(tuple(emulator.domain.outputs))]
    np.testing.assert_allclose(now[curves], then[curves], rtol=1e-5, atol=1e-5)
    assert now["date"].astype(str).tolist() == then["date"].tolist()
    assert len(epikol.evaluate(emulator).actual) == len(emulator.runs) == 16
    assert emulator.sample(emulator.runs, 3)["ill"].shape == (16, 3, 8)


@pytest.mark.parametrize("path", LONG, ids=lambda path: path.stem)
def test_long_curves_their_bands_and_their_draws_do_not_drift(path, tmp_path):
    """101 times, two controls and two covariates; two of the scenarios leave the runs' range."""
    then = pd.read_csv(path.with_suffix(".csv.gz"))
    scenarios = then[["run", "time", "distancing", "vaccination", "r0", "place"]]
    epikol.load(path).save(tmp_path / "again.epikol")
    for emulator in epikol.load(path), epikol.load(tmp_path / "again.epikol"):
        now = emulator.predict(scenarios).to_frame()
        for name, draws in emulator.sample(scenarios, 2, seed=3).items():
            now[f"{name}_draw"] = draws[:, 1].ravel()
        curves = then.columns[6:]
        np.testing.assert_allclose(now[curves], then[curves], rtol=1e-5, atol=0.02)
        assert len(emulator.predict(scenarios).warnings) == len(emulator.warnings) + 2


def test_every_record_of_format_1_is_in_a_released_file():
    text = b"".join(zipfile.ZipFile(path).read("model.json") for path in FILES).decode()
    absent = {name for name in _NAMES if f'"record": "{name}"' not in text}
    assert absent <= {"Linear", "RationalQuadratic"}


def test_an_old_model_is_fitted_again_from_the_runs_inside_it(cli):
    old = next(path for path in FILES if path.stem == "format_1_map")
    assert cli("fit", old, "--out", "new.epikol").status == 0
    new = epikol.load("new.epikol")
    pd.testing.assert_frame_equal(new.runs.to_frame(), epikol.load(old).runs.to_frame())
    assert new.method == "auto"
    assert "Give it alone" in cli("fit", old, "--control", "u", "--out", "other.epikol").err
    assert "would be lost" in cli("fit", "new.epikol", "--out", "new.epikol").err


# Their emulators have an error of their own, which their release drew anew for each forecast.
REFITTED = [FOLDER / f"format_2_today{end}.epikol" for end in ("", "_renewal")]


@pytest.mark.parametrize("path", sorted({*SECOND} - {*REFITTED}), ids=lambda path: path.stem)
def test_a_model_of_format_2_predicts_and_samples_the_same(path):
    """Another processor's rounding may tip a count in a few runs, hence the share of the band."""
    emulator, then = epikol.load(path), pd.read_csv(path.with_suffix(".csv.gz"))
    scenarios = then[["run", "time", *emulator.domain.inputs]]
    now = emulator.predict(scenarios).to_frame()
    for name, draws in emulator.sample(scenarios, 50, seed=3).items():
        now[f"{name}_draws"] = draws.mean(axis=1).ravel()
        curves = [name, f"{name}_lower", f"{name}_upper", f"{name}_draws"]
        allowed = 0.02 * (then[curves[2]] - then[curves[1]]).mean() + 1e-5 * then[name].abs().max()
        assert (now[curves] - then[curves]).abs().mean().max() <= allowed
    assert len(epikol.evaluate(emulator).actual) == len(emulator.runs)


@pytest.mark.parametrize("path", REFITTED, ids=lambda path: path.stem)
def test_a_model_of_today_of_format_2_goes_on_from_the_epidemic_that_it_fitted(path):
    today, then = epikol.load(path), pd.read_csv(path.with_suffix(".csv.gz"))
    fitted = read_tree(path, 2)[1]["today"].fields["outputs"]
    assert np.mean(world_of(today).today.outputs == fitted) > 0.99
    now = today.predict(then[["run", "time", "distancing", "vaccination"]]).to_frame()
    width = (then["ill_upper"] - then["ill_lower"]).mean()
    assert (now["ill"] - then["ill"]).abs().mean() < 0.05 * width


def test_a_released_plan_from_today_opens():
    plan = read_plan(FOLDER / "plan_1_from_today.csv", epikol.load(REFITTED[1]), quietly=True)
    assert [round(phase.value, 4) for phase in plan.phases["distancing"]] == [0.6286, 0.5083]


def test_every_record_that_format_3_converts_is_in_a_released_file():
    text = b"".join(zipfile.ZipFile(path).read("model.json") for path in SECOND).decode()
    assert [name for name in _CHANGED if f'"record": "{name}"' not in text] == []


def test_a_released_model_of_today_keeps_its_posterior_and_its_plan():
    today = epikol.load(FOLDER / "format_2_today.epikol")
    assert (today.fits, today.to_dict()["date"], len(today.posterior)) == (True, "2025-01-12", 960)
    plan = read_plan(FOLDER / "plan_1.csv", today, quietly=True)
    assert (plan.feasible, plan.rules["distancing"].on, len(plan.phases)) == (True, 400, 1)


def test_an_extended_model_of_format_3_predicts_the_same():
    path = FOLDER / "format_3_extended.epikol"
    emulator, then = epikol.load(path), pd.read_csv(path.with_suffix(".csv.gz"))
    now = emulator.predict(then[["run", "time", *emulator.domain.inputs]]).to_frame()
    curves, width = ["ill", "ill_lower", "ill_upper"], then["ill_upper"] - then["ill_lower"]
    assert (now[curves] - then[curves]).abs().mean().max() < 0.02 * width.mean()
    assert (emulator.runs.time[-1], now["time"].max()) == (30, 34)


def test_a_model_of_format_4_with_two_pools_predicts_the_same():
    path = FOLDER / "format_4_two_pools.epikol"
    emulator, then = epikol.load(path), pd.read_csv(path.with_suffix(".csv.gz"))
    now = emulator.predict(then[["run", "time", *emulator.domain.inputs]]).to_frame()
    curves, width = ["cases", "cases_lower", "cases_upper"], then.cases_upper - then.cases_lower
    assert (now[curves] - then[curves]).abs().mean().max() < 0.02 * width.mean()


def test_a_drifting_model_of_today_of_format_3_forecasts_the_same():
    path = FOLDER / "format_3_today.epikol"
    now, then = epikol.load(path).forecast(horizon=14), pd.read_csv(path.with_suffix(".csv.gz"))
    assert now["date"].astype(str).tolist() == then["date"].tolist()
    middle = then["quantile"].between(0.25, 0.75)
    np.testing.assert_allclose(now["value"][middle], then["value"][middle], rtol=0.05)


def test_a_built_in_model_of_format_5_forecasts_nowcasts_and_rewinds_the_same():
    path = FOLDER / "format_5_builtin.epikol"
    today, then = epikol.load(path), pd.read_csv(path.with_suffix(".csv.gz"))
    found = {
        "as now": today.forecast(),
        "lifted": today.forecast({"masks": 0}),
        "nowcast": today.nowcast(),
        "rewound": today.rewind("2024-02-05").forecast({"masks": 0}),
    }
    now = pd.concat([*found.values()], ignore_index=True)
    assert now["date"].astype(str).tolist() == then["date"].tolist()
    middle = then["quantile"].between(0.25, 0.75)
    np.testing.assert_allclose(now["value"][middle], then["value"][middle], rtol=0.05)
    rt = today.indicators().query("indicator == 'rt'")["median"]
    assert rt.iloc[[25, 60]].tolist() == pytest.approx([1.1962, 0.9366], abs=1e-3)
    assert [own.kind for own in today.changes] == ["today", "coming", "revised", "steady"]


def test_a_mixture_of_format_6_forecasts_the_same():
    path = FOLDER / "format_6_mixture.epikol"
    today, then = epikol.load(path), pd.read_csv(path.with_suffix(".csv.gz"))
    assert today.weights["ours"] == pytest.approx(0.7174, abs=1e-3)
    assert (today.domain.outputs, [*today.models]) == (("admissions", "ward"), ["ours", "built-in"])
    with pytest.warns(epikol.EpikolWarning):
        now = today.forecast({"distancing": 0.5}, horizon=14)
    assert now["date"].astype(str).tolist() == then["date"].tolist()
    middle = then["quantile"].between(0.25, 0.75)
    np.testing.assert_allclose(now["value"][middle], then["value"][middle], rtol=0.05, atol=1)
