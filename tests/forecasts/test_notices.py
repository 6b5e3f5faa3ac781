"""A doubt about a model is repeated by every result from it."""

from dataclasses import replace
from pathlib import Path

import pytest

import epikol
from epikol._api.emulator import world_of
from epikol._api.today import emulator_of

FILES = Path(__file__).parents[1] / "files"
DOUBT = "Do not trust this model."
SCENARIO = {"distancing": 0.3, "vaccination": 0}
PROBLEM = {
    "controls": {"distancing": {"values": [0.3, 0.5]}, "vaccination": {"fixed": 0}},
    "cost": [{"of": "distancing", "reduce": "mean"}],
}


@pytest.fixture(scope="module", params=["fit", "calibration"])
def doubted(request):
    world = world_of(epikol.load(FILES / "format_2_today.epikol"))
    if request.param == "fit":
        return emulator_of(replace(world, base=replace(world.base, warnings=(DOUBT,))))
    return emulator_of(replace(world, today=replace(world.today, fits=False, warnings=(DOUBT,))))


@pytest.mark.parametrize(
    "result",
    [
        lambda model: model.predict(SCENARIO).warnings,
        lambda model: model.assume(model.posterior).predict(SCENARIO).warnings,
        lambda model: epikol.compare(model, SCENARIO).attrs["warnings"],
        lambda model: epikol.sensitivity(model, "ill").attrs["warnings"],
        lambda model: epikol.optimize(model, PROBLEM).warnings,
        lambda model: epikol.trade_off(model, PROBLEM, "cost.1", [1]).attrs["warnings"],
    ],
)
def test_it_is_issued_and_kept_on_the_result(doubted, result):
    with pytest.warns(epikol.EpikolWarning, match=DOUBT):
        assert DOUBT in result(doubted)


@pytest.mark.parametrize("method", ["mean", "sample"])
def test_it_is_issued_with_bare_curves(doubted, method):
    with pytest.warns(epikol.EpikolWarning, match=DOUBT):
        getattr(doubted, method)(SCENARIO)


def test_a_command_says_it_once_before_any_other_work(doubted, cli):
    doubted.save("model.epikol")
    assert cli("compare", "model.epikol", "missing.csv").err.count(DOUBT) == 1
