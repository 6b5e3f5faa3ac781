"""Small studies for the tests."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import psutil

import epikol


def study(kind="sir", end=100, step=1, control=None, covariates=None, **parameters):
    return epikol.read_study(
        {
            "simulator": {"kind": kind, **parameters},
            "time": {"end": end, "step": step},
            "controls": {"u": {"min": 0.0, "max": 0.8, **(control or {})}},
            "covariates": covariates or {},
        }
    )


def small_runs(count=30, seed=0, **settings):
    """SIR runs of 21 times."""
    return epikol.simulate(study(end=60, step=3, **settings), runs=count, seed=seed)


STUDY_TOML = """\
[simulator]
kind = "sir"
r0 = 4.0
gamma = 0.05

[time]
end = 60
step = 3

[controls.u]
min = 0.0
max = 0.8
shape = "mixed"
"""


TOY_MODEL = '''\
"""Logs each call beside itself, and misbehaves for the values of u that `faults.json` lists."""
import ctypes, json, os, pathlib, subprocess, sys, time
import numpy as np
import pandas as pd

HERE = pathlib.Path(__file__).parent


def run(scenario, seed):
    with (HERE / "calls.log").open("a") as log:
        print(seed, os.getpid(), file=log)
    faults = json.loads((HERE / "faults.json").read_text())
    time.sleep(faults.get("pause", 0) * (1 + seed % 3) / 2)
    noise = np.random.default_rng(seed).normal(size=len(scenario))
    result = pd.DataFrame({"time": scenario["time"], "y": scenario["u"].cumsum() + noise})
    names = {**globals(), "result": result, "scenario": scenario}
    exec(faults.get(f"{scenario['u'][0]:g}", faults.get("all", "")), names)
    return names["result"]
'''


class Toy:
    """A study of `TOY_MODEL` in a folder."""

    def __init__(self, folder, simulator='function = "model.py:run"'):
        self.folder, self.path = folder, folder / "study.toml"
        self.store = folder / "runs.store"
        folder.mkdir(exist_ok=True)
        (folder / "model.py").write_text(TOY_MODEL)
        (folder / "calls.log").write_text("")
        self.path.write_text(
            f'[simulator]\nkind = "python"\n{simulator}\n'
            "[time]\nend = 4\n[controls.u]\nmin = 0.0\nmax = 1.0\n"
        )
        self.set_faults({})

    def set_faults(self, faults):
        """Code to run by the first value of u or for "all", and a "pause" in seconds."""
        (self.folder / "faults.json").write_text(json.dumps(faults))

    @property
    def calls(self):
        """The seed and the process of each call so far."""
        lines = (self.folder / "calls.log").read_text().splitlines()
        return [tuple(map(int, line.split())) for line in lines]

    def simulate(self, levels=None, **options):
        """With `levels`, one scenario for each constant value of u."""
        if levels is not None:
            options["scenarios"] = {"u": [[level] * 5 for level in levels]}
        return epikol.simulate(self.path, **{"store": self.store, **options})


def wait_until(condition):
    """Wait for something that another process does."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def hold_after(calls):
    """A fault that holds up the runs after this many, until there is a file named `go`."""
    many = f"len((HERE / 'calls.log').read_text().splitlines()) > {calls}"
    return f"while {many} and not (HERE / 'go').exists(): time.sleep(0.01)"


def start_cluster(**options):
    from distributed import LocalCluster

    return LocalCluster(
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        threads_per_worker=1,
        silence_logs=50,
        **options,
    )


def in_background(function, **options):
    pool = ThreadPoolExecutor(1)
    future = pool.submit(function, **options)
    pool.shutdown(wait=False)
    return future
