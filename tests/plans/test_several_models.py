"""Plans on a mixture, and the value of information, against a case that is solved on paper.

A model's output is gain * size * (1 - cut) at every time. The size is uniform from 1 to 2, and the
cost is the cut. So the plan that keeps the output below 1 at the size s costs 1 - 1 / (gain * s).
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._api.emulator import Emulator
from epikol._forecasts.world import World
from exact import Exact

pytestmark = pytest.mark.filterwarnings("ignore::epikol.EpikolWarning")


@dataclass(frozen=True)
class Product:
    gain: float
    members: int = 1
    width: int = 2
    noises: int = 1

    def start(self, state, controls, noise):
        return self.advance(state, controls[..., None], noise[None], None)[0]

    def advance(self, state, controls, noise, factors):
        cuts = controls[:, 0].repeat(len(state) // len(controls), axis=0).T
        found = (self.gain * (1 + state.covariates[:, 0]) * (1 - cuts))[..., None]
        return replace(state, steps=state.steps + len(found), outputs=found[-1]), found


def model(gain):
    ends = np.array([0.0, 1])
    runs = epikol.Runs.from_arrays(
        range(3),
        controls={"cut": ends[:, None] + np.zeros(3)},
        covariates={"size": 1 + ends, "idle": ends},
        outputs={"load": np.ones((2, 3))},
    )
    return Emulator(World(Exact(runs, Product(gain))))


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
