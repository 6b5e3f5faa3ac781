"""Work past a limit is refused before it begins, and what users really bring is not."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._api.today import worlds_of
from epikol._files import limits
from plain import DRIFT, plain_model, write_setup, write_table

COMMANDS = ["calibrate", "backtest --from 2000-01-08 --to 2020-01-01 --every 999"]
TIERS = """
controls.u = {{ shape = "tiers", watch = "ill", levels = {}, min = 0, max = 1 }}
cost = [{{ of = "u", reduce = "mean" }}]
"""


class BegunError(Exception):
    """The long work."""


@pytest.fixture
def no_work(monkeypatch):
    """Call it, and from then on no long work may begin."""

    def begin(*_, **__):
        raise BegunError

    def forbid():
        monkeypatch.setattr("epikol._calibration.weekly.made_to_step", begin)
        monkeypatch.setattr("epikol._calibration.following.Following.follow", begin)
        monkeypatch.setattr("epikol._plans.optimize.solve", begin)

    return forbid


@pytest.fixture
def memory(monkeypatch):
    """Sets the machine's."""
    return lambda size: monkeypatch.setattr(
        "psutil.virtual_memory", lambda: SimpleNamespace(total=size)
    )


def run(cli, command, times, table, setup, *flags):
    plain_model(times).save("model")
    name, *own = command.split()
    return cli(name, "model", table, setup, *own, *flags, "--out", "out.csv")


def refusal(outcome):
    assert (outcome.status, outcome.err.count("Error: ")) == (2, 1)
    assert not [*Path().glob("out.csv*")]
    return outcome.err


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("times", "days", "places", "control", "draws", "said"),
    [
        (53, 2, 10_001, DRIFT, 1000, "10,001 names in 'place': this is past the limit of 10,000"),
        (366, 2, 911, DRIFT, 10_000, "911 places and 10,000 draws: this is past the limit"),
        (7200, 6945, 0, DRIFT, 1000, "6,945 reports and 7,200 times: this is past the limit"),
        (7200, 20, 0, DRIFT, 1000, "7,180 reports and 7,200 times: this is past the limit"),
        (2100, 2002, 0, "min = 0, max = 1, every = 1", 1000, "limit of 2,000 unknowns"),
        (53, 20, 0, "min = 0, max = 1, every = 1e-15", 1000, "every: 1e-15 is far less"),
        (53, 20, 0, DRIFT, 50_001, "limit of 50,000 draws"),
    ],
    ids=["places", "values", "reports", "reports to come", "unknowns", "every", "draws"],
)
def test_a_calibration_past_a_limit_is_refused_before_any_work(
    cli, no_work, command, times, days, places, control, draws, said
):
    no_work()
    given = write_table(days, places), write_setup(control, places=bool(places))
    assert said in refusal(run(cli, command, times, *given, "--draws", draws))


def test_an_update_has_the_limits_too(cli, no_work, memory):
    setup = write_setup(places=True)
    epikol.calibrate(plain_model(53), write_table(8, 2), setup).save("today")
    no_work()
    memory(10**8)
    for places, said in (10_001, "limit of 10,000 places"), (1000, "at least 0.1 GB of memory"):
        assert said in refusal(cli("update", "today", write_table(9, places), "--out", "out.csv"))


def test_a_horizon_or_tiers_past_the_limit_are_refused(cli, no_work):
    given = write_table(20), write_setup()
    epikol.calibrate(plain_model(53), *given).save("today")
    assert cli("forecast", "today", "--horizon", 10_000, "--out", "cut.csv").status == 0
    no_work()
    for outcome in (
        cli("forecast", "today", "--horizon", 10_001, "--out", "out.csv"),
        run(cli, COMMANDS[1], 53, *given, "--horizon", 1e300),
    ):
        assert "limit of 10,000 time steps ahead" in refusal(outcome)
    Path("problem.toml").write_text(TIERS.format(21))
    outcome = cli("optimize", "today", "problem.toml", "--out", "out.csv")
    assert "at controls.u: give 2 to 20 levels, one for each tier" in refusal(outcome)
    Path("problem.toml").write_text(TIERS.format(8))
    with pytest.raises(BegunError):
        cli("optimize", "today", "problem.toml", "--out", "out.csv")


