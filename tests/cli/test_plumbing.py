import itertools
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from threadpoolctl import ThreadpoolController

import epikol
from epikol._regression import parallel
from studies import STUDY_TOML, small_runs


def test_a_log_gets_lines_of_progress_from_long_work(cli, monkeypatch):
    small_runs().to_frame().to_csv("runs.csv", index=False)
    clock = itertools.count(step=60)
    monkeypatch.setattr("epikol._cli.progress.time", SimpleNamespace(monotonic=lambda: next(clock)))
    err = cli("fit", "runs.csv", "--control", "u", "--method", "map", "--out", "m.epikol").err
    assert "Fitting: 1 of 3 done, about " in err


def test_a_very_large_table_of_scenarios_is_announced(cli):
    epikol.fit(small_runs(), "map").save("m.epikol")
    for count, notice in (2_001, True), (20, False):
        Path("s.csv").write_text("run,time,u\n" + "".join(f"{i},0,0.3\n" for i in range(count)))
        err = cli("predict", "m.epikol", "s.csv", "--out", "p.parquet").err
        assert (f"holds {count:,} scenarios, told apart by 'run'" in err) == notice


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signal")
def test_a_process_that_is_ended_while_it_writes_leaves_only_the_old_file(tmp_path):
    (tmp_path / "kept.csv").write_text("old")
    code = (
        "import os, signal; from epikol._files.atomic import atomic_write\n"
        "with atomic_write('kept.csv'), atomic_write('new.csv'):\n"
        "    os.kill(os.getpid(), signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -signal.SIGTERM
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept.csv": "old"}


@pytest.mark.parametrize(
    "command",
    [
        "demo --out full",
        "paper --out full",
        "simulate absent --runs 5 --out full/runs.csv",
        "simulate study.toml --runs 5 --out runs.csv --store full/store",
        "fit absent --out full/model.epikol",
        "predict absent absent --out full/p.csv",
        "compare absent absent --out full/c.csv",
        "sensitivity absent --of I --out full/s.png",
        "calibrate absent absent absent --out t.epikol --plot full/fit.png",
        "optimize absent absent --out full/plan.csv",
        "report absent --out full/report.html",
    ],
)
def test_a_folder_that_takes_no_file_is_found_before_the_work(cli, monkeypatch, command):
    """Its permissions look right, as on a full disk or for an administrator."""
    Path("full").mkdir()
    Path("study.toml").write_text(STUDY_TOML)
    opened = Path.open

    def refuse(path, *arguments, **keywords):
        if path.parent.name == "full":
            raise OSError(28, "No space left on device")
        return opened(path, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", refuse)
    status, _, err = cli(*command.split())
    assert (status, "nothing can be written in this folder (No space left" in err) == (2, True)


@pytest.mark.parametrize(("cap", "threads"), [("", 3), ("2", 2)])
def test_a_blas_that_tells_no_thread_count_leaves_all_cores_in_use(monkeypatch, cap, threads):
    monkeypatch.setattr(parallel, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", cap)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    together = threading.Barrier(threads, timeout=20)
    used = parallel.in_parallel(lambda _: (together.wait(), threading.get_ident())[1], range(6))
    assert len(set(used)) == threads
