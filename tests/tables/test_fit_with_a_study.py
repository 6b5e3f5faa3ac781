import shlex
from pathlib import Path

import pandas as pd

import epikol
from studies import STUDY_TOML

QUICK = ["--method", "derivative"]
STUDY = """\
[simulator]
kind = "command"
command = ["sh", "{scenario}", "{result}", "{seed}"]
outputs = ["sick", "doses"]
[time]
end = 3
[controls.masks]
min = 0
max = 1
[covariates.ward]
values = ["1", "2"]
"""


def test_the_command_that_simulate_prints_works_as_typed(cli):
    Path("my study.toml").write_text(STUDY_TOML + "[covariates.gamma]\nmin = 0.04\nmax = 0.06\n")
    said = cli("simulate", "my study.toml", "--runs", 6, "--out", "runs.csv").err
    assert cli(*shlex.split(said.splitlines()[-1])[1:], *QUICK).status == 0
    domain = epikol.load("model.epikol").domain
    assert ([*domain.controls], [*domain.covariates]) == (["u"], ["gamma"])
    assert domain.outputs == ("S", "I", "R")
    again = cli("fit", "model.epikol", "--study", "my study.toml", "--out", "new")
    assert (again.status, "Give it alone" in again.err) == (2, True)


def test_a_study_knows_what_a_table_cannot_show(cli):
    """Wards are names though they look like numbers, and doses are not the time in disguise."""
    Path("study.toml").write_text(STUDY)
    rows = [(r, t, r / 9, r % 2 + 1, r, 9 + r * t * t, 50 * t) for r in range(6) for t in range(4)]
    names = ["run", "time", "masks", "ward", "beds", "sick", "doses"]
    pd.DataFrame(rows, columns=names).to_csv("runs.csv", index=False)
    fit = ["fit", "runs.csv", "--study", "study.toml", "--out", "model", *QUICK]
    assert cli(*fit, "--covariate", "beds").status == 0
    domain = epikol.load("model").domain
    assert (domain.categories, [*domain.covariates]) == ({"ward": ("1", "2")}, ["beds"])
    assert domain.outputs == ("sick", "doses")
    assert "study.toml" in cli(*fit, "--out", "study.toml").err
    assert Path("study.toml").read_text() == STUDY
