"""A simulator whose truth is known: cases are `size * exp(-2 u)`, with normal noise."""

from functools import cache

import numpy as np

import epikol

EFFORT = {"of": "u", "reduce": "mean", "power": 2}
MODEL = """\
import numpy as np

def run(scenario, seed):
    with open({log!r}, "a") as log:
        log.write(f"{{seed}}\\n")
    assert scenario["time"][0] == 0
    rng = np.random.default_rng(seed)
    if rng.random() < {crashes}:
        raise ValueError("crashed")
    size = {size} + 2000 * ({outbreak})
    cases = size * np.exp(-2 * scenario["u"].to_numpy()) + {noise} * rng.normal(size=6)
    return {{"time": scenario["time"], "cases": {unit} * (cases + {shift})}}
"""


def toy(folder, size=200, noise=5, crashes=0, outbreak=0, unit=1, shift=0, **simulator):
    """The study, and a function that gives the seeds of its runs so far."""
    log = folder / "seeds.txt"
    log.write_text("")
    (folder / "toy.py").write_text(MODEL.format(**locals() | {"log": str(log)}))
    tables = {
        "simulator": {"kind": "python", "function": f"{folder / 'toy.py'}:run", **simulator},
        "time": {"end": 5},
        "controls": {"u": {"min": 0, "max": 0.8}},
    }
    return epikol.read_study(tables), lambda: log.read_text().split()


@cache
def toy_emulator(runs=150, noise=5, unit=1, shift=0):
    """Of the toy with a size of 200."""
    rng = np.random.default_rng(0)
    u = np.outer(rng.uniform(0, 0.8, runs), np.ones(6))
    cases = unit * (200 * np.exp(-2 * u) + noise * rng.normal(size=u.shape) + shift)
    runs = epikol.Runs.from_arrays(np.arange(6), controls={"u": u}, outputs={"cases": cases})
    return epikol.fit(runs, "history")


def capped(*others, cost=(EFFORT,), **limit):
    limit = {"of": "cases", "reduce": "peak", "max": 100, **limit}
    return epikol.Problem({"u": {"min": 0, "max": 0.8}}, cost, [limit, *others])


def share_kept(plan, size=200, noise=5):
    noise = noise * np.random.default_rng(0).normal(size=(20_000, 6))
    return ((size * np.exp(-2 * plan.prediction["u"]) + noise).max(axis=1) <= 100).mean()
