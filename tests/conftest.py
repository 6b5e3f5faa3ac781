import os

# The tests run in several processes, so each gets one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import logging
import shutil
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from filelock import FileLock
from hypothesis import settings

import epikol
import outbreak
from epikol._cli.app import main
from epikol._demo.run import run_demo

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


# The tests in these folders hardly use Numba's code.
UNCOMPILED = "campaigns", "data", "kernels", "observations", "regression", "scoring", "simulators"


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Each of two processes starts with one half. The first compiles, fits or makes the demo.

    Meanwhile the second has tests that need none of that, so it neither waits nor does it again.
    """
    for item in items:
        if "demo_folder" in item.fixturenames:
            item.add_marker("slow")
    yield
    light = [item for item in items if item.path.parent.name in UNCOMPILED]
    rest = [item for item in items if item.path.parent.name not in UNCOMPILED]
    rest.sort(key=lambda item: "demo_folder" in item.fixturenames)
    if rest and "demo_folder" in rest[-1].fixturenames:
        rest.insert(0, rest.pop())
    half = len(items) // 2
    items[:] = [*rest[:half], *light, *rest[half:]]
    gc.freeze()  # or each collection of garbage would go through all that the tests import


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    # On a busy machine, lines of progress and compiling would come into what a test reads.
    monkeypatch.setattr("epikol._cli.progress.time", SimpleNamespace(monotonic=lambda: 0))
    monkeypatch.setattr(logging.getLogger("epikol.compiling"), "disabled", True)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory, worker_id):
    """For what is made once for all test processes, or kept between runs in EPIKOL_TEST_CACHE."""
    if kept := os.environ.get("EPIKOL_TEST_CACHE"):
        os.makedirs(kept, exist_ok=True)
        return Path(kept)
    base = tmp_path_factory.getbasetemp()
    return base if worker_id == "master" else base.parent


@pytest.fixture(scope="session")
def outbreak_file(common_folder):
    """A renewal model of `outbreak.py`."""
    path = common_folder / "outbreak.epikol"
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            epikol.fit(outbreak.training(), "renewal").save(path)
    return path


@pytest.fixture(scope="session")
def outbreak_model(outbreak_file):
    return epikol.load(outbreak_file)


@pytest.fixture(scope="session")
def demo_folder(common_folder):
    """The demo's files, from a fit with a low effort. Copy them before changing any."""
    folder = common_folder / "demo"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "printed.txt").exists():
            shutil.rmtree(folder, ignore_errors=True)
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr("epikol._demo.run.fit", partial(epikol.fit, effort="low"))
                printed = "\n".join(run_demo(folder))
            (folder / "printed.txt").write_text(printed, encoding="utf-8")
    return folder


@pytest.fixture(scope="session")
def covasim_model(demo_folder):
    """`auto` on the demo's Covasim runs."""
    return epikol.load(demo_folder / "model.epikol")


@pytest.fixture
def few_particles(monkeypatch):
    monkeypatch.setattr("epikol._calibration.following.ALONE", 2)
    monkeypatch.setattr("epikol._calibration.following.AMONG_MANY", 1)
    monkeypatch.setattr("epikol._calibration.following.FIRST_LOOK", 1)
