import pytest

import epikol
from epikol._fitting.methods.renewal import learn
from studies import small_runs


def test_the_effort_sets_how_long_renewal_trains(monkeypatch):
    counts, train = [], learn.train

    def one_step(steps, rows, count, *rest):
        counts.append(count)
        return train(steps, rows, 1, *rest)

    monkeypatch.setattr(learn, "train", one_step)
    for effort in "low", "normal", "high":
        epikol.fit(small_runs(), "renewal", effort=effort)
    low, normal, high = dict.fromkeys(counts)
    assert (low / normal, high / normal) == pytest.approx((1 / 3, 3), rel=0.03)


def test_the_model_file_keeps_the_effort_for_when_runs_are_added(cli):
    small_runs().to_frame().to_csv("runs.csv", index=False)
    assert cli("fit", "runs.csv", "--control", "u", "--effort", "low", "--out", "m").status == 0
    assert epikol.load("m")._world.base.options.effort == "low"
    refused = cli("fit", "runs.csv", "--control", "u", "--effort", "2", "--out", "other")
    assert "'low', 'normal' or 'high'" in refused.err
