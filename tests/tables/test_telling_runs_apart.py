import warnings
from itertools import product

import pandas as pd
import pytest

import epikol
from epikol._tables.roles.scenarios import read_scenarios


def strata(name="age", seeds=(1,)):
    rows = product([1.5, 2, 2.5], ["young", "old"], seeds, [0, 1, 2])
    frame = pd.DataFrame(rows, columns=["r0", name, "seed", "day"])
    return frame.assign(I=frame.index**2, run=frame.index // 3)


@pytest.mark.parametrize("name", ["age", "Altersgruppe", "scenario"])
@pytest.mark.parametrize("without", [["run", "seed"], ["seed"], ["run"]])
def test_strata_are_never_pooled_as_replicates(name, without):
    frame = strata(name, (1,) if "seed" in without else (1, 2)).drop(columns=without)
    with pytest.raises(epikol.InputError, match=f"'young', 'old'.*--covariate {name}"):
        epikol.read_runs(frame, covariates="r0")
    assert epikol.read_runs(frame, covariates=["r0", name]).groups.max() == 5
    assert epikol.read_runs(frame, covariates="r0", replicate=name).groups.max() == 2


def test_quantities_in_rows_are_read_once_they_are_named():
    frame = strata("what").drop(columns=["run", "seed"])
    runs = epikol.read_runs(frame, covariates="r0", outputs=["young", "old"])
    assert (len(runs), runs["old"][0].tolist()) == (3, [9, 16, 25])


def test_text_that_may_be_a_mere_label_gets_a_warning_at_most():
    with pytest.warns(epikol.EpikolWarning, match="differ in 'host'"):
        epikol.read_runs(strata("host", (1, 2)).drop(columns="seed"), covariates="r0")
    frame = strata().drop(columns=["run", "seed"])
    with warnings.catch_warnings(action="error"):
        epikol.read_runs(frame.assign(age=frame["age"] + frame["r0"].astype(str)), covariates="r0")
        epikol.read_runs(frame.assign(u=frame["age"] == "old"), covariates="r0", controls="u")


@pytest.mark.parametrize(("name", "times"), [("run", 2), ("run", 400), ("job", 400)])
def test_names_that_would_be_one_number_stay_apart(read, name, times):
    rows = [f"{run},{t},{t * t}" for run in ("1.1", "1.10", "1.2") for t in range(times)]
    runs = read(" / ".join([f"{name},t,I", *rows]), run=None if name == "run" else name)
    assert runs.scenarios.names == ("1.1", "1.2", "1.10")


def test_inputs_for_one_such_name_do_not_serve_the_other(read):
    inputs = pd.DataFrame({"run": ["1.1"], "u": [0.5]})
    with pytest.raises(epikol.InputError, match=r"no row for run 1\.10"):
        read("run,t,I / 1.1,0,1 / 1.1,1,2 / 1.10,0,1 / 1.10,1,5", inputs=inputs, controls="u")


def test_a_slip_in_a_name_is_pointed_at(read):
    with pytest.raises(epikol.InputError, match=r"line 4: run 'Late' .* so does 'late'"):
        read("run,t,I / late,0,1 / late,1,2 / Late,2,5")
    domain = read("t,u,I / 0,0,1 / 1,1,5", controls="u").domain
    for slip in "late", "Laet":
        with pytest.raises(epikol.InputError, match=f"row 2: run '{slip}' .* name of 'Late'"):
            read_scenarios(pd.DataFrame({"run": ["Late", slip], "t": [0, 1], "u": 0}), domain)
    with pytest.warns(epikol.EpikolWarning, match="'Late' and 'late' .* two scenarios"):
        read_scenarios(pd.DataFrame({"run": ["Late", "late"], "t": 0, "u": 0}), domain)
