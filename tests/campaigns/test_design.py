import io

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._campaigns.design import design
from epikol._campaigns.schedules import SHAPES
from epikol._campaigns.tasks import plan_tasks
from epikol._tables.roles.scenarios import read_scenarios
from studies import study

R0 = {"r0": {"min": 1.0, "max": 5.0}}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [1, 2, 3, 33, 70])
def test_a_longer_design_extends_a_shorter_one(shape, count):
    setting = study(control={"shape": shape}, covariates=R0)
    longer = design(setting, 150, 3, wander=True).take(slice(count))
    pd.testing.assert_frame_equal(
        design(setting, count, 3, wander=True).to_frame(), longer.to_frame()
    )


def test_the_corners_come_first():
    controls = {"a": {"min": 0.1, "max": 0.7}, "b": {"min": 0.0, "max": 1 / 3}}
    setting = {"simulator": {"kind": "sir"}, "time": {"end": 9}, "controls": controls}
    runs = epikol.simulate(setting, runs=50)
    assert (runs["a"][:4].T == [0.1, 0.7, 0.7, 0.1]).all()
    assert (runs["b"][:4].T == [0, 1 / 3, 0, 1 / 3]).all()
    assert runs.domain.controls == {"a": (0.1, 0.7), "b": (0, 1 / 3)}


def test_corners_return_with_other_covariates():
    drawn = design(study(covariates=R0), 128, 0)
    idle = ~drawn.controls["u"].any(axis=1)
    assert len(set(drawn.covariates["r0"][idle])) == 4


def test_without_corners_two_seeds_share_no_scenario():
    first, second = (design(study(), 64, seed, corners=False).controls["u"] for seed in (0, 1))
    assert len(np.unique(np.vstack([first, second]), axis=0)) == 128


def test_every_stretch_of_every_input_gets_its_share():
    setting = study(control={"shape": "phases"}, covariates=R0)
    drawn = design(setting, 64, 0, corners=False, pauses=False)
    for unit in [(drawn.covariates["r0"] - 1) / 4, *drawn.controls["u"].T / 0.8]:
        assert np.histogram(unit, 16, (0, 1))[0].tolist() == [4] * 16


@pytest.mark.parametrize(
    ("shape", "share"), [("phases", 0.76), ("step", 0.44), ("double_step", 0.44), ("mixed", 0.33)]
)
def test_a_lever_is_often_left_off_for_a_stretch(shape, share):
    setting = study(control={"shape": shape, "min": 0.1})
    drawn = design(setting, 256, 0, corners=False).controls["u"]
    off = np.isclose(drawn, 0.1)
    assert (off.any(axis=1) & ~off.all(axis=1)).mean() == pytest.approx(share, abs=0.05)
    assert off.all(axis=1).mean() < 0.01
    assert np.histogram(drawn[~off], 4, (0.1, 0.8))[0].min() > 0.1 * (~off).sum()


def wandering_share(simulator="sir", **control):
    controls = {"u": control if "values" in control else {"min": 0.1, "max": 0.9} | control}
    tables = {"simulator": {"kind": "sir"}, "time": {"end": 99}, "controls": controls}
    if simulator == "own":
        tables["simulator"] = lambda scenario, seed: {"time": scenario["time"], "y": scenario["u"]}
    drawn = epikol.simulate(tables, runs=32)["u"]
    assert (drawn.min(), drawn.max()) == (0.1, 0.9)
    return np.mean((np.abs(np.diff(drawn, 2)) > 0.01).sum(axis=1) > 40)


def test_a_third_of_the_schedules_wander_for_a_simulator_of_ones_own():
    assert wandering_share("own", shape="phases") == 10 / 32
    assert wandering_share() == 0
    assert wandering_share(shape="step", wander=True) == 10 / 32


@pytest.mark.parametrize(
    "control",
    [{"wander": False}, {"shape": "pulse"}, {"shape": "phases", "phases": 1}, {"values": [0, 1]}],
)
def test_a_control_that_should_keep_its_shape_does_not_wander(control):
    bounds = {} if "values" in control else {"min": 0, "max": 1}
    tables = {
        "simulator": {"kind": "sir"},
        "time": {"end": 20},
        "controls": {"u": bounds | control},
    }
    plain, asked = (design(epikol.read_study(tables), 20, 0, wander=w) for w in (False, True))
    np.testing.assert_array_equal(plain.controls["u"], asked.controls["u"])


def switched(**covariates):
    tables = {"simulator": lambda scenario, seed: scenario, "time": {"end": 100}}
    controls = {"schools": {"values": [0, 0.5, 1]}}
    return epikol.read_study(tables | {"controls": controls, "covariates": covariates})


def test_an_input_with_values_takes_each_equally_often_and_no_other():
    setting = switched(region={"values": ["south", "north"]}, doses={"values": [1, 2, 4, 10]})
    drawn = design(setting, 256, 0, corners=False)
    expected = {"schools": [0, 0.5, 1], "region": ["north", "south"], "doses": [1, 2, 4, 10]}
    for name, own in (drawn.controls | drawn.covariates).items():
        levels, counts = np.unique(own, return_counts=True)
        assert levels.tolist() == expected[name]
        np.testing.assert_allclose(counts / own.size, 1 / len(levels), atol=0.02)
    assert (np.diff(drawn.controls["schools"]) != 0).any(axis=0).sum() == 9  # ten phases


def test_a_log_scale_gives_each_power_of_ten_its_share():
    drawn = design(switched(seeds={"min": 1, "max": 1e4, "scale": "log"}), 64, 0, corners=False)
    assert np.histogram(drawn.covariates["seeds"], 10.0 ** np.arange(5))[0].tolist() == [16] * 4


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"min": 0, "max": 9, "scale": "log"}, "min above zero"),
        ({"values": [1, 9], "scale": "log"}, "min above zero"),
        ({"values": [1, 9], "max": 9}, "Keep one or the other"),
        ({"values": []}, "covariates.seeds.values"),
        ({"values": [1, "many"]}, "all numbers or all text"),
        ({"max": 9}, "min is missing"),
    ],
)
def test_a_range_that_means_nothing_is_refused(table, expected):
    with pytest.raises(epikol.InputError, match=expected):
        switched(seeds=table)


def test_a_study_without_inputs_still_gives_its_runs():
    assert len(epikol.simulate({"simulator": {"kind": "sir"}, "time": {"end": 9}}, runs=3)) == 3


def seeds(scenarios, replicates=1, seed=0):
    return {(t.name, t.replicate): t.seed for t in plan_tasks(scenarios, replicates, seed)}


def test_each_run_has_its_own_seed_even_if_scenarios_are_equal():
    twice = design(study(), 50, 0).take(np.arange(100) % 50)
    found = [task.seed for seed in (0, 1) for task in plan_tasks(twice, 3, seed)]
    assert len(set(found)) == 600
    assert 0 < min(found) < max(found) < 2**31


def test_a_seed_survives_reordering_more_replicates_and_csv():
    setting = study(covariates=R0)
    drawn = design(setting, 40, 0)
    table = pd.read_csv(io.StringIO(drawn.take(np.arange(40)[::-1]).to_frame().to_csv(index=False)))
    assert seeds(drawn, 2).items() <= seeds(read_scenarios(table, setting.domain), 3).items()
