"""A simulator that is a function in memory, as in a notebook."""

import functools
import importlib
import os
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import numpy as np
import pytest

import epikol
from epikol._campaigns.study import setup_of

CELL = """\
import dataclasses, enum, functools
import numpy as np
import pandas as pd
from numpy.random import normal
from scipy.stats import norm

BETA = 2.0
AGES = pd.DataFrame({"group": ["young", "old"], "people": [30, 10]})
CLOSED = {"schools", "bars", "gyms"}
NOISE = norm(0, 1)

class Stage(enum.Enum):
    EARLY = 1

@dataclasses.dataclass
class Town:
    size: int = 5

    @property
    def beds(self):
        return self.size * 3

TOWN = Town()

@functools.cache
def steps(n):
    return 0 if n == 0 else 1 + steps(n - 1)

def scaled(factor):
    return lambda u: factor * u

HALF = scaled(0.5)

def run(scenario, seed, shift=0):
    known = sum([AGES.people.sum(), len(CLOSED), TOWN.beds, steps(2), Stage.EARLY.value, shift])
    y = BETA * HALF(scenario["u"]) + known
    return {"time": scenario["time"], "y": y, "a": normal(), "b": NOISE.rvs()}
"""


def notebook(text=CELL, cell="<cell 1>"):
    names = {"__name__": "__main__"}
    exec(compile(text, cell, "exec"), names)
    return names


def tables(simulator):
    return {"simulator": simulator, "time": {"end": 2}, "controls": {"u": {"min": 0, "max": 1}}}


def remembered(simulator):
    own = setup_of(epikol.read_study(tables(simulator))).simulator
    return own.settings() | own.sources()


def test_a_notebooks_function_runs_from_its_seeds_and_its_store_notices_a_change(tmp_path):
    names, store = notebook(), tmp_path / "runs.store"
    study = epikol.read_study(tables(names["run"]))
    names["BETA"] = 4.0  # as a call would, the campaign takes the value of the moment
    runs = epikol.simulate(study, runs=4, store=store)
    np.testing.assert_allclose(runs["y"], 2 * runs["u"] + 61)
    with closing(sqlite3.connect(store)) as database:
        seeds = [seed for (seed,) in database.execute("SELECT seed FROM runs ORDER BY run")]
    drawn = [np.random.RandomState(seed).normal(size=2) for seed in seeds]
    np.testing.assert_allclose(np.c_[runs["a"][:, 0], runs["b"][:, 0]], drawn)

    again = notebook("# the next day\n\n" + CELL.replace("2.0", "4.0"), "<cell 7>")
    resumed = epikol.simulate(tables(again["run"]), runs=4, store=store)
    np.testing.assert_array_equal(resumed["a"], runs["a"])
    with pytest.raises(epikol.InputError, match=r"changed in .*BETA.* since the 4 runs"):
        epikol.simulate(tables(notebook()["run"]), runs=4, store=store)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("+ known", "- known"),
        ("[30, 10]", "[30, 11]"),
        ('"old"', '"aged"'),
        ('"gyms"', '"pools"'),
        ("norm(0, 1)", "norm(0, 2)"),
        ("EARLY = 1", "EARLY = 2"),
        ("Town()", "Town(6)"),
        ("size * 3", "size * 4"),
        ("1 + steps", "2 + steps"),
        ("scaled(0.5)", "scaled(0.6)"),
        ("shift=0", "shift=1"),
    ],
)
def test_a_change_to_anything_that_it_uses_counts(old, new):
    assert remembered(notebook(CELL.replace(old, new))["run"]) != remembered(notebook()["run"])


def test_arguments_that_are_fixed_count_and_unused_variables_do_not():
    run = notebook()["run"]
    one, two, same = (remembered(functools.partial(run, shift=n)) for n in (1, 2, 1))
    assert one == same != two
    assert remembered(notebook(CELL + "OTHER = 3")["run"]) == remembered(run)


def test_it_is_the_same_function_in_another_session():
    code = (
        f"{CELL}\nfrom epikol._simulators.fingerprint import Fingerprint\n"
        "print(sorted(Fingerprint(run, copy_files=True).definitions.values()))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    here = [value for key, value in remembered(notebook()["run"]).items() if "'s " in key]
    assert printed.strip() == str(sorted(here))


def test_a_file_is_taken_as_it_is_in_memory_and_a_package_as_it_is_on_disk(tmp_path, monkeypatch):
    (tmp_path / "own_package").mkdir()
    (tmp_path / "own_package" / "__init__.py").write_text("BASE = 10")
    (tmp_path / "own_late.py").write_text("MORE = 100")
    (tmp_path / "own_file.py").write_text(
        "import own_package\nBETA = 1\ndef y():\n    import own_late\n"
        "    return BETA + own_package.BASE + own_late.MORE"
    )
    monkeypatch.syspath_prepend(tmp_path)
    own = importlib.import_module("own_file")
    own.BETA = 2
    table = {"function": lambda scenario, seed: scenario.assign(y=own.y()), "deterministic": True}
    study = epikol.read_study(tables(table))
    assert study.mean({"u": 0})["y"].tolist() == [[112] * 3]
    own.BETA = 3
    assert study.mean({"u": 0})["y"].tolist() == [[113] * 3]
    assert {"own_package/__init__.py", "own_late.py"} <= remembered(table).keys()


def test_what_cannot_run_in_a_worker_is_refused_before_any_run():
    lock = threading.Lock()
    with pytest.raises(epikol.InputError, match=r"cannot be sent to a worker.*lock"):
        epikol.read_study(tables(lambda scenario, seed: lock))
    with pytest.raises(epikol.InputError, match=r"def run\(scenario, seed\)"):
        epikol.read_study(tables(lambda scenario: scenario))


def test_a_generator_that_runs_would_share_gets_a_warning():
    rng = np.random.default_rng(0)
    with pytest.warns(epikol.EpikolWarning, match="random generator 'rng'"):
        epikol.read_study(tables(lambda scenario, seed: scenario.assign(y=rng.normal())))
