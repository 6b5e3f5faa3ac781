import os
import shlex
import signal
import socket
import subprocess
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import epikol
from studies import Toy, has_ended, hold_after, in_background, start_cluster, wait_until

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")

HOLD = hold_after(8)

pytestmark = pytest.mark.slow


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_cluster_that_loses_a_worker_gives_the_local_table(tmp_path):
    local, toy = Toy(tmp_path / "local"), Toy(tmp_path / "cluster")
    toy.set_faults({"all": HOLD})
    with start_cluster(n_workers=2) as cluster:
        campaign = in_background(toy.simulate, runs=20, scheduler=cluster.scheduler_address)
        try:
            wait_until(lambda: len(toy.calls) > 8 or campaign.done())
            victim = psutil.Process(toy.calls[-1][1]).ppid()
            assert victim in [nanny.pid for nanny in cluster.workers.values()]
            os.kill(victim, signal.SIGKILL)
        finally:
            (toy.folder / "go").touch()
        runs = campaign.result(120)
        wait_until(lambda: all(has_ended(pid) for _, pid in toy.calls))
    pd.testing.assert_frame_equal(
        runs.to_frame(), local.simulate(runs=20).to_frame(), check_exact=True
    )
    assert len(toy.calls) > 20


def test_a_lost_scheduler_leaves_a_store_that_resumes_here(tmp_path):
    toy = Toy(tmp_path)
    toy.set_faults({"all": HOLD})
    patience = dask.config.set({"distributed.comm.timeouts.connect": "3s"})
    with patience, start_cluster(n_workers=1, processes=False, protocol="tcp") as cluster:
        campaign = in_background(toy.simulate, runs=20, scheduler=cluster.scheduler_address)
        try:
            wait_until(lambda: len(toy.calls) > 8 or campaign.done())
            cluster.sync(cluster.scheduler.close)
        finally:
            (tmp_path / "go").touch()
        with pytest.raises(epikol.EpikolError, match="was lost"):
            campaign.result(120)
    assert len(toy.simulate(runs=20)) == 20
    assert len(toy.calls) < 28


def test_a_campaign_says_when_its_workers_are_gone_and_goes_on_when_one_comes(monkeypatch):
    monkeypatch.setattr("epikol._campaigns.runners._LOOK_SECONDS", 0)
    ages = np.arange(20_000.0)  # large enough to be sent only once
    study = {"simulator": lambda scenario, seed: scenario.assign(y=ages[7]), "time": {"end": 2}}
    monkeypatch.setattr("epikol._campaigns.runners._REMIND_SECONDS", 0)
    with (
        warnings.catch_warnings(record=True, action="always") as said,
        start_cluster(n_workers=0, processes=False, protocol="tcp") as cluster,
    ):
        address = cluster.scheduler_address
        campaign = in_background(epikol.simulate, study=study, runs=2, scheduler=address)
        wait_until(lambda: any("walltime" in str(w.message) for w in said) or campaign.done())
        cluster.scale(1)
        assert campaign.result(120)["y"].tolist() == [[7] * 3] * 2


def test_the_manuals_cluster_listens_only_on_this_machine(tmp_path):
    lines = (Path(__file__).parents[2] / "docs" / "clusters.md").read_text("utf-8").splitlines()
    scheduler, worker = (
        [sys.executable, "-m", *shlex.split(line.rstrip("& "))]
        for line in lines
        if line.startswith("dask ")
    )
    for command in scheduler, worker:  # nothing is started that could listen elsewhere
        assert command[command.index("--dashboard-address") + 1].startswith("127.0.0.1:")
        assert command[command.index("--host") + 1] == "127.0.0.1"
    found = tmp_path / "scheduler.json"
    worker = [word for word in worker if not word.startswith("tcp://")]
    with ExitStack() as stack:
        started = []
        for command in [*scheduler, "--port", "0"], [*worker, "--no-nanny"]:
            process = subprocess.Popen(
                [*command, "--scheduler-file", found], stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            started.append(psutil.Process(process.pid))

        def listening():
            sockets = (own for process in started for own in process.net_connections())
            return [own.laddr.ip for own in sockets if own.status == psutil.CONN_LISTEN]

        wait_until(lambda: len(listening()) >= 4)  # each has a port for Dask and one for HTTP
        assert set(listening()) == {"127.0.0.1"}


def test_a_scheduler_that_does_not_answer_is_one_message(tmp_path, cli):
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        arguments = ["--runs", 2, "--scheduler", address, "--out", "runs.csv"]
        status, _, err = cli("simulate", Toy(tmp_path).path, *arguments)
    assert (status, err.count("\n")) == (1, 1)
    assert f"No Dask scheduler answers at {address}" in err


def test_without_dask_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(epikol.InputError, match=r'pip install "dask\[distributed\]"'):
        Toy(tmp_path).simulate(runs=2, scheduler="never used")
