import runpy
from pathlib import Path

import numpy as np
import pytest

import epikol
from epikol._campaigns.study import inputs_of

pytest.importorskip("starsim")

EXAMPLE = Path(__file__).parents[2] / "examples" / "starsim"


def test_the_example_follows_its_seed_and_each_days_distancing():
    run = runpy.run_path(str(EXAMPLE / "model.py"))["run"]
    inputs = inputs_of(epikol.read_study(EXAMPLE / "study.toml"))
    scenario = inputs.scenarios({"distancing": inputs.time == 8, "beta": 0.05}).to_frame()[:11]
    first, again, other = (run(scenario, seed)["new_infections"] for seed in (1, 1, 2))
    assert np.flatnonzero(first == 0).tolist() == [8]
    assert first.tolist() == again.tolist() != other.tolist()
