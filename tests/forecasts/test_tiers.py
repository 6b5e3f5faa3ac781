"""Tiers do what they say, on every kind of model and from every kind of source."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from forecasts.test_rules import RULE, single_runs
from outbreak import study

TIERS = {
    "levels": [0, 0.3, 0.55, 0.7],
    "watch": ["ill"],
    "up": {"ill": [100, 200, 230]},
    "down": {"ill": [90, 190, 225]},
}
TWO = {
    "watch": ["ill", "cases"],
    "up": {"ill": [100, 200, 230], "cases": [300, 900, 1400]},
    "down": {"ill": [90, 190, 225], "cases": [300, 900, 1400]},
}
NAMES = ["green", "yellow", "orange", "red"]
OTHERS = {"vaccination": 0, "r0": 2.2}


def tiers_of(run, rule, first=0):
    """The tier at each time from `first`, as it is documented, for one run in steps of 1."""
    tier, changed, found = NAMES.index(rule.get("start", "green")), -np.inf, []
    for t in range(first, len(run[rule["watch"][0]])):
        times = [max(t - 1 - rule.get("delay", 0) - k, 0) for k in range(rule.get("average", 1))]
        seen = {name: np.mean(run[name][times]) for name in rule["watch"]}
        called = max(sum(seen[name] > own for own in rule["up"][name]) for name in seen)
        below = tier and all(seen[name] < rule["down"][name][tier - 1] for name in seen)
        if (t - first) % (rule.get("every") or 1) == 0:
            if called > tier:
                tier, changed = called, t
            elif below and t - changed >= rule.get("hold", 0):
                tier, changed = tier - 1, t
        found.append(tier)
    return found


def check(runs, rule, control="distancing", first=0):
    for i, levels in enumerate(runs[control]):
        own = tiers_of({name: runs[name][i] for name in rule["watch"]}, rule, first)
        assert levels[first:].tolist() == [rule["levels"][tier] for tier in own]


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"average": 7, "delay": 3},
        {"hold": 9},
        {"every": 4},
        {"names": NAMES, "start": "red", "hold": 3},
        {"up": {"ill": [50, 200, 230]}, "down": {"ill": [40, 190, 225]}, "average": 5},
        TWO,
    ],
)
def test_each_run_climbs_and_descends_as_the_tiers_say(outbreak_model, more):
    runs = single_runs(outbreak_model, {"distancing": TIERS | more, **OTHERS}, 40)
    check(runs, TIERS | more)
    assert (np.diff(runs["distancing"]) < 0).any() or more is TWO
    assert len(np.unique(runs["distancing"])) > 2


def test_a_users_simulator_follows_tiers_by_replay_from_its_first_time():
    rule = TIERS | {"up": {"ill": [50, 200, 230]}, "down": {"ill": [40, 190, 225]}, "delay": 2}
    runs = epikol.simulate(study(), scenarios={"distancing": rule, **OTHERS}, replicates=2)
    check(runs, rule)
    assert (runs["distancing"][:, 0] == 0.3).all()


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_table_holds_tiers_beside_triggers_and_schedules(outbreak_model, cli, ending):
    rules = TIERS | TWO | {"names": ["=1", "a/b", "NA", "4"], "start": "a/b"}, TIERS, RULE, 0.3
    asked = {i: {"distancing": rule, **OTHERS} for i, rule in enumerate(rules)}
    first = outbreak_model.predict(asked)
    frame = first.to_frame()
    getattr(frame, f"to_{ending}")(f"what.{ending}", index=False)
    again = outbreak_model.predict(f"what.{ending}")
    assert again.scenarios.rules == first.scenarios.rules
    np.testing.assert_array_equal(again["ill"], first["ill"])
    alone = outbreak_model.predict(asked[1])
    np.testing.assert_array_equal(alone["ill"][0], first["ill"][1])


def test_tiers_can_be_typed_as_one_row(outbreak_file, cli):
    Path("what.csv").write_text(
        "run,distancing_watch,distancing_levels,distancing_up,vaccination,r0,time\n"
        "soon,ill,0 | 0.3 | 0.7,100 | 200,0,2.2,0\nlate,ill,0|0.7,900,0,2.2,0\n"
    )
    assert cli("predict", outbreak_file, "what.csv", "--out", "out.csv").status == 0
    peaks = pd.read_csv("out.csv").groupby("run")["ill"].max()
    assert 200 < peaks["soon"] < 300 < 800 < peaks["late"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"watch": "il", "up": [1, 2, 3], "down": [1, 2, 3]}, "Did you mean 'ill'"),
        ({"up": {"ill": [100, 200]}}, "Give 3: one for each tier above the lowest"),
        ({"up": {"ill": [300, 200, 400]}}, "out of order"),
        ({"down": {"ill": [90, 210, 225]}}, "a down above its up"),
        ({"up": {"cases": [1, 2, 3]}}, "which it does not watch"),
        ({"watch": ["ill", "cases"]}, "no up for 'cases'"),
        ({"names": NAMES, "start": "yelow"}, "Did you mean 'yellow'"),
        ({"names": NAMES[:2]}, "2 names for 4 levels"),
        ({"delay": -1}, "below zero"),
        ({"levels": [0, np.nan, 1, 2]}, "finite numbers"),
    ],
)
def test_bad_tiers_name_their_remedy(outbreak_model, change, message):
    with pytest.raises(epikol.InputError, match=message):
        outbreak_model.predict({"distancing": TIERS | change, **OTHERS})
