import errno
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._campaigns.design import design
from studies import Toy, has_ended, hold_after, wait_until

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")

pytestmark = pytest.mark.slow


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path / "a study")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Forty runs on one job, unbroken."""
    toy = Toy(tmp_path_factory.mktemp("finished"))
    toy.table = toy.simulate(runs=40).to_frame().to_csv(index=False)
    return toy


@pytest.fixture
def resumed(toy, finished):
    """A copy of that study and its store, in another folder."""
    shutil.copy(finished.store, toy.store)
    return toy


def arguments(toy):
    return ["simulate", toy.path, "--runs", "40", "--jobs", "2", "--out", toy.folder / "runs.csv"]


def start(toy, before=""):
    code = f"{before}\nfrom epikol._cli.app import main; main()"
    command = [sys.executable, "-c", code, *arguments(toy)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


@posix
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_campaign_stopped_half_way_resumes_to_the_same_table(toy, finished, cli, stop):
    toy.set_faults({"pause": 0.02, "all": hold_after(20)})
    with start(toy, "import signal; signal.signal(2, signal.default_int_handler)") as process:
        try:
            wait_until(lambda: len(toy.calls) > 20)
        finally:
            process.send_signal(getattr(signal, stop))
        printed = process.stderr.read()
    assert process.returncode != 0
    assert "Traceback" not in printed
    assert ("the same command resumes" in printed) == (stop == "SIGINT")
    wait_until(lambda: all(has_ended(pid) for _, pid in toy.calls))

    toy.set_faults({"pause": 0.01})
    assert cli(*arguments(toy)).status == 0
    assert (toy.folder / "runs.csv").read_text() == finished.table
    assert 40 < len(toy.calls) <= 42


@posix
def test_a_full_disk_loses_nothing(toy, finished, cli):
    with start(toy, "from resource import *; setrlimit(RLIMIT_FSIZE, (26000, 26000))") as process:
        printed = process.stderr.read()
    assert process.returncode == 1
    assert "Make room" in printed
    assert "Traceback" not in printed
    assert 4 < len(toy.calls) < 40
    assert cli(*arguments(toy)).status == 0
    assert (toy.folder / "runs.csv").read_text() == finished.table
    assert len(toy.calls) <= 42


def test_more_runs_and_replicates_reuse_the_finished_ones(resumed, finished):
    runs = resumed.simulate(runs=45, replicates=2)
    assert len(resumed.calls) == 50
    assert runs.replicates == (0, 1) * 45
    np.testing.assert_array_equal(runs["y"][:80:2], finished.simulate(runs=40)["y"])
    assert len(np.unique(runs["y"], axis=0)) == 90


def test_a_run_is_found_by_its_scenario_and_seed(resumed):
    earlier = resumed.simulate(runs=40).take(np.array([7, 3]))
    np.testing.assert_array_equal(resumed.simulate(scenarios=earlier)["y"], earlier["y"])
    assert not resumed.calls
    assert (resumed.simulate(scenarios=earlier, seed=1)["y"] != earlier["y"]).all()


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("model.py", "+ noise", "- noise", "file model.py"),
        ("study.toml", "end = 4", "end = 5", "time"),
        ("study.toml", "max = 1.0", "max = 0.9", "controls.u"),
        ("study.toml", ":run", ":other", "simulator.function"),
    ],
)
def test_a_changed_study_is_refused_until_it_is_changed_back(resumed, file, old, new, named):
    path = resumed.folder / file
    path.write_text((text := path.read_text()).replace(old, new))
    with pytest.raises(epikol.InputError, match=f"changed in '{named}' since the 40 runs"):
        resumed.simulate(runs=40)
    path.write_text(text)
    assert len(resumed.simulate(runs=40)) == 40
    assert not resumed.calls


def test_comments_and_the_time_limit_are_no_change(resumed):
    text = resumed.path.read_text().replace("[time]", "timeout = 9  # longer\n[time]")
    resumed.path.write_text(text)
    assert len(resumed.simulate(runs=40)) == 40
    assert not resumed.calls


@pytest.mark.parametrize("changed", ["helper.py", "data/ages.csv"])
def test_imported_and_listed_files_belong_to_the_study(tmp_path, changed):
    toy = Toy(tmp_path, 'function = "model:run"\nfiles = ["data"]')
    (tmp_path / "data").mkdir()
    for name in ("helper.py", "data/ages.csv"):
        (tmp_path / name).write_text("1")
    with (tmp_path / "model.py").open("a") as model:
        model.write("import helper\n")
    toy.simulate([0.5])
    (tmp_path / changed).write_text("2")
    with pytest.raises(epikol.InputError, match=f"changed in 'file {changed}'"):
        toy.simulate([0.5])


def test_an_edit_during_the_campaign_stops_it(toy):
    toy.set_faults({"0.2": "(HERE / 'model.py').write_text('')"})
    with pytest.raises(epikol.InputError, match=r"model\.py has changed since the runs began"):
        toy.simulate([0.1, 0.2, 0.3])
    assert len(toy.calls) == 2


def test_a_second_campaign_keeps_out_of_a_store_in_use(toy, finished, cli, monkeypatch):
    monkeypatch.setattr("epikol._campaigns.store._WAIT_SECONDS", 0.1)
    toy.set_faults({"all": hold_after(0)})
    with start(toy) as first:
        try:
            wait_until(lambda: toy.calls)
            status, _, err = cli(*arguments(toy))
        finally:
            (toy.folder / "go").touch()
        first.stderr.read()
    assert (status, first.returncode, len(toy.calls)) == (1, 0, 40)
    assert "another campaign is using this store" in err
    assert (toy.folder / "runs.csv").read_text() == finished.table


@pytest.mark.parametrize(
    ("statement", "expected"),
    [("PRAGMA user_version = 2", "format 2"), ("PRAGMA application_id = 7", "no store")],
)
def test_a_newer_or_foreign_database_is_left_alone(resumed, statement, expected):
    with closing(sqlite3.connect(resumed.store)) as database:
        database.execute(statement)
    before = resumed.store.read_bytes()
    with pytest.raises(epikol.InputError, match=expected):
        resumed.simulate(runs=41)
    assert resumed.store.read_bytes() == before


@posix
@pytest.mark.parametrize(
    ("number", "code"),
    [(errno.ENOLCK, sqlite3.SQLITE_BUSY), (errno.ENOSYS, sqlite3.SQLITE_IOERR_RDLOCK)],
)
def test_a_file_system_without_locks_is_named_as_the_cause(toy, monkeypatch, number, code):
    """These are the codes that SQLite gives for those two answers of the system."""
    error = sqlite3.OperationalError("locked")
    error.sqlite_errorcode = code
    monkeypatch.setattr("fcntl.lockf", Mock(side_effect=OSError(number, "no locks")))
    monkeypatch.setattr("sqlite3.connect", Mock(side_effect=error))
    with pytest.raises(epikol.EpikolError, match=r"does not lock files.*--store"):
        toy.simulate(runs=2)


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_keeps_the_design_that_it_began_with(toy, version):
    """The first design has no mark and no pauses, and in the second no control wanders."""
    study = epikol.read_study(toy.path)
    first = design(study, 16, 0, pauses=version == 2)
    assert (first.controls["u"] != design(study, 16, 0, wander=True).controls["u"]).any()
    kept = toy.simulate(scenarios=first.take(slice(12)))
    with closing(sqlite3.connect(toy.store)) as database, database:
        database.execute("DELETE FROM study WHERE key = 'design'")
        database.executemany("INSERT INTO study VALUES ('design', ?)", ["2"] * (version - 1))
    runs = toy.simulate(runs=16)
    np.testing.assert_array_equal(runs["u"], first.controls["u"])
    np.testing.assert_array_equal(runs["y"][:12], kept["y"])
    assert len(toy.calls) == 16


def test_another_file_is_not_taken_for_a_store(toy):
    toy.store.write_text("run,time\n0,0\n")
    with pytest.raises(epikol.InputError, match="no store"):
        toy.simulate(runs=2)
    assert toy.store.read_text() == "run,time\n0,0\n"


def test_a_store_of_format_1_resumes(tmp_path):
    """This also holds designs and seeds still. The model that made the store now only fails."""
    (tmp_path / "model.py").write_bytes(b"from os import environ\nexec(environ['MODEL'])\n")
    (tmp_path / "study.toml").write_text(
        '[simulator]\nkind = "python"\nfunction = "model.py:run"\n[time]\nend = 2\n'
        "[controls.u]\nmin = 0.0\nmax = 1.0\n[covariates.c]\nmin = 1.0\nmax = 2.0\n"
    )
    store = shutil.copy(Path(__file__).parents[1] / "files" / "format_1.store", tmp_path)
    runs = epikol.simulate(tmp_path / "study.toml", runs=4, replicates=2, store=store)
    table = runs.to_frame()
    assert len(runs) == 8
    pd.testing.assert_series_equal(table["y"], table["u"] + table["c"], check_names=False)
