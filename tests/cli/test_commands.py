import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

import epikol
from epikol._cli.app import app
from studies import STUDY_TOML, small_runs


def test_from_a_study_to_scored_predictions(cli):
    Path("study.toml").write_text(STUDY_TOML)
    Path("what_if.csv").write_text("run,time,u\nearly,0,0.6\nlate,0,0.1\nlate,30,0.6\n")
    for command in (
        "simulate study.toml --runs 80 --out runs.parquet",
        "simulate study.toml --scenarios what_if.csv --out truth.csv",
        "fit runs.parquet --control u --out model.epikol",
        "predict model.epikol what_if.csv --every 1.5 --out predicted.csv",
    ):
        assert cli(*command.split()).status == 0
    predicted, truth = pd.read_csv("predicted.csv"), pd.read_csv("truth.csv")
    assert list(predicted)[:6] == ["run", "time", "u", "S", "S_lower", "S_upper"]
    assert len(predicted) == 2 * 41
    both = truth.astype({"time": float}).merge(predicted, on=["run", "time"])
    np.testing.assert_allclose(both["I_y"], both["I_x"], atol=1e-4)

    for runs, count in ([], 80), (["truth.csv"], 2):
        scores = json.loads(cli("evaluate", "model.epikol", *runs, "--json").out)
        assert (scores["method"], scores["runs"]) == ("auto", count)
        assert scores["stacked"] < scores["p_err"] < 1
        assert set(scores["outputs"]["I"]) == {"relative_error", "coverage"}


@pytest.mark.parametrize("name", get_command(app).commands)
def test_help_has_an_example(cli, name):
    example = cli(name, "--help").out.partition("Example")[2]
    assert ["epikol", name] in [line.split()[:2] for line in example.splitlines()]


def test_help_imports_nothing_heavy():
    code = "import sys, epikol._cli.app; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_predict_repeats_what_the_fit_warned_of(cli):
    epikol.fit(small_runs(6), "history").save("model.epikol")
    Path("what.csv").write_text("time,u\n0,0.3\n")
    assert "too few to validate" in cli("predict", "model.epikol", "what.csv", "--out", "p.csv").err


def test_an_input_is_never_overwritten(cli):
    small_runs().to_frame().to_csv("runs.csv", index=False)
    status, _, err = cli("fit", "runs.csv", "--control", "u", "--out", "runs.csv")
    assert (status, "also an input" in err) == (2, True)
    assert len(epikol.read_runs("runs.csv", controls=["u"])) == 30


def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not(cli):
    pty = pytest.importorskip("pty")
    small_runs().to_frame().to_csv("runs.csv", index=False)
    arguments = ["fit", "runs.csv", "--control", "u", "--method", "map", "--out", "model.epikol"]
    assert "Fitting" not in cli(*arguments).err
    reader, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    command = [sys.executable, "-m", "epikol", *arguments]
    subprocess.run(command, stderr=terminal, env=environment, check=True)
    assert b"Fitting" in os.read(reader, 4000)


def test_the_demo_writes_its_files_and_its_error(demo_folder):
    assert {"model.epikol", "predictions.csv", "predictions.png"} <= set(os.listdir(demo_folder))
    assert "times that of one Covasim run" in (demo_folder / "printed.txt").read_text("utf-8")
