import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import epikol
from studies import has_ended, wait_until

EXAMPLES = Path(__file__).parents[2] / "examples"
PROGRAM = """\
import csv, os, subprocess, sys
scenario, result, seed, word = sys.argv[1:]
open("mine", "x").close()
rows = list(csv.DictReader(open(scenario)))
level = float(rows[0]["u"])
if level == 1:
    sys.exit("out of licences")
if level == 2:
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
    print(child.pid, file=open(os.path.join(os.path.dirname(__file__), "child"), "w"), flush=True)
    child.wait()
if level != 3:
    with open(result.removeprefix("--out="), "w") as file:
        print('"",time,seed_seen,letters,factor', file=file)
        for row in rows:
            print(0, row["time"], seed, len(word), open("data/factor").read(), sep=",", file=file)
"""


def write_study(folder, command, more=""):
    path = folder / "study.toml"
    path.write_text(
        f'[simulator]\nkind = "command"\ncommand = {json.dumps(command)}\n{more}\n'
        "[time]\nend = 2\n[controls.u]\nmin = 0.0\nmax = 9.0\n"
    )
    return path


def test_a_program_runs_without_a_shell_in_a_folder_of_its_own(tmp_path):
    folder = tmp_path / "a {seed} study"
    (folder / "data").mkdir(parents=True)
    (folder / "data" / "factor").write_text("7")
    (folder / "model.py").write_text(PROGRAM)
    word = "$HOME; * {a b}"
    command = [sys.executable, "model.py", "{scenario}", "--out={result}", "{seed}", word]
    study = write_study(folder, command, 'files = ["data"]\ntimeout = 1.5')
    options = {"scenarios": {"u": np.arange(5).repeat(3).reshape(5, 3)}, "store": tmp_path / "s"}
    runs = epikol.simulate(study, **options)
    assert runs.scenarios.names == (0, 4)
    assert list(runs.outputs) == ["seed_seen", "letters", "factor"]
    assert runs["seed_seen"][0, 0] != runs["seed_seen"][1, 0]
    assert (runs["letters"] == len(word)).all()
    assert (runs["factor"] == 7).all()
    for expected in ("status 1: out of licences", "time limit", "wrote no table"):
        assert expected in runs.notes[0]
    wait_until(lambda: has_ended(int((folder / "child").read_text())))
    assert (folder / "data" / "factor").exists()

    (folder / "model.py").write_text(PROGRAM + "pass")
    with pytest.raises(epikol.InputError, match=r"changed in 'file model\.py'"):
        epikol.simulate(study, **options)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("Rscript model.R {result}", "give a list"),
        (["Rscript", "model.R", "{scenario}"], 'Add "{result}"'),
        (["Rscript", "{senario}", "{result}"], "Did you mean 'scenario'?"),
        (["Rscript", "model.R", "{result}"], "there is no file"),
        (["no-such-program", "{result}"], "there is no program 'no-such-program'"),
    ],
)
def test_a_bad_command_gets_one_message(tmp_path, cli, command, expected):
    status, _, err = cli("simulate", write_study(tmp_path, command), "--runs", 9, "--out", "a.csv")
    assert (status, err.count("\n")) == (2, 1)
    assert expected in err
    assert os.listdir() == ["study.toml"]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed (Debian: r-base-core)")
def test_the_r_example_runs():
    runs = epikol.simulate(EXAMPLES / "r" / "study.toml", runs=2, replicates=2)
    nothing, again, everything, _ = runs["cum_infections"][:, -1]
    assert nothing != again
    assert nothing > 10 * everything
