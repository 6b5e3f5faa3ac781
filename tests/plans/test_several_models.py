"""Plans on a mixture, and the value of information, against a case that is solved on paper.

A model's output is gain * size * (1 - cut) at every time. The size is uniform from 1 to 2, and the
cost is the cut. So the plan that keeps the output below 1 at the size s costs 1 - 1 / (gain * s).
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import epikol
import rivals
from epikol._api.emulator import Emulator
from epikol._forecasts.world import World
from epikol._plans import information
from epikol._plans.saved import read_plan, write_plan
from exact import Exact

pytestmark = pytest.mark.filterwarnings("ignore::epikol.EpikolWarning")


@dataclass(frozen=True)
class Product:
    gain: float
    heed: float = 1.0
    members: int = 1
    width: int = 2
    noises: int = 1

    def start(self, state, controls, noise):
        return self.advance(state, controls[..., None], noise[None], None)[0]

    def advance(self, state, controls, noise, factors):
        cuts = controls[:, 0].repeat(len(state) // len(controls), axis=0).T
        found = (self.gain * (1 + state.covariates[:, 0]) * (1 - self.heed * cuts))[..., None]
        return replace(state, steps=state.steps + len(found), outputs=found[-1]), found


def model(gain, heed=1.0):
    ends = np.array([0.0, 1])
    runs = epikol.Runs.from_arrays(
        range(3),
        controls={"cut": ends[:, None] + np.zeros(3)},
        covariates={"size": 1 + ends, "idle": ends},
        outputs={"load": np.ones((2, 3))},
    )
    return Emulator(World(Exact(runs, Product(gain, heed))))


def problem(confidence=0.9, **limit):
    return {
        "controls": {"cut": {"min": 0, "max": 1, "phases": 1}},
        "covariates": {"size": {"min": 1, "max": 2}, "idle": {"min": 0, "max": 1}},
        "cost": {"of": "cut", "reduce": "mean"},
        "limit": {"of": "load", "reduce": "peak", "max": 1, "confidence": confidence, **limit},
    }


BOTH = epikol.combine({"mild": model(1), "harsh": model(2)}, [3, 1])


@pytest.mark.slow
def test_the_value_of_information_is_that_of_the_exact_case():
    """Of the pool, one run in ten lies above 3.2: those of the harsh model with a size over 1.6."""
    table = epikol.value_of_information(BOTH, problem()).set_index("unknown")
    assert table["cost"].to_numpy() == pytest.approx(1 - 1 / 3.2, abs=0.01)
    exact = {
        "model": 0.75 * (1 - 1 / 1.9) + 0.25 * (1 - 1 / 3.8),
        "size": 1 - np.log(2) / 2,
        "idle": 1 - 1 / 3.2,
    }
    assert [*table.index] == [*exact]
    assert table["cost_if_known"].to_dict() == pytest.approx(exact, abs=0.01)
    assert table.loc["idle", "saving"] == 0


@pytest.mark.slow
def test_a_covariate_that_goes_with_another_tells_of_that_one_too():
    sizes = np.random.default_rng(0).permutation(np.linspace(1, 2, 2000))
    joint = model(1).assume(pd.DataFrame({"size": sizes, "idle": sizes - 1}))
    table = epikol.value_of_information(joint, problem() | {"covariates": {}})
    assert table["cost_if_known"].to_numpy() == pytest.approx(1 - np.log(2), abs=0.03)


@pytest.mark.slow
def test_learning_that_no_plan_will_do_has_its_chance():
    capped = problem(0.7) | {"controls": {"cut": {"min": 0, "max": 0.6, "phases": 1}}}
    table = epikol.value_of_information(BOTH, capped).set_index("unknown")
    assert table.loc["model", "chance_of_no_plan"] == pytest.approx(0.25, abs=0.01)
    assert table.loc["idle", "chance_of_no_plan"] == 0


def test_a_plan_gives_each_models_share_and_can_hold_in_each(tmp_path):
    pooled, each = (epikol.optimize(BOTH, problem(models=own)) for own in ("pooled", "each"))
    assert pooled.cost == pytest.approx(1 - 1 / 3.2, abs=0.01)
    assert pooled.to_dict()["limits"][0]["by_model"] == pytest.approx(
        {"mild": 1, "harsh": 0.6}, abs=0.05
    )
    assert 'add models = "each"' in " ".join(str(pooled).split())
    assert each.cost == pytest.approx(1 - 1 / 3.8, abs=0.01)
    harsh = 1 / (2 * (1 - each.cost)) - 1  # at the level as it is rounded
    assert each.limits[0].by_model == pytest.approx({"mild": 1, "harsh": harsh}, abs=0.02)
    write_plan(each, tmp_path / "plan.csv")
    assert read_plan(tmp_path / "plan.csv", BOTH, quietly=True).limits == each.limits


def test_a_model_that_no_plan_suits_is_named_and_does_not_spoil_the_plan_for_the_others():
    both = epikol.combine({"heeds": model(1), "deaf": model(2, heed=0)})
    with pytest.raises(epikol.InfeasibleError, match=r"0 % of the runs of 'deaf' keep") as caught:
        epikol.optimize(both, problem(models="each"))
    assert caught.value.plan.limits[0].by_model["heeds"] >= 0.9
    assert caught.value.plan.cost < 0.6  # a cut of 0.47 is enough there


@pytest.mark.slow
def test_learning_that_no_plan_will_do_is_no_saving():
    """Nothing helps in the deaf model, so its nearest attempt costs nothing."""
    both = epikol.combine({"heeds": model(1), "deaf": model(2, heed=0)})
    row = epikol.value_of_information(both, problem(0.4)).set_index("unknown").loc["model"]
    assert row["cost"] == pytest.approx(1 - 1 / 1.8, abs=0.02)
    assert row["saving"] == pytest.approx((1 / 1.4 - 1 / 1.8) / 2, abs=0.02)


def test_a_saving_that_other_seeds_could_make_is_said_to_be_chance(monkeypatch):
    monkeypatch.setattr(information, "_solved", lambda world, _, seed: (9 + seed, False))
    table = epikol.value_of_information(BOTH, problem())
    assert (table["noise"] == 2).all()
    lines = information.information_text(table.assign(saving=[180, 1.5, 0])).splitlines()
    assert "save 180 on" in lines[1]
    assert ["Chance alone" in own for own in lines[1:]] == [False, True, False]


@pytest.mark.slow
def test_an_expected_value_can_hold_in_each_model_too():
    """The harsh model's mean is 3, and the pool's 1.875. A single model is its own each."""
    costs = [epikol.optimize(BOTH, problem(None, models=own)).cost for own in ("pooled", "each")]
    assert costs == pytest.approx([1 - 1 / 1.875, 1 - 1 / 3], abs=0.01)
    alone = epikol.optimize(model(2), problem(None, models="each"))
    assert alone.cost == pytest.approx(costs[1], abs=0.01)
    assert "by_model" not in alone.to_dict()["limits"][0]


@pytest.mark.slow
def test_tiers_on_reports_hold_in_each_model_as_it_runs_alone(few_particles):
    members = {"a": rivals.model("mixing"), "b": rivals.model("households", step=2)}
    table = rivals.epidemic("mixing", np.zeros(35), 0)[0]
    today = epikol.calibrate(epikol.combine(members), table, rivals.SETUP)
    tiers = {"levels": [0.1, 0.7], "watch": "admitted", "average": 4, "up": [90], "down": [40]}
    limit = {"of": "admitted", "reduce": "peak", "max": 145, "confidence": 0.05}
    asked = {
        "controls": {"distancing": {"shape": "tiers", **tiers}},
        "cost": {"of": "distancing", "reduce": "mean"},
        "limit": limit,
    }
    plan = epikol.optimize(today, asked)
    alone = {name: epikol.optimize(own, asked) for name, own in today.models.items()}
    shares = {name: own.limits[0].share for name, own in alone.items()}
    assert shares["a"] > shares["b"] + 0.1
    assert plan.limits[0].by_model == pytest.approx(shares, abs=0.06)
    spent = [own.rules["distancing"].time_in_tier[1] for own in alone.values()]
    assert plan.rules["distancing"].time_in_tier[1] == pytest.approx(today.weights @ spent, abs=1.5)
