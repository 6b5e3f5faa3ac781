import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest

import epikol
from studies import Toy, has_ended, hold_after, wait_until

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")

HOLD = hold_after(8)


def start_cluster(**options):
    return distributed.LocalCluster(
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
    with pytest.raises(epikol.InputError, match=r'pip install "epikol\[dask\]"'):
        Toy(tmp_path).simulate(runs=2, scheduler="never used")