@pytest.mark.parametrize(
    ("times", "days", "every", "places", "flags"),
    [
        (366, 365, 7, 3200, []),
        (1096 + 365, 1096, 1, 0, ["--draws", 10_000]),
        (366, 2, 1, 10_000, ["--draws", 10_000, "--place", 7]),
    ],
    ids=["counties", "three years and one ahead", "one place of many"],
)
def test_what_users_bring_is_not_refused(cli, no_work, memory, times, days, every, places, flags):
    no_work()
    memory(32 * 10**9)
    given = write_table(days, places, every), write_setup(DRIFT, places=bool(places))
    with pytest.raises(BegunError):
        run(cli, "calibrate", times, *given, *flags)


def test_a_forecast_may_reach_a_year(cli):
    today = epikol.calibrate(plain_model(400), write_table(8), write_setup())
    assert today.forecast(horizon=365).horizon.max() == 365


def test_the_memory_that_is_asked_for_is_really_kept(outbreak_model, few_particles, memory):
    table = pd.DataFrame({"time": range(10), "beds": np.geomspace(60, 400, 10).round()})
    controls = {"distancing": {"fixed": 0.3, "drift": True}, "vaccination": {"fixed": 0}}
    setup = {"controls": controls, "observe": {"column": "beds", "of": "ill"}}
    today = worlds_of(epikol.calibrate(outbreak_model, table, setup))[""].today
    kept = sum(own.nbytes for own in (today.controls, today.outputs, *today.applied.values()))
    memory(kept)
    epikol.calibrate(outbreak_model, table, setup)
    memory(kept // 2)
    with pytest.raises(epikol.InputError, match="GB of memory"):
        epikol.calibrate(outbreak_model, table, setup)


def test_a_model_file_that_would_fill_the_memory_is_not_opened(outbreak_file, memory):
    memory(1000)
    with pytest.raises(epikol.InputError, match="Open it on a larger machine"):
        epikol.load(outbreak_file)


def test_a_lack_of_memory_is_not_taken_for_a_damaged_file(cli, outbreak_file, monkeypatch):
    def full(*_):
        raise MemoryError

    monkeypatch.setattr("epikol._storage.archive._read_array", full)
    assert "not enough memory" in cli("forecast", outbreak_file, "--out", "out.csv").err


def test_no_room_for_a_thread_is_a_lack_of_memory_and_no_other_fault_is(
    cli, outbreak_file, monkeypatch
):
    def failing(*_, **__):
        raise RuntimeError(message)

    monkeypatch.setattr("epikol._api.today.read_model", failing)
    message = "can't start new thread"
    assert "not enough memory" in cli("forecast", outbreak_file, "--out", "out.csv").err
    message = "a fault of epikol's"
    with pytest.raises(RuntimeError):
        cli("forecast", outbreak_file, "--out", "out.csv")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
def test_a_cap_on_the_process_counts_as_its_memory():
    code = (
        f"import resource, {limits.__name__} as limits\n"
        "resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))\n"
        "limits.check_memory(10**9 + 1, 'It', '')"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert b"past the limit of 1.0 GB" in ended.stderr


@pytest.mark.filterwarnings("ignore::epikol.EpikolWarning")
def test_measures_and_models_work_up_to_their_limits_and_are_refused_past_them():
    model, dates = epikol.builtin("rsv"), pd.date_range("2025-01-06", periods=20)

    def calibrated(count):
        measures = {f"m{i}": {"effect": {"mean": 0.05, "sd": 0.02}} for i in range(count)}
        setup = {"observe": {"column": "ill", "of": "cases"}, "measures": measures}
        return epikol.calibrate(model, pd.DataFrame({"date": dates, "ill": 40}), setup, draws=100)

    assert "m49 effect" in calibrated(50).posterior
    with pytest.raises(epikol.InputError, match="at measures: this is past the limit of 50"):
        calibrated(51)
    assert len(epikol.combine({f"m{i}": model for i in range(20)}).weights) == 20
    with pytest.raises(epikol.InputError, match="past the limit of 20 models"):
        epikol.combine({f"m{i}": model for i in range(21)})
